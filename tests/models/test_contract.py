"""What every texture model must do."""

import dataclasses

import numpy as np
import pytest

import btfrender
from btfrender import InputError
from btfrender.models.channel_stack import ChannelStack
from btfrender.models.registry import MODELS, method_named
from btfrender.numerics import colour
from btfrender.pipeline.texture.fit import TextureChoice, fit_model
from btfrender.runtime.parallel import THREADS_VARIABLE
from btfrender.shading.layout import WHOLE
from btfrender.simulator import surfaces
from tests.support import correlation, seam_ratio

NAMES = [name for name in MODELS if name not in ("measured", "tile")]
pytestmark = pytest.mark.parametrize("name", NAMES)
SPLITS = ("joint", "views", "clusters")
IMAGE = colour.to_bytes(colour.encode(surfaces.granite(72, np.random.default_rng(0)).albedo))[:64]


def quick(name):
    known = {field.name for field in dataclasses.fields(method_named(name).parameters)}
    least = {"iterations": 2, "starts": 1, "sweeps": 2, "components": 16, "rounds": 6}
    return {key: value for key, value in least.items() if key in known}


def synthesize(image, name, size, seed=0):
    return btfrender.synthesize(image, name, size, seed, parameters=quick(name))


def texture_of(image, name):
    return ChannelStack(np.moveaxis(image / np.float32(255), -1, 0), np.ones(3)).fit(name, quick(name), 4)


def slope_coherence(material):
    difference = (material.relight((0, 0), (50, 0)) - material.relight((0, 0), (50, 180))).mean(axis=-1)
    return correlation(difference, -np.gradient(material.height, axis=1))


@pytest.mark.slow
def test_an_image_tiles_at_any_size_with_its_colours(name):
    result = synthesize(IMAGE, name, (151, 97))
    assert result.shape == (97, 151, 3) and result.dtype == np.uint8
    assert seam_ratio(np.moveaxis(result, -1, 0)) < 1.1
    np.testing.assert_allclose(result.mean(axis=(0, 1)), IMAGE.mean(axis=(0, 1)), atol=8)
    np.testing.assert_allclose(result.std(axis=(0, 1)), IMAGE.std(axis=(0, 1)), rtol=0.25)


@pytest.mark.slow
def test_a_seed_gives_one_result_at_any_thread_count(name, monkeypatch):
    results = []
    for threads in "13":
        monkeypatch.setenv(THREADS_VARIABLE, threads)
        texture = texture_of(IMAGE, name)
        results.append(texture.array((80, 80), 4))
    assert np.array_equal(*results) and not np.array_equal(results[1], texture.array((80, 80), 5))
    assert texture.array((1, 3), 0).shape == (3, 1, 3)


@pytest.mark.slow
def test_a_regular_pattern_closes_with_whole_periods(name):
    y, x = np.mgrid[:90, :100]
    checks = 128 + 40 * np.sign(np.sin(2 * np.pi * x / 14.5)) + 40 * np.sign(np.sin(2 * np.pi * y / 14.5))
    image = (checks + np.random.default_rng(0).normal(0, 6, x.shape)).astype(np.uint8)
    result = synthesize(image, name, (123, 95)).astype(float)
    power = np.abs(np.fft.fft2(result - result.mean())) ** 2
    across, down = power[0, 8:11].max(), power[6:8, 0].max()  # 8.5 and 6.6 periods would fit.
    assert 2 * (across + down) > 0.65 * power.sum()


@pytest.mark.slow
def test_a_btf_bakes_from_its_file_with_relief_and_planes_registered(name, compressed, tmp_path):
    subspaces = "joint" if name == "quilting" else SPLITS[NAMES.index(name) % 3]  # A model sees only channels.
    measured = compressed(subspaces)
    model = fit_model(compressed(subspaces), TextureChoice(name, quick(name)))
    model.save(tmp_path / "a.btfm")
    material = btfrender.bake(btfrender.load(tmp_path / "a.btfm"), (130, 100), seed=2)
    assert np.array_equal(material.atlas_planes, btfrender.bake(model, (130, 100), seed=2).atlas_planes)
    assert material.height.shape == (100, 130) and material.height.dtype == np.float32
    assert seam_ratio(material.cropped(WHOLE).atlas_planes) < 1.1 and seam_ratio(material.height) < 1.25
    assert slope_coherence(material) > 0.8 * slope_coherence(measured)
    assert np.std(np.diff(material.height)) == pytest.approx(np.std(np.diff(measured.height)), rel=0.25)
    made, real = (one.relight((45, 90), (50, 45)) for one in (material, measured))
    assert made.mean() == pytest.approx(real.mean(), rel=0.08) and made.std() == pytest.approx(real.std(), rel=0.25)


@pytest.mark.slow
def test_grey_constant_and_tiny_inputs(name):
    grey = synthesize(np.repeat(IMAGE[..., :1], 3, axis=2), name, 40).astype(int)
    assert np.ptp(grey, axis=2).max() <= 1 and grey.std() > 10
    assert (synthesize(np.full((64, 64, 3), (10, 200, 90), np.uint8), name, 40) == (10, 200, 90)).all()
    for side in (1, 3, 9, 26):
        try:
            assert synthesize(IMAGE[:side, :side], name, 20).shape == (20, 20, 3)
        except InputError as error:
            assert f"the sample is {side}×{side}, but this model needs" in str(error)


def test_parameters_are_checked(name):
    first = dataclasses.fields(method_named(name).parameters)[0].name
    with pytest.raises(InputError, match=f"no parameter 'colour'; it has {first}"):
        btfrender.synthesize(IMAGE, name, parameters={"colour": 1})
    with pytest.raises(InputError, match=f"{first} of {name} must be"):
        btfrender.synthesize(IMAGE, name, parameters={first: "-3"})
