"""Mixtures, the compound model, textons and quilting, on data with a known structure."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import btfrender
from btfrender import InputError
from btfrender.models.channel_stack import ChannelStack
from btfrender.models.fields import compound, control_field
from btfrender.models.mixtures import bernoulli_mixture, discrete_mixture, gaussian_mixture
from btfrender.models.mixtures.window_mixture import Levels, expectation_maximisation
from btfrender.models.patches.boundary_cut import cheapest_path
from btfrender.models.statistics.training import leading_components
from btfrender.numerics import colour
from btfrender.simulator import surfaces
from tests.support import correlation

RNG = np.random.default_rng
FAMILIES = pytest.mark.parametrize("module", [discrete_mixture, bernoulli_mixture, gaussian_mixture])


def rust(size=128):
    return colour.to_bytes(colour.encode(surfaces.rust(size, RNG(0)).albedo))


def source_of(image):
    return ChannelStack(
        np.moveaxis(np.atleast_3d(image), -1, 0).astype(np.float32), np.ones(np.atleast_3d(image).shape[2])
    )


@FAMILIES
def test_em_never_lowers_the_likelihood(module):
    kl_images = leading_components(source_of(rust(64)).training.channels, 2)[1]
    levels = Levels.of(kl_images, 8)
    history = expectation_maximisation(levels.quantise(kl_images), levels, module.FAMILY, 7, 12, 15, RNG(0)).likelihoods
    assert (np.diff(history) > -1e-3).all() and history[-1] > history[0] + 5


@FAMILIES
def test_em_recovers_two_known_components(module):
    ones = np.where(np.arange(400) < 120, 0.85, 0.2)  # Three tenths of the windows show the first.
    image = (RNG(0).random((1, 90, 400)) < ones).astype(np.uint8)
    levels = Levels(np.array([2], np.uint8), np.array([[0, 1]], np.float32))
    found = expectation_maximisation(image, levels, module.FAMILY, 5, 2, 25, RNG(1))
    chances = found.parameters[0, :, :, 1 if module is discrete_mixture else 0].mean(axis=(0, 1))
    np.testing.assert_allclose(np.sort(chances), [0.2, 0.85], atol=0.02)
    np.testing.assert_allclose(np.sort(found.weights), [0.3, 0.7], atol=0.02)


def test_mixture_sampling_stores_real_patches():
    source = source_of(rust(64))
    patches = source.fit("mixture-sampling", {"window": 11, "components": 6}, 0).fitted.patches
    windows = np.lib.stride_tricks.sliding_window_view(source.training.channels[0], (11, 11))
    for patch in patches.channel(0).reshape(6, 11, 11):
        assert np.abs(windows - patch).max(axis=(2, 3)).min() <= patches.step[0]


@pytest.mark.parametrize("wraps", [False, True])
def test_regions_are_labelled_like_scipys(wraps):
    classes = RNG(0).integers(0, 3, (30, 41)).astype(np.uint8)
    if wraps:
        classes[0], classes[:, 0] = 0, 0  # A frame, so that a shifted copy has the same regions.
    expected = [np.bincount(ndimage.label(np.pad(classes, (0, int(wraps))) == k)[0].ravel())[1:] for k in (1, 2)]
    _, sizes, kinds = control_field.label(np.roll(classes, (9, 17), (0, 1)) if wraps else classes, wraps)
    assert [sorted(sizes[kinds == k]) for k in (1, 2)] == [sorted(one) for one in expected]


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.slow
def test_border_swaps_match_the_size_histograms_and_keep_the_counts(classes):
    control = source_of(rust(192)).fit("compound", {"classes": classes}, 0).fitted.control
    before, after = (replace(control, rounds=rounds).draw((600, 700), RNG(0)) for rounds in (0, control.rounds))
    errors = [
        control_field.histogram_error(control_field.size_histograms(one, classes, True), control.sizes * one.size)
        for one in (before, after)
    ]
    assert errors[1] < 0.05 < errors[0]
    assert np.array_equal(np.bincount(before.ravel()), np.bincount(after.ravel()))


def test_compound_finds_the_number_of_classes_and_their_map():
    truth = np.digitize(surfaces.noise(128, RNG(0), 6), [-0.5, 0.6])
    image = np.array([[40, 40, 60], [130, 90, 60], [200, 210, 190]])[truth] + RNG(1).normal(0, 4, (128, 128, 3))
    labels = compound.segment(source_of(image).whole_image(), compound.Parameters(), RNG(0))
    assert labels.max() == 2 and np.mean(labels == truth) > 0.96


@pytest.mark.slow
def test_editing_takes_regions_from_one_image_and_colours_from_the_other(fitted):
    streaks = np.where(surfaces.noise(128, RNG(0), 0.8, 8) > 0, 200, 40).astype(np.uint8)
    edited = btfrender.synthesize(rust(), "compound", 128, control=streaks, parameters={"classes": 2}).astype(float)
    assert np.abs(np.diff(edited, axis=1)).mean() > 1.4 * np.abs(np.diff(edited, axis=0)).mean()
    assert correlation(edited[..., 0], edited[..., 2]) < 0  # Orange and teal, not the donor's greys.
    assert btfrender.bake(btfrender.edit(fitted("compound"), fitted("compound", "views")), 32).size == (32, 32)
    with pytest.raises(InputError, match="compound"):
        btfrender.edit(fitted("compound"), fitted("gmrf"))


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_gibbs_sampler_learns_the_number_of_textons(count):
    grains = [(0.6, 5), (5, 0.6), (0.5, 0.5), (2, 2)][:count]
    image = np.hstack(
        [128 + 22 * surfaces.noise(128, RNG(k), *grain) + 25 * (k - 1.5) for k, grain in enumerate(grains)]
    )
    labels = btfrender.segment(image.clip(0, 255).astype(np.uint8), "hdp-hmm", parameters={"starts": 2})
    cores = [labels[:, 128 * k + 24 : 128 * k + 104].ravel() for k in range(count)]
    assert len({np.bincount(core).argmax() for core in cores}) == count
    assert min(np.bincount(core).max() / core.size for core in cores) > 0.8
    assert labels.max() + 1 <= 2 * count + 1  # Patches astride a boundary are textons of their own.


def test_the_cut_follows_the_cheapest_path():
    path = 3 + np.cumsum([0, 1, 1, 0, -1, -1, -1, 0])
    error = np.ones((8, 7), np.float32)
    error[np.arange(8), path] = 0
    assert np.array_equal(cheapest_path(error), path)


def test_quilting_keeps_discs_whole():
    rng, (y, x) = RNG(0), np.mgrid[:160, :160]
    centres = (np.mgrid[:8, :8].reshape(2, -1).T + 0.5) * 20 + rng.uniform(-5, 5, (64, 2))
    discs = np.any([np.hypot(y - row, x - column) < 4 for row, column in centres], axis=0)
    whole = []
    for seed in range(4):  # One tile's share varies by 0.02.
        made = btfrender.synthesize((50 + 150 * discs).astype(np.uint8), "quilting", 320, seed=seed) > 125
        _, sizes, kinds = control_field.label(made.astype(np.uint8), True)
        whole += list(np.abs(sizes[kinds == 1] - 50) < 8)
    assert np.mean(whole) > 0.93


@pytest.mark.parametrize("model", ["quilting", "hdp-hmm"])
@pytest.mark.slow
def test_checks_do_not_slip_by_a_thread(model):
    image = colour.to_bytes(colour.encode(surfaces.gingham(192, RNG(0)).albedo))
    dyed = btfrender.synthesize(image, model, 384)[..., 1] < 128
    cells = dyed.reshape(6, 64, 6, 64).swapaxes(1, 2).reshape(36, -1)
    assert np.mean(cells != (cells.mean(axis=0) > 0.5), axis=1).max() < 0.06
