"""The lobe table: what the reflectance's formulas miss, such as the lobe's real tail, a coat, or a colour shift.

It is a small image over the half and difference angles of Rusinkiewicz 1998, "A New Change of Variables for Efficient
BRDF Representation", in each texel's own frame:

- Columns go by the half angle θh, measured in the texel's lobe widths: with t = tan θh / α, the place is
  t / (t + MIDDLE_WIDTHS). So one table serves a glaze and its grout, and a mipmap whose lobe is wider.
- Rows go by sin² θd, from light and view together to light and view opposed.

A cell holds the square roots of four gains: red, green and blue on all direct light, and one more on the specular lobe.
"""

import numpy as np

from ..numerics.arrays import Array

ROWS, COLUMNS = 8, 24
SHAPE = (ROWS, COLUMNS, 4)
LOBE = 3  # the channel whose gain is the specular lobe's alone
# A coat five times as sharp as the lobe spans two columns, and a tail 25 times as wide still has two beyond it.
MIDDLE_WIDTHS = 2.0
LEVELS = 7  # Each of this many mipmap levels has a table of its own, and coarser ones use the last.
NEUTRAL: Array = np.ones(SHAPE, np.float32)

_WIDTH_FACTORS = 2.0 ** np.linspace(-3, 3, 49)  # that `nearest_lobes` tries
_USUAL_ROWS = slice(3)  # θd up to about 35°, where most of an environment's reflection is seen
_STEEPEST_TANGENT = 1.0  # Beyond θh = 45° a head-on view's reflection is below the horizon.
_LEAST_COAT_GAIN = 0.02  # of the lobe's energy, as an RMS error that a second lobe must remove


def nearest_lobes(table: Array, roughness: float, most: int = 2) -> Array:
    """Find the one or two GGX lobes whose sum is nearest to a lobe of this roughness under the table.

    Prefiltered environments and PBR maps know only GGX. The lobes are matched in the energy that lies within each half
    angle. Each row of the result (2, 4) has a lobe's red, green and blue gain and its factor on α, the stronger first.
    """
    places = np.linspace(0, 1, 8 * COLUMNS, endpoint=False)[1:]
    widths = MIDDLE_WIDTHS * places / (1 - places)
    inside = widths * roughness**2 < _STEEPEST_TANGENT
    places, squares = places[inside], widths[inside] ** 2
    roots = table[_USUAL_ROWS].mean(axis=0)
    roots = np.array([np.interp(places * (COLUMNS - 1), np.arange(COLUMNS), channel) for channel in roots.T])
    energies = np.cumsum((roots[:LOBE] * roots[LOBE]) ** 2 * np.diff(squares / (1 + squares), prepend=0), axis=1)
    shapes = squares / (squares + _WIDTH_FACTORS[:, None] ** 2)  # GGX's cumulative distribution

    def best_of(choices: Array) -> tuple[float, Array]:
        """Give the relative error and the lobes of the best among some choices (n, k) of widths."""
        design = shapes[choices]
        gains = np.linalg.solve(design @ design.swapaxes(1, 2), design @ energies.T).clip(0)
        errors = ((gains.swapaxes(1, 2) @ design - energies) ** 2).mean(axis=(1, 2))
        best = int(errors.argmin())
        lobes = np.array([[0.0, 0.0, 0.0, 1.0]] * 2, np.float32)
        lobes[: choices.shape[1]] = np.column_stack([gains[best], _WIDTH_FACTORS[choices[best]]])
        return float(np.sqrt(errors[best]) / energies.max()), lobes[np.argsort(-lobes[:, :LOBE].sum(axis=1))]

    error, single = best_of(np.arange(len(shapes))[:, None])
    if most == 1:
        return single
    error_of_two, pair = best_of(2 * np.transpose(np.triu_indices(len(shapes) // 2, 3)))
    return pair if error_of_two < error - _LEAST_COAT_GAIN else single
