"""The reflectance model, compiled. `reflectance_model` describes it.

Texels go through a flat work buffer in blocks, with one row for each quantity. With one buffer and a constant stride
the compiler can prove that rows do not overlap, and so vectorises each loop. Shading is split into stages, so that a
finite difference repeats only those that its parameter touches:

    aim → microfacets → read_lobe_table → combine
"""

import numpy as np

from ..numerics.arrays import Array
from ..runtime.kernels import kernel, subroutine
from . import lobe_table
from . import reflectance_model as model
from .microfacet import DIELECTRIC_F0, LEAST_VIEW_COSINE

BLOCK = 128  # texels that a kernel takes at once. A fixed count lets its loops vectorise.
# The rows of the work buffer, after the parameters.
PLACE = model.COUNT  # x and y, where the camera and the lamp are near
VIEW = PLACE + 2
LIGHT = VIEW + 3
IRRADIANCE = LIGHT + 3
N_L, LOBE, FRESNEL, FIBRES, TABLE_X, TABLE_Y = range(IRRADIANCE + 1, IRRADIANCE + 7)
# Within its cell, each of the table's four channels is a straight line in TABLE_X.
GAIN_INTERCEPT = TABLE_Y + 1
GAIN_SLOPE = GAIN_INTERCEPT + 4
RESULT = GAIN_SLOPE + 4
WORK_ROWS = RESULT + 3
# True for the rows that `microfacets` reads. A change to any other needs only `combine` again.
SHAPES_LOBE = np.isin(
    np.arange(WORK_ROWS), (model.SLOPE_X, model.SLOPE_Y, model.ROUGHNESS, model.ANISOTROPY_XX, model.ANISOTROPY_XY)
)
FAR = np.empty((2, 0), np.float32)  # the places of texels that are all seen and lit alike

f32 = np.float32  # A plain Python number would turn the arithmetic around it into float64.


@subroutine
def aim(work: Array, view: Array, light: Array, near: bool) -> None:
    """Give each texel of a block its view, its light and its irradiance.

    `view` and `light` are float32 unit vectors. If they are `near`, they are positions instead, as are the texels in
    the PLACE rows, and the lamp gives unit irradiance from a distance of 1.
    """
    nearness = f32(1) if near else f32(0)
    camera_x, camera_y, camera_z = view[0], view[1], view[2]
    lamp_x, lamp_y, lamp_z = light[0], light[1], light[2]
    for i in range(BLOCK):
        x, y = nearness * work[PLACE * BLOCK + i], nearness * work[(PLACE + 1) * BLOCK + i]
        vx, vy, lx, ly = camera_x - x, camera_y - y, lamp_x - x, lamp_y - y
        to_view = f32(1) / np.sqrt(vx * vx + vy * vy + camera_z * camera_z)
        to_light = f32(1) / np.sqrt(lx * lx + ly * ly + lamp_z * lamp_z)
        work[VIEW * BLOCK + i] = vx * to_view
        work[(VIEW + 1) * BLOCK + i] = vy * to_view
        work[(VIEW + 2) * BLOCK + i] = camera_z * to_view
        work[LIGHT * BLOCK + i] = lx * to_light
        work[(LIGHT + 1) * BLOCK + i] = ly * to_light
        work[(LIGHT + 2) * BLOCK + i] = lamp_z * to_light
        work[IRRADIANCE * BLOCK + i] = to_light * to_light


@subroutine
def microfacets(work: Array) -> None:
    """Work out all that depends on the normal and the lobe's width: the rows from N_L to TABLE_Y."""
    zero, half, one, two = f32(0), f32(0.5), f32(1), f32(2)
    for i in range(BLOCK):
        vx, vy, vz = work[VIEW * BLOCK + i], work[(VIEW + 1) * BLOCK + i], work[(VIEW + 2) * BLOCK + i]
        lx, ly, lz = work[LIGHT * BLOCK + i], work[(LIGHT + 1) * BLOCK + i], work[(LIGHT + 2) * BLOCK + i]
        v_l = vx * lx + vy * ly + vz * lz
        inverse_length = one / np.sqrt(max(two + two * v_l, f32(1e-8)))
        hx, hy, hz = (vx + lx) * inverse_length, (vy + ly) * inverse_length, (vz + lz) * inverse_length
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
        stretched = max(stretched - stretch_xx * (tx * tx - ty * ty) - two * stretch_xy * tx * ty, f32(1e-7))

        alpha = work[model.ROUGHNESS * BLOCK + i] * work[model.ROUGHNESS * BLOCK + i]
        alpha2 = alpha * alpha
        width = alpha * max(n_h, zero)
        ellipse = stretched + width * width
        masking = (n_l + np.sqrt(alpha2 + (one - alpha2) * n_l * n_l)) * (
            n_v + np.sqrt(alpha2 + (one - alpha2) * n_v * n_v)
        )
        one_minus_v_h = max(one - (one + v_l) * inverse_length, zero)
        sine = np.sqrt(stretched)
        work[N_L * BLOCK + i] = n_l
        work[LOBE * BLOCK + i] = alpha2 / (ellipse * ellipse * masking)
        work[FRESNEL * BLOCK + i] = (
            one_minus_v_h * one_minus_v_h * one_minus_v_h * one_minus_v_h / (one + f32(model.FRESNEL_DAMPING) * alpha2)
        )
        work[FIBRES * BLOCK + i] = half * sine2 / (n_l + n_v - n_l * n_v)
        work[TABLE_X * BLOCK + i] = f32(lobe_table.COLUMNS - 1) * sine / (sine + f32(lobe_table.MIDDLE_WIDTHS) * width)
        work[TABLE_Y * BLOCK + i] = f32(lobe_table.ROWS - 1) * min(max(half - half * v_l, zero), one)


@subroutine
def table_cell(place: float, length: int) -> int:
    """Give the lower of the two rows or columns around a place. Even NaN gives one that exists."""
    return min(max(int(place), 0), length - 2)


@subroutine
def read_lobe_table(work: Array, entries: Array) -> None:
    """Find the lines that the table's gains follow around each texel's place in it. `entries` is the table, flat."""
    to_right, to_below = np.uint64(4), np.uint64(4 * lobe_table.COLUMNS)
    for i in range(BLOCK):
        row = table_cell(work[TABLE_Y * BLOCK + i], lobe_table.ROWS)
        column = table_cell(work[TABLE_X * BLOCK + i], lobe_table.COLUMNS)
        down, left_edge = work[TABLE_Y * BLOCK + i] - f32(row), f32(column)
        for channel in range(4):
            at = np.uint64(4 * (row * lobe_table.COLUMNS + column) + channel)
            left, right = entries[at], entries[at + to_right]
            left += down * (entries[at + to_below] - left)
            right += down * (entries[at + to_below + to_right] - right)
            work[(GAIN_SLOPE + channel) * BLOCK + i] = right - left
            work[(GAIN_INTERCEPT + channel) * BLOCK + i] = left - left_edge * (right - left)


@subroutine
def combine(work: Array) -> None:
    """Add up the terms under the cast shadow, into the RESULT rows."""
    zero, half, one, two = f32(0), f32(0.5), f32(1), f32(2)
    for i in range(BLOCK):
        lx, ly, lz = work[LIGHT * BLOCK + i], work[(LIGHT + 1) * BLOCK + i], work[(LIGHT + 2) * BLOCK + i]
        horizon = work[model.HORIZON * BLOCK + i]
        horizon += work[model.HORIZON_X * BLOCK + i] * lx + work[model.HORIZON_Y * BLOCK + i] * ly
        horizon += work[model.HORIZON_XX * BLOCK + i] * (lx * lx - ly * ly)
        horizon += work[model.HORIZON_XY * BLOCK + i] * two * lx * ly
        clearance, penumbra = lz - horizon, work[model.PENUMBRA * BLOCK + i]
        visibility = half + half * clearance / np.sqrt(penumbra * penumbra + clearance * clearance)
        direct = work[N_L * BLOCK + i] * visibility * min(max(lz / f32(model.SETTING_COSINE), zero), one)
        ambient = work[model.AMBIENT * BLOCK + i] * max(lz, zero)

        place = work[TABLE_X * BLOCK + i]
        lobe_gain = work[(GAIN_INTERCEPT + lobe_table.LOBE) * BLOCK + i]
        lobe_gain += place * work[(GAIN_SLOPE + lobe_table.LOBE) * BLOCK + i]
        lobe = lobe_gain * lobe_gain * work[LOBE * BLOCK + i]
        metalness = work[model.METALNESS * BLOCK + i]
        dielectric = work[model.SPECULAR * BLOCK + i] * work[model.SPECULAR * BLOCK + i] * (one - metalness)
        fresnel = work[model.GRAZING * BLOCK + i] * work[FRESNEL * BLOCK + i]
        white = lobe * (f32(DIELECTRIC_F0) * dielectric * (one - fresnel) + (dielectric + metalness) * fresnel)
        matte = one + work[model.SHEEN * BLOCK + i] * work[FIBRES * BLOCK + i]
        tinted = (one - metalness) * matte + metalness * lobe * (one - fresnel)
        for channel in range(3):
            colour = work[(model.RED + channel) * BLOCK + i] * work[(model.RED + channel) * BLOCK + i]
            gain = work[(GAIN_INTERCEPT + channel) * BLOCK + i] + place * work[(GAIN_SLOPE + channel) * BLOCK + i]
            radiance = gain * gain * (colour * tinted + white) * direct + colour * ambient
            work[(RESULT + channel) * BLOCK + i] = work[IRRADIANCE * BLOCK + i] * max(radiance, zero)


@kernel
def _shade(
    parameters: Array, table: Array, view: Array, lights: Array, places: Array, work: Array, radiance: Array
) -> None:
    """Run every stage on each block of texels. The end of a short block keeps what `work` held before."""
    near = places.size > 0
    for start in range(0, parameters.shape[1], BLOCK):
        count = min(BLOCK, parameters.shape[1] - start)
        for row in range(model.COUNT):
            _copy(parameters[row], start, work, row * BLOCK, count)
        for row in range(2 if near else 0):
            _copy(places[row], start, work, (PLACE + row) * BLOCK, count)
        for number in range(len(lights)):
            aim(work, view, lights[number], near)
            microfacets(work)
            read_lobe_table(work, table)
            combine(work)
            for channel in range(3):
                _copy(work, (RESULT + channel) * BLOCK, radiance[number, channel], start, count)


@subroutine
def _copy(source: Array, start: int, target: Array, place: int, count: int) -> None:
    for i in range(count):
        target[np.uint64(place + i)] = source[np.uint64(start + i)]  # A signed index would be checked for wrapping.


def shade(parameters: Array, table: Array, view: Array, lights: Array, places: Array = FAR) -> Array:
    """Give the linear radiance (L, 3, N) of texels' parameters (COUNT, N), from one view under unit lights (L, 3).

    `table` is their lobe table. With the texels' `places` (2, N), the view and the lights are positions, as `aim`
    describes.
    """
    radiance = np.empty((len(lights), 3, parameters.shape[1]), np.float32)
    parameters, table, view, lights, places = (
        np.ascontiguousarray(one, np.float32) for one in (parameters, table, view, lights, places)
    )
    _shade(parameters, table.ravel(), view, lights, places, np.zeros(WORK_ROWS * BLOCK, np.float32), radiance)
    return radiance
