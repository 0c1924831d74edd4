"""Each model on a texture that it should win, and with what it has learnt scrambled."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from btfrender.models.channel_stack import ChannelStack
from btfrender.models.fields import control_field
from btfrender.simulator import surfaces
from tests.support import correlation

RNG = np.random.default_rng
SHAPE = (256, 256)


def fit(image, model, **parameters):
    return ChannelStack(image[None].astype(np.float32), np.ones(1)).fit(model, parameters, 0)


def drawn(texture, **scrambled):
    return replace(texture, fitted=replace(texture.fitted, **scrambled)).array(SHAPE, 1)[0]


def region_sizes(mask):
    _, sizes, kinds = control_field.label(mask.astype(np.uint8), True)
    return sizes[kinds == 1]


@pytest.mark.parametrize(
    ("model", "least"), [("discrete-mixture", 0.9), ("bernoulli-mixture", 0.68), ("gaussian-mixture", 0.78)]
)
@pytest.mark.slow
def test_a_mixture_draws_dots_that_a_gaussian_field_cannot(model, least):
    rng, centres = RNG(0), []
    for point in rng.uniform(0, 160, (600, 2)):
        if all(np.hypot(*(point - other)) > 10 for other in centres):
            centres.append(point)
    y, x = np.mgrid[:160, :160]
    dots = np.any([np.hypot(y - row, x - column) < 2.8 for row, column in centres], axis=0)
    image = dots + rng.normal(0, 0.04, dots.shape)

    def in_dots(made):
        sizes = region_sizes(made > 0.5)
        return sizes[(sizes > 15) & (sizes < 36)].sum() / sizes.sum()

    texture = fit(image, model)
    one_component = np.broadcast_to(
        texture.fitted.parameters.mean(axis=-1, keepdims=True), texture.fitted.parameters.shape
    )
    scores = (
        in_dots(drawn(texture)),
        in_dots(drawn(texture, parameters=one_component)),
        in_dots(drawn(fit(image, "gmrf"))),
    )
    assert scores[0] > least and scores[1] < 0.1 and scores[2] < 0.4


def test_compound_keeps_the_cells_of_leather():
    height = surfaces.leather(192, RNG(0)).height

    def in_cells(made):
        sizes = region_sizes(made > np.quantile(made, 0.45))
        return sizes[(sizes > 20) & (sizes < 300)].sum() / sizes.sum()

    texture = fit(height, "compound")
    control = texture.fitted.control
    scattered = replace(
        control, classes=RNG(0).permutation(control.classes.ravel()).reshape(control.classes.shape), rounds=0
    )
    scores = (
        in_cells(height),
        in_cells(drawn(texture)),
        in_cells(drawn(texture, control=scattered)),
        in_cells(drawn(fit(height, "gmrf"))),
    )
    assert scores[0] > 0.95 and scores[1] > 0.68 and max(scores[2:]) < 0.15


@pytest.mark.slow
def test_textons_keep_regions_of_one_grain_together():
    """Two grains of one brightness lie in level bands, which the overlaps of patches hardly tell apart."""
    upright = np.repeat([0, 1, 0, 1, 0], [40, 70, 55, 45, 46])[:, None] == 1
    image = np.where(upright, surfaces.noise(256, RNG(0), 0.5, 1.6), surfaces.noise(256, RNG(1), 1.6, 0.5))

    def banding(made):
        across, down = (np.diff(made, axis=axis, append=0) ** 2 for axis in (1, 0))
        grain = ndimage.gaussian_filter(across - down, 4, mode="wrap")
        return correlation(grain, np.roll(grain, 40, axis=1))

    texture = fit(image, "hdp-hmm", starts=2)
    windows = texture.fitted.windows
    assert len(texture.fitted.beta) <= 12
    scores = (
        banding(drawn(texture)),
        banding(drawn(texture, windows=RNG(0).permutation(windows.ravel()).reshape(windows.shape))),
    )
    assert scores[0] > 0.5 and scores[1] < 0.25


@pytest.mark.parametrize(("model", "least"), [("gmrf", 0.48), ("car", 0.7)])
def test_a_fields_stencils_place_a_peak_within_a_sub_band(model, least):
    """The sub-bands' powers are restored afterwards, so only the stencils can say where in one the power lies."""
    down, across = np.meshgrid(*[np.fft.fftfreq(256)] * 2, indexing="ij")
    peak = np.exp(-((np.abs(across) - 0.3) ** 2 + down**2) / (2 * 0.03**2))
    image = np.fft.ifft2(np.fft.fft2(RNG(0).standard_normal(SHAPE)) * (peak + 0.03)).real

    def in_peak(made):
        power = np.abs(np.fft.fft2(made - made.mean())) ** 2
        return power[peak > 0.1].sum() / power.sum()

    texture = fit(image, model)
    white = np.zeros_like(texture.fitted.stencils)
    white[..., 4, 0] = 1
    scores = in_peak(drawn(texture)), in_peak(drawn(texture, stencils=white))
    assert scores[0] > least and scores[1] < 0.12


def test_car3d_keeps_one_colour_a_step_behind_another():
    """The sub-bands restore each channel's power, so only the recursion's matrices can delay one against another."""
    grain = surfaces.noise(200, RNG(0), 0.7)
    channels = np.array([grain, 0.5 * np.roll(grain, 1, axis=1)]) + 0.05 * RNG(1).standard_normal((2, 200, 200))
    texture = ChannelStack(channels.astype(np.float32), np.ones(2)).fit("car3d", {"threshold": 0}, 0)
    field = texture.fitted.field

    def delay(field):
        first, second = replace(texture, fitted=replace(texture.fitted, field=field)).array(SHAPE, 1)
        return correlation(np.roll(first, 1, axis=1), second) - correlation(np.roll(first, -1, axis=1), second)

    scores = delay(field), delay(replace(field, gamma=np.zeros_like(field.gamma)))
    assert scores[0] > 0.7 and abs(scores[1]) < 0.1


@pytest.mark.slow
def test_the_mixture_steers_sampled_patches_so_that_they_meet():
    image = surfaces.noise(160, RNG(0), 4)
    texture = fit(image, "mixture-sampling", window=17, components=48)

    def roughness(made):
        return np.diff(made).var() / np.diff(image).var()

    mixed_up = np.ascontiguousarray(texture.fitted.parameters[..., RNG(0).permutation(48)])
    scores = roughness(drawn(texture)), roughness(drawn(texture, parameters=mixed_up))
    assert scores[0] < 1.5 and scores[1] > 2.5
