"""Gaussian and autoregressive models, on data drawn from known parameters."""

import numpy as np
import pytest

from btfrender.models.channel_stack import ChannelStack
from btfrender.models.fields import car, gaussian_field, gmrf
from btfrender.models.fields.autoregression import Car, stabilised
from btfrender.models.statistics import histogram
from btfrender.models.statistics.periods import find_lattice
from btfrender.models.statistics.subbands import SUBBANDS, autocovariance, cross_powers
from btfrender.simulator.surfaces import noise
from tests.support import correlation

RNG = np.random.default_rng
KNOWN = {(0, 1): 0.28, (1, 0): 0.12, (-1, 2): 0.07}


def known_gmrf(size=320, variance=2.0):
    down, right = 2 * np.pi * np.fft.fftfreq(size)[:, None], 2 * np.pi * np.fft.fftfreq(size)
    power = variance / (1 - sum(2 * a * np.cos(y * down + x * right) for (y, x), a in KNOWN.items()))
    return np.fft.ifft2(np.fft.fft2(RNG(0).standard_normal((size, size))) * np.sqrt(power)).real[:300, :280]


def recursion(gamma, offsets, factor, size=200):
    """The CAR equation, run texel by texel."""
    field = RNG(0).standard_normal((size + 20, size + 40, len(factor))) @ factor.T
    for y in range(2, size + 20):
        for x in range(2, size + 38):
            field[y, x] += sum(matrix @ field[y - down, x - right] for matrix, (down, right) in zip(gamma, offsets))
    return np.moveaxis(field[20:, 20:-20], -1, 0).astype(np.float32)


def test_gmrf_recovers_its_neighbourhood_and_parameters():
    offsets, coefficients, variance = gmrf.estimate(known_gmrf(), neighbours=3)
    assert dict(zip(map(tuple, offsets.tolist()), coefficients)) == pytest.approx(KNOWN, abs=0.01)
    assert variance == pytest.approx(2.0, rel=0.03)


@pytest.mark.parametrize("model", ["gmrf", "car"])
def test_synthesis_keeps_the_autocovariance(model):
    field = known_gmrf().astype(np.float32)
    made = ChannelStack(field[None], np.ones(1)).fit(model, {}, 0).array((301, 410), 0)[0]
    np.testing.assert_allclose(autocovariance(made, 3) / field.var(), autocovariance(field, 3) / field.var(), atol=0.05)


def test_the_spectrum_stays_positive_where_pseudo_likelihood_fails():
    smooth = noise(128, RNG(0), 4).astype(np.float32)
    stencils = gmrf.fit_field(smooth[None], gmrf.Parameters()).stencils[:, 0].astype(np.float64)
    assert gaussian_field.inverse_spectrum(stencils, *[np.linspace(0, 1, 500)] * 2).min() > 0


def test_shared_noise_keeps_the_phase_between_channels():
    height = noise(160, RNG(0), 2)
    channels = np.array([height, 4 * np.gradient(height, axis=1), np.roll(height, 1, axis=0)], np.float32)
    made = ChannelStack(channels, np.ones(3)).fit("gmrf", {}, 0).array((200, 200), 0)
    assert correlation(made[1], np.gradient(made[0], axis=1)) > 0.9
    assert correlation(made[2], np.roll(made[0], 1, axis=0)) > 0.97


def test_making_channels_in_several_passes_changes_nothing(monkeypatch):
    field = gmrf.fit_field(RNG(0).standard_normal((5, 40, 40), np.float32), gmrf.Parameters())
    at_once = list(field.spectra((30, 50), RNG(1)))
    monkeypatch.setattr(gaussian_field, "_SPECTRA_BYTES", 13000)
    np.testing.assert_allclose(list(field.spectra((30, 50), RNG(1))), at_once, atol=1e-3)


@pytest.mark.parametrize("shape", [(64, 64), (37, 50), (9, 201), (1, 1)])
def test_cells_tile_the_half_plane(shape):
    covered = np.zeros((shape[0], shape[1] // 2 + 1), int)
    for subband in SUBBANDS:
        covered[subband.window(shape)] += 1
    assert (covered == 1).all()


def test_cells_share_out_the_variance():
    assert cross_powers(RNG(0).normal(0, 2, (1, 200, 301))).sum().real == pytest.approx(4, rel=0.03)


def test_histogram_is_restored_in_order():
    target, plane = RNG(0).exponential(size=9000), RNG(1).standard_normal((90, 100)).astype(np.float32)
    matched = histogram.match(plane.copy(), histogram.quantiles(target))
    np.testing.assert_allclose(np.percentile(matched, [5, 50, 95]), np.percentile(target, [5, 50, 95]), rtol=0.03)
    assert (np.diff(matched.ravel()[plane.argsort(axis=None)]) >= 0).all()


def test_car_selects_exactly_the_true_neighbours():
    truth = {(0, 1): 0.5, (1, 0): 0.3, (2, -1): -0.2}
    field = recursion(np.reshape(list(truth.values()), (3, 1, 1)), list(truth), np.array([[1.5]]))
    offsets, gamma, variance = car.estimate(field[0], most=10)
    assert dict(zip(map(tuple, offsets.tolist()), gamma)) == pytest.approx(truth, abs=0.02)
    assert variance == pytest.approx(2.25, rel=0.04)


def test_car3d_recovers_its_matrices_and_its_synthesis_obeys_them():
    gamma, offsets = np.array([[[0.5, 0.2], [0, 0.3]], [[0.2, 0], [-0.3, 0.4]]]), np.array([[0, 1], [1, 0]])
    factor = np.array([[1, 0], [0.5, 0.7]])
    fitted = Car.fit(recursion(gamma, offsets, factor), offsets)
    again = Car.fit(np.fft.irfft2(fitted.spectra((200, 240), RNG(1))), offsets)
    for estimate in (fitted, again):
        np.testing.assert_allclose(estimate.gamma, gamma, atol=0.04)
        np.testing.assert_allclose(estimate.noise, factor, atol=0.04)


def test_an_explosive_recursion_is_damped():
    assert 0.9 < stabilised(np.full((2, 1, 1), 0.6), np.array([[0, 1], [1, 0]])).sum() < 1


def test_a_slanted_lattice_is_found_and_noise_has_none():
    basis = np.array([[0.011, 0.083], [0.061, -0.009]])
    phases = np.tensordot(basis, np.mgrid[:150, :180], 1)
    pattern = np.exp(np.cos(2 * np.pi * phases).sum(axis=0)) + noise(180, RNG(0), 1)[:150]
    found = find_lattice((pattern - pattern.mean())[None])[0] @ np.linalg.inv(basis)
    np.testing.assert_allclose(found, found.round(), atol=0.02)
    assert abs(np.linalg.det(found)) == pytest.approx(1, abs=0.03)
    assert not any(
        len(find_lattice(noise(128, RNG(seed), width)[None])[0]) for seed in range(4) for width in (1, 4, 10)
    )
