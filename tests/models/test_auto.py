import logging

import numpy as np
import pytest

import btfrender
from btfrender.models import auto
from btfrender.models.channel_stack import ChannelStack
from btfrender.models.score.scorer import Scorer
from btfrender.numerics import colour
from btfrender.simulator import surfaces

RNG = np.random.default_rng


def cells(size, seed):
    return surfaces.leather(size, RNG(seed)).height[None].astype(np.float32)


def test_the_score_punishes_noise_with_the_right_spectrum_and_histogram():
    scorer, other = Scorer(cells(128, 0)), cells(256, 1)
    phases = np.exp(1j * np.angle(np.fft.rfft2(RNG(0).standard_normal((256, 256)))))
    noise = np.fft.irfft2(np.abs(np.fft.rfft2(other)) * phases)
    noise = np.sort(other, axis=None)[noise.argsort(axis=None).argsort()].reshape(other.shape)
    assert scorer(noise).colour == pytest.approx(scorer(other).colour, abs=0.01)
    assert scorer(noise).structure > scorer(other).structure + 0.3


def test_the_score_punishes_plain_tiling():
    scorer = Scorer(training := cells(128, 0))
    assert scorer(np.tile(training, (1, 2, 2))).total > scorer(cells(256, 1)).total
    assert scorer(np.tile(training, (1, 2, 2))).repetition > 0.3 > 3 * scorer(cells(256, 1)).repetition


@pytest.mark.slow
def test_auto_chooses_by_structure_or_by_size_and_says_why():
    source = ChannelStack(cells(128, 0), np.ones(1))
    best, smallest = (auto.choose(source, prefer, 0) for prefer in ("look", "size"))
    assert best.texture.name in ("quilting", "hdp-hmm") and "looks most like the sample" in best.reason
    assert smallest.texture.name in ("gmrf", "car") and "smallest" in smallest.reason


@pytest.mark.slow
def test_auto_stops_at_a_trial_that_is_clearly_good(monkeypatch):
    stack = ChannelStack(surfaces.noise(128, RNG(0), 1.0)[None].astype(np.float32), np.ones(1))
    assert len(auto.choose(stack, "look", 0).trials) == 1
    monkeypatch.setattr(auto, "_ENOUGH", (0, 0, 0))
    assert auto.choose(stack, "look", 0).texture.name == "gmrf"  # Tried to the end, a field suits Gaussian grain.


def test_an_object_is_kept_as_measured(caplog):
    disc = np.hypot(*np.mgrid[-1:1:96j, -1:1:96j]) < 0.7
    image = colour.to_bytes(0.3 + disc * (0.3 + 0.1 * surfaces.noise(96, RNG(0), 1)))
    with caplog.at_level(logging.INFO, "btfrender"):
        assert np.abs(btfrender.synthesize(image).astype(int) - image).max() <= 1
    assert "no stationary texture" in caplog.text


@pytest.mark.parametrize("model", ["gmrf", "quilting"])
def test_a_lighting_gradient_does_not_show_in_the_tile(model):
    image = 0.5 + 0.03 * surfaces.noise(128, RNG(0), 1) + np.linspace(-0.2, 0.2, 128)
    made = btfrender.synthesize(colour.to_bytes(image), model, 256) / 255
    assert made.reshape(8, 32, 8, 32).mean(axis=(1, 3)).std() < 0.01


@pytest.mark.slow
def test_a_flat_material_tiles_even_if_its_parts_differ():
    rows, columns = np.indices((64, 64))
    motif = (np.hypot(rows - 30, columns - 25) < 18) + 0.05 * np.random.default_rng(0).normal(size=(1, 64, 64))
    kept, tiled = (
        auto.choose(ChannelStack(motif.astype(np.float32), np.ones(1)), "size", 0, one) for one in (False, True)
    )
    assert kept.texture.name == "measured" and tiled.texture.name != "measured"
