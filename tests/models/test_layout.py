"""Lines that run through, a pattern's scale, and samples with one odd feature."""

import numpy as np
import pytest
from scipy import ndimage

import btfrender
from btfrender.capture.simulator.gonioreflectometer import measure
from btfrender.capture.simulator.surfaces import Surface, noise
from btfrender.models.patches.stripes import share_in_lines
from btfrender.numerics.colour import to_bytes
from tests.support import LIGHTS, VIEWS

RNG = np.random.default_rng(0)


def test_a_tartans_lines_run_through():
    across, down = (np.repeat(RNG.choice([0.1, 0.25, 0.4], 12), RNG.integers(8, 24, 12))[:160] for _ in "xy")
    tartan = to_bytes(np.add.outer(down, across) + 0.03 * RNG.standard_normal((len(down), len(across))))
    made = btfrender.synthesize(tartan, size=(500, 400))
    assert share_in_lines(made[None].astype(float)) > 0.97 and made.std() == pytest.approx(tartan.std(), rel=0.2)


@pytest.mark.parametrize(("size", "periods"), [(288, 9), (300, 9), (320, 10)])
def test_the_tiles_size_changes_the_scale_only_to_hold_whole_periods_and_texel_mm_stays_true(size, periods):
    from dataclasses import replace

    wave = np.arange(128) % 32 < 12
    albedo = (0.2 + 0.25 * np.add.outer(1.0 * wave, wave) + 0.01 * noise(128, RNG, 1))[..., None] * np.ones(3)
    capture = replace(measure(Surface(np.zeros((128, 128)), albedo), VIEWS[:1], LIGHTS[:7]), texel_mm=0.5)
    material = btfrender.bake(btfrender.fit(capture, "quilting", reflectance="none"), size)
    profile = material.relight((0, 0), (25, 0))[..., 0].mean(axis=0)
    assert np.abs(np.fft.rfft(profile - profile.mean())).argmax() == periods
    assert size / periods * material.texel_mm == pytest.approx(16, rel=0.01)


def test_a_label_is_left_out():
    cloth = 0.35 + 0.04 * noise(256, RNG, 1)
    cloth[105:150, 70:190] = 0.85 + 0.15 * np.sign(noise(256, RNG, 2)[:45, :120])
    made = btfrender.synthesize(to_bytes(cloth), size=300)
    assert made.shape == (300, 300) and ndimage.uniform_filter(made, 5).max() < 130
