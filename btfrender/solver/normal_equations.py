"""The normal equations of a robust loss between texels' BRDFs and their photographs.

The loss is Charbonnier's, on root codes: quadratic for small errors, and linear for large ones. A photograph that is
clipped at white gives only a lower bound. Jacobians are finite differences of `reflectance_kernel`, so the fit can
never disagree with the model.
"""

from typing import NamedTuple

from ..numerics.arrays import Array
from ..runtime.kernels import inlined
from ..runtime.lanes import Lanes, fma, load, maximum, rsqrt, splat, sqrt, store
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import (
    FAR,
    Finish,
    Gains,
    Vector,
    finish_of,
    geometry_of,
    horizon_basis,
    lobe_shape_of,
    microfacets,
    radiance,
    read_gains,
)

_STEP = 2e-3  # of the finite differences: small against every parameter's scale, large against float32's error
# A Jacobian (JACOBIAN_ROWS, 3, LANES) has a row for each parameter, and then these.
ERROR = model.COUNT  # The error of the sqrt-encoded radiance, weighted for iteratively reweighted least squares.
BY_OWN_GAIN = ERROR + 1  # Each channel's derivative by the logarithm of its own gain in the lobe table.
BY_LOBE_GAIN = ERROR + 2  # Each channel's derivative by the logarithm of the specular lobe's gain.
TABLE_PLACE = ERROR + 3  # the table's cell, and the shares of the way across it and down it
JACOBIAN_ROWS = ERROR + 4


class Observations(NamedTuple):
    """N texels as P photographs show them. All arrays are contiguous float32, but `view_of`."""

    codes: Array  # (P, 3, N) root codes
    lights: Array  # (P, 3) unit vectors
    views: Array  # (V, 3) unit vectors
    view_of: Array  # (P,) indices into `views`
    seen: Array  # (V, N): 1 where the view sees the texel, 0 where it is hidden or outside the picture
    white: Array  # (V, N): the code from which a photograph is clipped; infinite for one of high dynamic range
    places: Array = FAR  # (2, N), if `lights` and `views` are positions

    def of_photographs(self, numbers: Array) -> "Observations":
        return self._replace(codes=self.codes[numbers], lights=self.lights[numbers], view_of=self.view_of[numbers])

    def of_texels(self, texels: Array) -> "Observations":
        by_texel = ("codes", "seen", "white", "places") if self.places.size else ("codes", "seen", "white")
        return self._replace(**{name: getattr(self, name).take(texels, axis=-1) for name in by_texel})


def row_mask(rows: Array) -> int:
    """Give the bit mask by which `differentiate` is told which rows of the Jacobian to fill."""
    return sum(1 << int(row) for row in rows)


@inlined
def _weigh(code: Lanes, predicted: Lanes, seen: Lanes, white: Lanes, outlier: float) -> Vector:
    """Give one colour's loss, its weighted error, and the weighted derivative of its root code by the radiance."""
    lifted = predicted + model.CODE_FLOOR
    inverse_code = rsqrt(lifted)
    error = code - lifted * inverse_code
    counts = seen * maximum(code < white, error > 0)
    squared = fma(error * error, 1 / (outlier * outlier), 1)
    inverse_root = rsqrt(squared)
    weight = sqrt(counts * inverse_root)
    return (
        counts * fma(squared, inverse_root, -1) * (2 * outlier * outlier),
        error * weight,
        weight * inverse_code * (0.5 / _STEP),
    )


@inlined
def differentiate(
    texels: Array, cells: Array, data: Observations, number: int, first: int, outlier: float, rows: int, jacobian: Array
) -> Lanes:
    """Give the loss of parameters (COUNT, LANES) in one photograph, and fill the Jacobian's rows in the mask `rows`.

    The texels start at number `first` of the observations. `outlier` is the error, in codes, at which the loss turns
    from quadratic to linear.
    """
    view = data.view_of[number]
    geometry = geometry_of(data.views, view, data.lights, number, data.places, first)
    slope_x, slope_y, roughness, stretch_xx, stretch_xy = lobe_shape_of(texels)
    facets = microfacets(geometry, slope_x, slope_y, roughness, stretch_xx, stretch_xy)
    gains, finish = read_gains(cells, geometry, facets.column), finish_of(texels, geometry)
    base = radiance(geometry, facets, gains, finish)
    seen, white = load(data.seen, (view, first)), load(data.white, (view, first))
    red = _weigh(load(data.codes, (number, 0, first)), base[0], seen, white, outlier)
    green = _weigh(load(data.codes, (number, 1, first)), base[1], seen, white, outlier)
    blue = _weigh(load(data.codes, (number, 2, first)), base[2], seen, white, outlier)
    loss, scale = red[0] + green[0] + blue[0], (red[2], green[2], blue[2])
    if not rows:
        return loss
    _put(jacobian, ERROR, (red[1], green[1], blue[1]))

    if rows >> model.SLOPE_X & 1:
        moved = microfacets(geometry, slope_x + _STEP, slope_y, roughness, stretch_xx, stretch_xy)
        _put(jacobian, model.SLOPE_X, _change(radiance(geometry, moved, gains, finish), base, scale))
    if rows >> model.SLOPE_Y & 1:
        moved = microfacets(geometry, slope_x, slope_y + _STEP, roughness, stretch_xx, stretch_xy)
        _put(jacobian, model.SLOPE_Y, _change(radiance(geometry, moved, gains, finish), base, scale))
    if rows >> model.ROUGHNESS & 1:
        moved = microfacets(geometry, slope_x, slope_y, roughness + _STEP, stretch_xx, stretch_xy)
        _put(jacobian, model.ROUGHNESS, _change(radiance(geometry, moved, gains, finish), base, scale))

    # Each colour changes only its own channel, so one difference serves all three.
    colour, specular, metalness, ambient, horizon, grazing, sheen, penumbra = finish
    brighter = (colour[0] + _STEP, colour[1] + _STEP, colour[2] + _STEP)
    other = Finish(brighter, specular, metalness, ambient, horizon, grazing, sheen, penumbra)
    by_colour = _change(radiance(geometry, facets, gains, other), base, scale)
    for channel in range(3):
        store(jacobian, (model.RED + channel, channel), by_colour[channel])
    other = Finish(colour, specular + _STEP, metalness, ambient, horizon, grazing, sheen, penumbra)
    _put(jacobian, model.SPECULAR, _change(radiance(geometry, facets, gains, other), base, scale))
    other = Finish(colour, specular, metalness + _STEP, ambient, horizon, grazing, sheen, penumbra)
    _put(jacobian, model.METALNESS, _change(radiance(geometry, facets, gains, other), base, scale))
    other = Finish(colour, specular, metalness, ambient + _STEP, horizon, grazing, sheen, penumbra)
    _put(jacobian, model.AMBIENT, _change(radiance(geometry, facets, gains, other), base, scale))
    if rows >> model.HORIZON & 1:  # The chain rule gives the five Fourier coefficients from one difference.
        other = Finish(colour, specular, metalness, ambient, horizon + _STEP, grazing, sheen, penumbra)
        by_red, by_green, by_blue = _change(radiance(geometry, facets, gains, other), base, scale)
        basis = horizon_basis(geometry)
        for term in range(len(basis)):
            _put(jacobian, model.HORIZON + term, (by_red * basis[term], by_green * basis[term], by_blue * basis[term]))

    if rows >> model.ANISOTROPY_XX & 1:  # The parameters of the whole sample are fitted together or not at all.
        moved = microfacets(geometry, slope_x, slope_y, roughness, stretch_xx + _STEP, stretch_xy)
        _put(jacobian, model.ANISOTROPY_XX, _change(radiance(geometry, moved, gains, finish), base, scale))
        moved = microfacets(geometry, slope_x, slope_y, roughness, stretch_xx, stretch_xy + _STEP)
        _put(jacobian, model.ANISOTROPY_XY, _change(radiance(geometry, moved, gains, finish), base, scale))
        other = Finish(colour, specular, metalness, ambient, horizon, grazing + _STEP, sheen, penumbra)
        _put(jacobian, model.GRAZING, _change(radiance(geometry, facets, gains, other), base, scale))
        other = Finish(colour, specular, metalness, ambient, horizon, grazing, sheen + _STEP, penumbra)
        _put(jacobian, model.SHEEN, _change(radiance(geometry, facets, gains, other), base, scale))
        other = Finish(colour, specular, metalness, ambient, horizon, grazing, sheen, penumbra + _STEP)
        _put(jacobian, model.PENUMBRA, _change(radiance(geometry, facets, gains, other), base, scale))
    if rows >> BY_OWN_GAIN & 1:
        raised = _scaled(gains, 1 + _STEP, 1.0)
        _put(jacobian, BY_OWN_GAIN, _change(radiance(geometry, facets, raised, finish), base, scale))
        raised = _scaled(gains, 1.0, 1 + _STEP)
        _put(jacobian, BY_LOBE_GAIN, _change(radiance(geometry, facets, raised, finish), base, scale))
        _put(jacobian, TABLE_PLACE, (gains.cell, facets.column - gains.left, gains.down))
    return loss


@inlined
def _change(moved: Vector, base: Vector, scale: Vector) -> Vector:
    return (moved[0] - base[0]) * scale[0], (moved[1] - base[1]) * scale[1], (moved[2] - base[2]) * scale[2]


@inlined
def _put(jacobian: Array, row: int, values: Vector) -> None:
    store(jacobian, (row, 0), values[0])
    store(jacobian, (row, 1), values[1])
    store(jacobian, (row, 2), values[2])


@inlined
def row_of(jacobian: Array, row: int) -> Vector:
    return load(jacobian, (row, 0)), load(jacobian, (row, 1)), load(jacobian, (row, 2))


@inlined
def _scaled(gains: Gains, own: float, lobe: float) -> Gains:
    a, b = gains.intercepts, gains.slopes
    intercepts, slopes = (
        (a[0] * own, a[1] * own, a[2] * own, a[3] * lobe),
        (b[0] * own, b[1] * own, b[2] * own, b[3] * lobe),
    )
    return Gains(intercepts, slopes, gains.cell, gains.left, gains.down)


@inlined
def dot(first: Vector, second: Vector, total: Lanes) -> Lanes:
    """Add the sum over the colours of two rows' product to `total`."""
    return fma(first[0], second[0], fma(first[1], second[1], fma(first[2], second[2], total)))


@inlined
def add_products(jacobian: Array, rows: Array, sums: Array) -> None:
    """Add one photograph to the lower triangle of each texel's JᵀJ (F + 1, F + 1, LANES), over some rows (F + 1,).

    The last of those is ERROR, so the last row of the sums is Jᵀr.
    """
    last = len(rows) - 1
    for a in range(last, -1, -2):  # Two rows at a time halve the loads.
        above = max(a - 1, 0)
        own, other = row_of(jacobian, rows[a]), row_of(jacobian, rows[above])
        for b in range(a):
            column = row_of(jacobian, rows[b])
            store(sums, (a, b), dot(own, column, load(sums, (a, b))))
            store(sums, (above, b), dot(other, column, load(sums, (above, b))))
        store(sums, (a, a), dot(own, own, load(sums, (a, a))))


@inlined
def clear(sums: Array) -> None:
    for a in range(len(sums)):
        for b in range(a + 1):
            store(sums, (a, b), splat(0))
