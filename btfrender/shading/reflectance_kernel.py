"""The reflectance model, compiled. `reflectance_model` describes it."""

from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..runtime.kernels import inlined, kernel
from . import reflectance_model as model
from .microfacet import DIELECTRIC_F0, LEAST_VIEW_COSINE

# Texels go through a work buffer in blocks. It has a row for each parameter, three for the result and two for the
# place. With one buffer and a constant stride the compiler can prove that rows do not overlap, and so vectorises the
# loop.
BLOCK = 128
RESULT = model.COUNT
PLACE = RESULT + 3
WORK_ROWS = PLACE + 2
FAR = np.empty((2, 0), np.float32)  # the places of texels that are all seen and lit alike

Vector = tuple[Any, Any, Any]

f32 = np.float32  # A plain Python number would turn the arithmetic around it into float64.


@inlined
def _shade_texel(work: Array, i: int, view: Vector, light: Vector, irradiance: Any) -> None:
    zero, half, one, two = f32(0), f32(0.5), f32(1), f32(2)
    vx, vy, vz = view
    lx, ly, lz = light
    v_l = vx * lx + vy * ly + vz * lz
    inverse_length = one / np.sqrt(max(two + two * v_l, f32(1e-8)))
    hx, hy, hz = (vx + lx) * inverse_length, (vy + ly) * inverse_length, (vz + lz) * inverse_length
    rise = max(one - (one + v_l) * inverse_length, zero)
    schlick = rise * rise * rise * rise
    setting = min(max(lz / f32(model.SETTING_COSINE), zero), one)
    slope_x, slope_y = work[model.SLOPE_X * BLOCK + i], work[model.SLOPE_Y * BLOCK + i]
    nz = one / np.sqrt(one + slope_x * slope_x + slope_y * slope_y)
    nx, ny = -slope_x * nz, -slope_y * nz
    n_l = max(nx * lx + ny * ly + nz * lz, zero)
    n_v = max(nx * vx + ny * vy + nz * vz, f32(LEAST_VIEW_COSINE))
    n_h = nx * hx + ny * hy + nz * hz

    # The half vector in the texel's own frame, which is the shortest turn of z on to the normal.
    turn = (hz + n_h) / (one + nz)
    tx, ty = hx - nx * turn, hy - ny * turn
    sine2 = tx * tx + ty * ty
    stretch_xx, stretch_xy = work[model.ANISOTROPY_XX * BLOCK + i], work[model.ANISOTROPY_XY * BLOCK + i]
    stretched = np.sqrt(one + stretch_xx * stretch_xx + stretch_xy * stretch_xy) * sine2
    stretched -= stretch_xx * (tx * tx - ty * ty) + two * stretch_xy * tx * ty

    alpha = work[model.ROUGHNESS * BLOCK + i] * work[model.ROUGHNESS * BLOCK + i]
    alpha2 = alpha * alpha
    spike = alpha2 / (stretched + alpha2 * n_h * n_h)
    # Relative to the peak, GGX is spike². A higher power has a shorter tail; the 3 keeps its integral.
    core = min(spike, one)
    distribution = spike * spike / alpha2 * (one + work[model.TAIL * BLOCK + i] * (f32(3) * core * core - one))
    masking = one / (
        (n_l + np.sqrt(alpha2 + (one - alpha2) * n_l * n_l)) * (n_v + np.sqrt(alpha2 + (one - alpha2) * n_v * n_v))
    )
    lobe = distribution * masking

    coat_alpha = work[model.COAT_ROUGHNESS * BLOCK + i] * work[model.COAT_ROUGHNESS * BLOCK + i]
    coat_spike = coat_alpha / (sine2 + coat_alpha * coat_alpha * n_h * n_h)
    coat = work[model.COAT * BLOCK + i] * coat_spike * coat_spike * masking

    metalness = work[model.METALNESS * BLOCK + i]
    fresnel = work[model.GRAZING * BLOCK + i] * schlick / (one + f32(model.FRESNEL_DAMPING) * alpha2)
    dielectric = work[model.SPECULAR * BLOCK + i] * work[model.SPECULAR * BLOCK + i] * (one - metalness)
    white = (dielectric * lobe + coat) * (f32(DIELECTRIC_F0) + fresnel) + metalness * lobe * fresnel
    diffuse = one + work[model.BACKSCATTER * BLOCK + i] * (v_l - n_l * n_v)
    sheen = work[model.SHEEN * BLOCK + i] * (one - n_v) * (one - n_v) * (one - half * n_l)
    tinted = (one - metalness) * (max(diffuse, zero) + sheen) + metalness * lobe * max(one - fresnel, zero)

    horizon = (
        work[model.HORIZON * BLOCK + i]
        + work[model.HORIZON_X * BLOCK + i] * lx
        + work[model.HORIZON_Y * BLOCK + i] * ly
    )
    horizon += (
        work[model.HORIZON_XX * BLOCK + i] * (lx * lx - ly * ly) + work[model.HORIZON_XY * BLOCK + i] * two * lx * ly
    )
    clearance = (lz - horizon) / work[model.PENUMBRA * BLOCK + i]
    direct = n_l * setting * (half + half * clearance / np.sqrt(one + clearance * clearance))

    tinted = tinted * direct + work[model.AMBIENT * BLOCK + i] * max(lz, zero)
    white *= direct
    for channel in range(3):
        root = work[(model.RED + channel) * BLOCK + i]
        work[(RESULT + channel) * BLOCK + i] = irradiance * max(root * root * tinted + white, zero)


@kernel
def shade_block(work: Array, view: Array, light: Array, near: bool) -> None:
    """Evaluate a block of texels in the flat buffer `work`, into its RESULT rows.

    `view` and `light` are float32 unit vectors. If they are `near`, they are positions instead, as are the texels in
    the PLACE rows, and the lamp gives unit irradiance from a distance of 1.
    """
    if near:
        _shade_near_block(work, (view[0], view[1], view[2]), (light[0], light[1], light[2]))
    else:
        _shade_far_block(work, (view[0], view[1], view[2]), (light[0], light[1], light[2]))


@kernel
def _shade_far_block(work: Array, view: Vector, light: Vector) -> None:
    for i in range(BLOCK):
        _shade_texel(work, i, view, light, f32(1))


@kernel
def _shade_near_block(work: Array, camera: Vector, lamp: Vector) -> None:
    for i in range(BLOCK):
        x, y = work[PLACE * BLOCK + i], work[(PLACE + 1) * BLOCK + i]
        vx, vy, vz = camera[0] - x, camera[1] - y, camera[2]
        lx, ly, lz = lamp[0] - x, lamp[1] - y, lamp[2]
        v = f32(1) / np.sqrt(vx * vx + vy * vy + vz * vz)
        d = f32(1) / np.sqrt(lx * lx + ly * ly + lz * lz)
        _shade_texel(work, i, (vx * v, vy * v, vz * v), (lx * d, ly * d, lz * d), d * d)


@kernel
def load_places(places: Array, start: int, work: Array) -> bool:
    """Copy a block of the texels' places (2, N) to `work`. Tell whether there are any, and so the light is near."""
    for row in range(2 if places.shape[1] else 0):
        for i in range(BLOCK):
            work[(PLACE + row) * BLOCK + i] = places[row, min(start + i, places.shape[1] - 1)]
    return places.shape[1] > 0


@kernel
def load_block(parameters: Array, start: int, work: Array) -> int:
    """Copy a block of the texels' parameters (COUNT, N) to `work`, repeating the last to fill it. Give its length."""
    count = min(BLOCK, parameters.shape[1] - start)
    for row in range(model.COUNT):
        for i in range(BLOCK):
            work[row * BLOCK + i] = parameters[row, start + min(i, count - 1)]
    return count


@kernel
def _shade(parameters: Array, view: Array, lights: Array, places: Array, radiance: Array) -> None:
    work = np.empty(WORK_ROWS * BLOCK, np.float32)
    for start in range(0, parameters.shape[1], BLOCK):
        count = load_block(parameters, start, work)
        near = load_places(places, start, work)
        for number in range(len(lights)):
            shade_block(work, view, lights[number], near)
            for channel in range(3):
                row = radiance[number, channel, start : start + count]
                for i in range(count):
                    row[i] = work[(RESULT + channel) * BLOCK + i]


def shade(parameters: Array, view: Array, lights: Array, places: Array = FAR) -> Array:
    """Give the linear radiance (L, 3, N) of texels' parameters (COUNT, N), from one view under unit lights (L, 3).

    With the texels' `places` (2, N), the view and the lights are positions, as `shade_block` describes.
    """
    radiance = np.empty((len(lights), 3, parameters.shape[1]), np.float32)
    parameters, view, lights, places = (
        np.ascontiguousarray(one, np.float32) for one in (parameters, view, lights, places)
    )
    _shade(parameters, view, lights, places, radiance)
    return radiance
