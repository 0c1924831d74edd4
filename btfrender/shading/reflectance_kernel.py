"""The reflectance model, compiled. `reflectance_model` describes it.

The functions are written for one texel, and run on `Lanes` of them. They are inlined, so when a caller evaluates the
model again with one parameter changed, as a finite difference does, the compiler repeats only what depends on it.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..runtime.kernels import inlined, kernel
from ..runtime.lanes import LANES, Lanes, floor, fma, gather_rows, load, maximum, minimum, splat, sqrt, store
from . import lobe_table
from . import reflectance_model as model
from .microfacet import DIELECTRIC_F0, LEAST_VIEW_COSINE

FAR = np.empty((2, 0), np.float32)  # the places of texels that are all seen and lit alike
_LEAST_SQUARE = 1e-7  # keeps a square root's derivative, and a quotient, finite

Vector = tuple[Lanes, Lanes, Lanes]


class Geometry(NamedTuple):
    """Unit vectors, and the lamp's irradiance on a surface that faces it."""

    to_camera: Vector
    to_light: Vector
    half: Vector
    v_l: Lanes
    v_h: Lanes
    irradiance: Lanes


class Microfacets(NamedTuple):
    """The terms that depend on the normal and on the lobe's width."""

    n_l: Lanes
    lobe: Lanes  # π × the distribution × the visibility
    fresnel: Lanes  # its rise from the value at normal incidence
    fibres: Lanes  # the sheen's lobe
    column: Lanes  # of the lobe table


class Gains(NamedTuple):
    """The lobe table around a texel's place in it, where each of its four root gains is linear in the column."""

    intercepts: tuple[Lanes, Lanes, Lanes, Lanes]
    slopes: tuple[Lanes, Lanes, Lanes, Lanes]
    cell: Lanes  # a row of `table_cells`
    left: Lanes  # the cell's first column
    down: Lanes  # the share of the way to its lower row


class Finish(NamedTuple):
    """The parameters that scale the terms, and the horizon under the light in hand."""

    colour: Vector
    specular: Lanes
    metalness: Lanes
    ambient: Lanes
    horizon: Lanes
    grazing: Lanes
    sheen: Lanes
    penumbra: Lanes


@inlined
def geometry_of(views: Array, view: int, lights: Array, light: int, places: Array, first: int) -> Geometry:
    """Give the geometry of the texels from `first` on, for one of some views (V, 3) and one of some lights (L, 3).

    Those are unit vectors. With the texels' `places` (2, N) they are positions instead, and the lamp gives unit
    irradiance from a distance of 1.
    """
    vx, vy, vz = splat(views[view, 0]), splat(views[view, 1]), splat(views[view, 2])
    lx, ly, lz = splat(lights[light, 0]), splat(lights[light, 1]), splat(lights[light, 2])
    irradiance = splat(1)
    if places.size:
        x, y = load(places, (0, first)), load(places, (1, first))
        vx, vy, lx, ly = vx - x, vy - y, lx - x, ly - y
        irradiance = 1 / (lx * lx + ly * ly + lz * lz)
        to_view, to_light = 1 / sqrt(vx * vx + vy * vy + vz * vz), sqrt(irradiance)
        vx, vy, vz, lx, ly, lz = vx * to_view, vy * to_view, vz * to_view, lx * to_light, ly * to_light, lz * to_light
    v_l = vx * lx + vy * ly + vz * lz
    to_half = 1 / sqrt(maximum(2 + 2 * v_l, _LEAST_SQUARE))
    half = ((vx + lx) * to_half, (vy + ly) * to_half, (vz + lz) * to_half)
    return Geometry((vx, vy, vz), (lx, ly, lz), half, v_l, (1 + v_l) * to_half, irradiance)


@inlined
def microfacets(
    geometry: Geometry, slope_x: Lanes, slope_y: Lanes, roughness: Lanes, stretch_xx: Lanes, stretch_xy: Lanes
) -> Microfacets:
    """Evaluate anisotropic GGX with Smith's masking, in the frame of the texel's own normal."""
    (vx, vy, vz), (lx, ly, lz), (hx, hy, hz) = geometry.to_camera, geometry.to_light, geometry.half
    nz = 1 / sqrt(1 + slope_x * slope_x + slope_y * slope_y)
    n_l = maximum((lz - slope_x * lx - slope_y * ly) * nz, 0)
    n_v = maximum((vz - slope_x * vx - slope_y * vy) * nz, LEAST_VIEW_COSINE)
    n_h = (hz - slope_x * hx - slope_y * hy) * nz

    # The half vector in the texel's own frame, which is the shortest rotation of z on to the normal.
    turn = (hz + n_h) * (nz / (1 + nz))
    tx, ty = fma(slope_x, turn, hx), fma(slope_y, turn, hy)
    sine2 = tx * tx + ty * ty
    stretched = sqrt(1 + stretch_xx * stretch_xx + stretch_xy * stretch_xy) * sine2
    stretched = maximum(stretched - stretch_xx * (tx * tx - ty * ty) - 2 * stretch_xy * tx * ty, _LEAST_SQUARE)

    alpha = roughness * roughness
    alpha2 = alpha * alpha
    width = alpha * maximum(n_h, 0)
    ellipse = fma(width, width, stretched)
    masking = (n_l + sqrt(fma((1 - alpha2) * n_l, n_l, alpha2))) * (n_v + sqrt(fma((1 - alpha2) * n_v, n_v, alpha2)))
    rise = maximum(1 - geometry.v_h, 0)
    sine = sqrt(stretched)
    return Microfacets(
        n_l,
        alpha2 / (ellipse * ellipse * masking),
        (rise * rise) * (rise * rise) * (1 / (1 + model.FRESNEL_DAMPING * alpha2)),
        0.5 * sine2 / (n_l + n_v - n_l * n_v),
        (lobe_table.COLUMNS - 1) * sine / fma(lobe_table.MIDDLE_WIDTHS, width, sine),
    )


def table_cells(table: Array) -> Array:
    """Arrange a lobe table for `read_gains`: a row for each cell, with the four gains' bilinear coefficients."""
    across, down = np.diff(table, axis=1), np.diff(table, axis=0)
    coefficients = (table[:-1, :-1], across[:-1], down[:, :-1], np.diff(across, axis=0))
    return np.concatenate(coefficients, axis=-1, dtype=np.float32).reshape(-1, LANES)


@inlined
def read_gains(cells: Array, geometry: Geometry, column: Lanes) -> Gains:
    row = (lobe_table.ROWS - 1) * minimum(maximum(0.5 - 0.5 * geometry.v_l, 0), 1)
    top = minimum(floor(row), lobe_table.ROWS - 2)
    left = minimum(floor(maximum(column, 0)), lobe_table.COLUMNS - 2)
    cell, down = fma(top, lobe_table.COLUMNS - 1, left), row - top
    c = gather_rows(cells, cell)
    slopes = (fma(c[12], down, c[4]), fma(c[13], down, c[5]), fma(c[14], down, c[6]), fma(c[15], down, c[7]))
    intercepts = (
        fma(c[8], down, c[0]) - left * slopes[0],
        fma(c[9], down, c[1]) - left * slopes[1],
        fma(c[10], down, c[2]) - left * slopes[2],
        fma(c[11], down, c[3]) - left * slopes[3],
    )
    return Gains(intercepts, slopes, cell, left, down)


@inlined
def horizon_basis(geometry: Geometry) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Give the factors on the horizon's five Fourier coefficients."""
    x, y, _ = geometry.to_light
    return splat(1), x, y, x * x - y * y, 2 * x * y


@inlined
def finish_of(texels: Array, geometry: Geometry) -> Finish:
    """Read the finish from parameters (COUNT, LANES)."""
    basis, horizon = horizon_basis(geometry), splat(0)
    for term in range(len(basis)):
        horizon = fma(load(texels, model.HORIZON + term), basis[term], horizon)
    return Finish(
        (load(texels, model.RED), load(texels, model.GREEN), load(texels, model.BLUE)),
        load(texels, model.SPECULAR),
        load(texels, model.METALNESS),
        load(texels, model.AMBIENT),
        horizon,
        load(texels, model.GRAZING),
        load(texels, model.SHEEN),
        load(texels, model.PENUMBRA),
    )


@inlined
def lobe_shape_of(texels: Array) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Read the arguments of `microfacets` from parameters (COUNT, LANES)."""
    return (
        load(texels, model.SLOPE_X),
        load(texels, model.SLOPE_Y),
        load(texels, model.ROUGHNESS),
        load(texels, model.ANISOTROPY_XX),
        load(texels, model.ANISOTROPY_XY),
    )


@inlined
def radiance(geometry: Geometry, facets: Microfacets, gains: Gains, finish: Finish) -> Vector:
    """Add up the diffuse, sheen, specular and ambient terms under the cast shadow, in red, green and blue."""
    light_z, metalness = geometry.to_light[2], finish.metalness
    clearance = light_z - finish.horizon
    visibility = 0.5 + 0.5 * clearance / sqrt(finish.penumbra * finish.penumbra + clearance * clearance)
    setting = minimum(maximum(light_z * (1 / model.SETTING_COSINE), 0), 1)
    direct = facets.n_l * (visibility * (setting * geometry.irradiance))
    ambient = finish.ambient * (maximum(light_z, 0) * geometry.irradiance)

    lobe_gain = fma(facets.column, gains.slopes[lobe_table.LOBE], gains.intercepts[lobe_table.LOBE])
    lobe = lobe_gain * lobe_gain * facets.lobe
    dielectric = finish.specular * finish.specular * (1 - metalness)
    fresnel = finish.grazing * facets.fresnel
    white = lobe * (DIELECTRIC_F0 * dielectric * (1 - fresnel) + (dielectric + metalness) * fresnel)
    tinted = (1 - metalness) * fma(finish.sheen, facets.fibres, 1) + metalness * lobe * (1 - fresnel)

    def channel(number: int) -> Lanes:
        albedo = finish.colour[number] * finish.colour[number]
        gain = fma(facets.column, gains.slopes[number], gains.intercepts[number])
        return maximum(fma(gain * gain * fma(albedo, tinted, white), direct, albedo * ambient), 0)

    return channel(0), channel(1), channel(2)


@inlined
def reflected(texels: Array, cells: Array, geometry: Geometry) -> Vector:
    """Give the radiance of parameters (COUNT, LANES)."""
    facets = microfacets(geometry, *lobe_shape_of(texels))
    return radiance(geometry, facets, read_gains(cells, geometry, facets.column), finish_of(texels, geometry))


@kernel
def _shade(
    parameters: Array, cells: Array, views: Array, lights: Array, places: Array, texels: Array, result: Array
) -> None:
    for first in range(0, parameters.shape[1], LANES):
        for row in range(model.COUNT):
            store(texels, row, load(parameters, (row, first)))
        for number in range(len(lights)):
            geometry = geometry_of(views, min(number, len(views) - 1), lights, number, places, first)
            red, green, blue = reflected(texels, cells, geometry)
            store(result, (number, 0, first), red)
            store(result, (number, 1, first), green)
            store(result, (number, 2, first), blue)


def shade(parameters: Array, table: Array, view: Array, lights: Array, places: Array = FAR) -> Array:
    """Give the linear radiance (L, 3, N) of texels' parameters (COUNT, N) under unit lights (L, 3).

    `table` is their lobe table, and `view` is one unit vector or one for each light. With the texels' `places` (2, N),
    the views and the lights are positions, as `geometry_of` describes.
    """
    result = np.empty((len(lights), 3, parameters.shape[1]), np.float32)
    parameters, views, lights, places = (
        np.array(one, np.float32, copy=None, order="C", ndmin=2) for one in (parameters, view, lights, places)
    )
    _shade(parameters, table_cells(table), views, lights, places, np.empty((model.COUNT, LANES), np.float32), result)
    return result
