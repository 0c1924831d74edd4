"""Fitting what the reflectance needs in the distance, where a pixel covers many texels.

`shading.mipmaps` widens each level's lobe by the slopes that it hides. But real slopes are not distributed as GGX's
are, and a mix of glaze and grout has two lobes. So each level gets the lobe table that best reproduces the averaged
pictures of the sample.
"""

from dataclasses import replace

import numpy as np

from ...numerics import directions
from ...numerics.arrays import Array, normalise, stratified_indices
from ...relief.normals import slopes_of_height
from ...runtime.parallel import pmap
from ...shading import features, lobe_table, parallax
from ...shading import reflectance_model as model
from ...shading.appearance import Appearance
from ...shading.map_layout import HEIGHT_CHANNEL
from ...shading.mipmaps import halved, next_level
from ...shading.reflectance import Minified
from ...shading.reflectance_kernel import shade
from ...shading.residual import Residual, basis_images
from ...solver.joint_equations import joint_equations
from ...solver.least_squares import Linearised, NormalEquations, Step, minimise
from ...solver.lobe_basis import BY_LEVEL, table_of, unknowns_in
from ...solver.normal_equations import Observations
from .maps import table_codes

WINDOW_SIDE = 128  # of the part of the sample that is drawn: the last table's level still has four texels
_VIEWS = directions.to_vectors(directions.rings({0: 1, 22: 2, 38: 3, 52: 3, 66: 3}))
# Each view's lights mirror it about half vectors that tilt this many degrees, so that every lobe's core is seen.
_TILTS = np.array([0, 1.5, 3, 5, 7.5, 10, 13, 17, 22, 28, 35, 43, 52, 62])
# The mean square over the azimuth of each function of the horizon's Fourier basis, for a light at θ = 70°.
_MEAN_SQUARED_BASIS = np.array([1, 0.44, 0.44, 0.39, 0.39])
_GOLDEN_ANGLE = 137.5  # degrees of azimuth from one half vector to the next
_LOWEST_LIGHT = 0.15  # cosine
_TEXELS = 128  # of each level
_STEPS = 3  # of Gauss–Newton for each level, which starts from the table of the level before
_LONGEST_STEP = 0.7  # in the logarithm of a root gain
_DAMPING = 1e-4  # of the first step. The problem is nearly linear, and its prior damps it.
_CONVERGED = 0.05  # share of the loss that a step must remove
_NO_OUTLIERS = 10.0  # root codes, so the loss is quadratic
_PRECISION = 1e-5  # of a table's change from the level before, against the mean squared error of root codes
_PENUMBRA_PER_DEVIATION = 0.8  # of the hidden horizons: it gives the shadow's edge the slope of their distribution
_FAINT_PLANES = 0.01  # RMS root codes, below which a level's planes are not drawn
_FAINT_SHIFT = 0.3  # pixels, below which its parallax at 45° is not


def fit_minified(appearance: Appearance, stack: Array) -> Appearance:
    """Give the appearance with its mipmaps' lobe tables, from the channels (F, H, W) of a window of the sample."""
    reflectance = appearance.brdf
    levels = [features.dequantise(stack)]
    for _ in range(1, lobe_table.LEVELS):
        levels.append(next_level(reflectance, levels[-1]))
    parameters = [reflectance.parameters(level.reshape(len(stack), -1)) for level in levels]
    lights = [_lights_for(number) for number in range(len(_VIEWS))]
    weights = [_residual_weights(appearance, view, own) for view, own in zip(_VIEWS, lights)]
    bases = [_residual_basis(appearance, own, level) for own, level in zip(parameters, levels)]
    minified = _constants(appearance, levels, parameters, bases, np.vstack(weights))

    def averaged_pictures(number: int) -> Array:
        """Draw one view under its lights, and give the pictures' first mipmap level (n, 3, h, w)."""
        radiance = shade(parameters[0], reflectance.tables[0], _VIEWS[number], lights[number])
        if appearance.residual:
            radiance = model.from_root_code(model.to_root_code(radiance) + np.tensordot(weights[number], bases[0], 1))
        cover = _cover(appearance, levels[0], _VIEWS[number])
        return halved(radiance.reshape(-1, 3, *cover.shape) * cover)

    pictures = np.concatenate(pmap(averaged_pictures, range(len(_VIEWS))))
    template = Observations(
        codes=np.empty(0),
        lights=np.vstack(lights).astype(np.float32),
        views=_VIEWS.astype(np.float32),
        view_of=np.repeat(np.arange(len(_VIEWS)), list(map(len, lights))),
        seen=np.empty(0),
        white=np.empty(0),
    )
    tables = [reflectance.tables[0]]
    for level in range(1, lobe_table.LEVELS):
        texels = stratified_indices(pictures[0, 0].size, _TEXELS)
        own = np.ascontiguousarray(parameters[level][:, texels])
        own[model.PENUMBRA] += minified.added_penumbra(level)
        basis = bases[level][..., texels]
        basis[features.PER_LAYER :] *= minified.detail(level)
        wanted = pictures.reshape(len(pictures), 3, -1)[..., texels]
        table = _fit_table(tables[-1], own, template, wanted, np.tensordot(np.vstack(weights), basis, 1))
        tables.append(np.minimum(table, reflectance.table_scales))
        pictures = halved(pictures)
    codes = table_codes(np.stack(tables), reflectance.table_scales)
    return replace(appearance, reflectance=replace(reflectance, table_codes=codes, minified=minified))


def _lights_for(number: int) -> Array:
    view = _VIEWS[number]
    azimuths = _GOLDEN_ANGLE * (np.arange(2 * len(_TILTS)) + number * len(_TILTS))
    halves = directions.to_vectors(np.column_stack([np.tile(_TILTS, 2), azimuths % 360]))
    lights = normalise(2 * (halves @ view)[:, None] * halves - view)
    # Narrow tilts are tried at one azimuth. Wide ones get a second, since most of them put the light under the surface.
    return lights[(lights[:, 2] > _LOWEST_LIGHT) & ((np.arange(len(lights)) < len(_TILTS)) | (halves[:, 2] < 0.95))]


def _residual_weights(appearance: Appearance, view: Array, lights: Array) -> Array:
    if not isinstance(residual := appearance.residual, Residual):
        return np.empty((len(lights), 0), np.float32)
    return residual.weights_at(view, lights)


def _residual_basis(appearance: Appearance, parameters: Array, level: Array) -> Array:
    if not isinstance(appearance.residual, Residual):
        return np.empty((0, 3, parameters.shape[1]), np.float32)
    planes = level.reshape(len(level), -1)[appearance.map_channels :]
    return basis_images(parameters[model.COLOUR], planes, appearance.residual.colours)


def _cover(appearance: Appearance, level: Array, view: Array) -> Array:
    """Give the pixels (H, W) that parallax gives each texel: more to a slope that faces the view."""
    p, q = slopes_of_height(level[HEIGHT_CHANNEL] * np.float32(appearance.brdf.height_range))
    run_right, run_up = parallax.runs_of(view, appearance.parallax)
    cover = np.maximum(1 - p * run_right - q * run_up, 1e-3)
    return cover / cover.mean()


def _constants(
    appearance: Appearance, levels: list[Array], parameters: list[Array], bases: list[Array], weights: Array
) -> Minified:
    # The variance of the horizon under a light at about 70°, over all azimuths, that each level hides.
    variances = np.array([_MEAN_SQUARED_BASIS @ own[model.HORIZONS].var(axis=1) for own in parameters])
    penumbra = float(parameters[0][model.PENUMBRA, 0])
    added = np.sqrt(penumbra**2 + _PENUMBRA_PER_DEVIATION**2 * (variances[0] - variances).clip(0)) - penumbra
    rising = np.flatnonzero(added < 0.9 * added.max()).size + 1  # levels, before it has nearly stopped growing
    steps = np.arange(rising)

    def shows(level: int) -> bool:
        planes = bases[level][features.PER_LAYER :]
        contrast = np.sqrt((weights[:, features.PER_LAYER :] ** 2).mean(axis=0) @ (planes**2).mean(axis=(1, 2)))
        relief = appearance.parallax * appearance.brdf.height_range * levels[level][HEIGHT_CHANNEL].std()
        return bool(contrast > _FAINT_PLANES or relief > _FAINT_SHIFT * 2**level)

    return Minified(
        roughness=float(parameters[-1][model.ROUGHNESS].mean()),
        penumbra_per_level=float(steps @ added[:rising] / max(steps @ steps, 1)),
        most_penumbra=float(added.max()),
        # The last level that shows them is drawn whole, and level 1 always is. They fade out over the next.
        detail_levels=2.0 + max((level - 1 for level in range(1, len(levels)) if shows(level)), default=0),
    )


def _fit_table(table: Array, parameters: Array, template: Observations, wanted: Array, residual: Array) -> Array:
    """Fit a lobe table to linear pictures (P, 3, n), to which the `residual` adds root codes, from a nearby table.

    The error is minimised in linear radiance, weighted to approximate the error after sqrt encoding. That keeps the
    mean radiance, which a fit to root codes would lower wherever a texel sparkles.
    """
    seen = np.ones((len(template.views), wanted.shape[2]), np.float32)
    template = template._replace(seen=seen, white=np.full_like(seen, np.inf))
    precision = _PRECISION * wanted.size

    def drawn(own_table: Array) -> Array:
        return model.to_root_code(shade(parameters, own_table, template.views[template.view_of], template.lights))

    def linearise(coefficients: Array) -> Linearised[Array]:
        here = table_of(BY_LEVEL, coefficients, table)
        codes = drawn(here)
        whole = np.maximum(codes + residual, np.float32(np.sqrt(model.CODE_FLOOR)))
        targets = codes + np.minimum((wanted - model.from_root_code(whole)) / (2 * whole), 2 * whole)
        data = template._replace(codes=np.ascontiguousarray(targets, np.float32))
        sums = joint_equations(parameters, here, BY_LEVEL, data, np.empty(0, np.int64), _NO_OUTLIERS)

        def loss_of(own: Array, own_codes: Array) -> float:
            return float(np.square(targets - own_codes).sum() + precision * own @ own)

        def moved(step: Step) -> tuple[Array, float]:
            trial = coefficients + step.shared / max(
                np.abs(np.log(table_of(BY_LEVEL, step.shared))).max() / _LONGEST_STEP, 1
            )
            return trial, loss_of(trial, drawn(table_of(BY_LEVEL, trial, table)))

        matrix = sums.table_matrix + precision * np.eye(len(coefficients))
        equations = NormalEquations(matrix, sums.table_gradient - precision * coefficients)
        return Linearised(coefficients, loss_of(coefficients, codes), equations, moved)

    return table_of(BY_LEVEL, minimise(np.zeros(unknowns_in(BY_LEVEL)), linearise, _STEPS, _DAMPING, _CONVERGED), table)
