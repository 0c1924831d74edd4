"""Fidelity on real and path-traced measurements. Each bound lies just under the figure in docs/figures.md."""

import numpy as np
import pytest

import btfrender
from benchmarks import data as sets
from benchmarks import fidelity, left_out, phone
from benchmarks.gpu_cost import without_residual
from btfrender import BtfWarning, read_capture
from btfrender.images.blocks import CODECS
from btfrender.material.compression import CompressedPlanes
from btfrender.numerics.directions import to_vectors
from btfrender.shading.reflectance_model import ROUGHNESS
from btfrender.validate.metrics import measure_errors
from btfrender.validate.reconstruction import reconstruct
from tests.support import cautions, correlation, quick_fit, run

pytestmark = [pytest.mark.usefixtures("data"), pytest.mark.slow]
SPLITS = (("joint", 16), ("views", 4), ("views", 8), ("clusters", 4))
LEAST_PSNR = {  # for each of SPLITS
    "corduroy": (30.35, 31.05, 33.55, 22.5),
    "impalla": (28.9, 27.85, 30.55, 22.3),
    "proposte": (29.5, 28.8, 31.4, 23.9),
    "wallpaper": (33.5, 29.1, 31.2, 28.55),
    "gingham": (27.3, 27.2, 29.4, 22.4),
    "granite": (27.6, 25.85, 28.75, 20.2),
}


@pytest.mark.parametrize(("name", "most"), [("gingham", 0.235), ("granite", 0.04), ("brass", 0.1)])
def test_traced_heights_are_recovered_to_scale(name, most):
    assert fidelity.height_error(name) <= most


def test_diligent_cat():
    assert fidelity.cat_error() <= 5.6


def test_shape_from_shading_on_granite():
    assert fidelity.shading_correlation() >= 0.87


@pytest.mark.parametrize("split", SPLITS, ids=lambda split: f"{split[0]}-{split[1]}")
@pytest.mark.parametrize("name", LEAST_PSNR)
def test_every_split_keeps_its_figure_without_a_reflectance(name, split):
    assert fidelity.psnr(name, *split, reflectance="none") >= LEAST_PSNR[name][SPLITS.index(split)]


def test_held_out_directions_and_the_smallest_file():
    capture = sets.capture("corduroy-81x81")
    result = reconstruct(quick_fit(capture, "measured", reflectance="none"), capture, share=0.15)
    errors, held = measure_errors(result.hold_out.material, result.capture), result.hold_out.pairs
    fitted = errors.summary(~held)["psnr"]
    assert errors.summary(result.hold_out.lights & ~result.hold_out.views)["psnr"] > fitted - 1.5
    # Views that are left out miss the target, a loss of at most 2 dB. This keeps them from getting worse.
    assert errors.summary(result.hold_out.views)["psnr"] > fitted - 3.7
    assert quick_fit(capture, "gmrf", "clusters", reflectance="none").stored_bytes <= 53_000


def test_baked_corduroy_keeps_its_relief_registered():
    def coherence(model, size, reflectance="none"):
        material = btfrender.bake(quick_fit(sets.capture("corduroy"), model, "views", reflectance=reflectance), size)
        difference = (material.relight((0, 0), (60, 0)) - material.relight((0, 0), (60, 180))).mean(axis=-1)
        return correlation(difference, -np.gradient(material.height, axis=1))

    assert coherence("gmrf", (300, 200)) > 0.8 * coherence("measured", None) > 0.5
    assert coherence("gmrf", (300, 200), "auto") == pytest.approx(coherence("measured", None, "auto"), abs=0.06)


@pytest.mark.filterwarnings("ignore::btfrender.BtfWarning")
@pytest.mark.parametrize(("name", "least"), [("fresco", 42.5), ("leaf", 43.2), ("coin", 28.4), ("statue", 33.6)])
def test_rti_captures(data, name, least):
    capture = read_capture(data / "rti" / name)
    assert (
        measure_errors(btfrender.bake(quick_fit(capture, "measured", reflectance="none")), capture).summary()["psnr"]
        > least
    )


def test_the_statues_light_file_is_repaired_with_a_warning(data):
    with pytest.warns(BtfWarning) as caught:
        assert len(read_capture(data / "rti" / "statue")) == 47
    assert "image47.jpg is not there" in cautions(caught)[-1]


@pytest.mark.parametrize("name", ["bonn/wallpaper", "rti/coin"])
def test_motifs_and_objects_are_kept_as_measured(data, tmp_path, name):
    assert "no stationary texture" in run("fit", data / name, "-o", tmp_path / "a.btfm").output
    assert btfrender.load(tmp_path / "a.btfm").describe()["model"] == "measured"


LEAST_LEFT_OUT = {
    "sunset": (26.5, 20.55),
    "golden": (29.5, 23.7),
    "glaze": (29.8, 26.1),
    "brass": (37.4, 34.8),
    "granite": (31.3, 29.7),
    "gingham": (28.15, 26.3),
    "glaze, top view": (28.4, 25.1),
    "brass, top view": (33.6, 30.8),
    "granite, top view": (30.5, 28.7),
    "gingham, top view": (26.0, 23.4),
    "glaze, nine": (26.9, 22.2),
    "brass, nine": (18.7, 11.0),
    "granite, nine": (29.6, 27.6),
    "gingham, nine": (25.4, 22.8),
    "corduroy": (23.8,),
    "impalla": (27.1,),
    "proposte": (29.1,),
    "coin": (23.5,),
    "leaf": (32.0,),
    "single-object2-material3": (27.1,),
    "multi-object1-material5": (35.7,),
    "multi-object2-material9": (22.9,),
}
MOST_COMPRESSION_LOSS = {"sunset": 0.5, "golden": 0.3, "glaze": 0.7, "brass": 1.9, "granite": 1.0, "gingham": 0.7}


@pytest.mark.filterwarnings("ignore::btfrender.BtfWarning")
@pytest.mark.parametrize("name", left_out.TRIALS)
def test_photographs_left_out(name):
    trial = left_out.TRIALS[name][0]()
    material = trial.material()
    scores, alone = trial.psnr(material), trial.psnr(without_residual(material))
    for psnr, least, of_reflectance in zip(scores, LEAST_LEFT_OUT[name], alone, strict=True):
        assert psnr >= max(least, of_reflectance - 0.05)
    for codec in CODECS if name in MOST_COMPRESSION_LOSS else ():
        drawn = CompressedPlanes.of(material, codec, with_mipmaps=False).as_drawn()
        assert scores[0] - trial.psnr(drawn)[0] <= MOST_COMPRESSION_LOSS[name]


LEAST_FITTED = {
    "corduroy": 29.0,
    "impalla": 27.45,
    "proposte": 28.55,
    "wallpaper": 32.9,
    "gingham": 26.55,
    "granite": 29.3,
}


@pytest.mark.parametrize("name", LEAST_FITTED)
def test_the_fitted_photographs(name):
    assert fidelity.psnr(name, "joint", 16) >= LEAST_FITTED[name]


@pytest.mark.parametrize("model", ["quilting", "gmrf"])
@pytest.mark.parametrize("name", ["glaze", "brass"])
def test_a_baked_material_keeps_the_gloss(name, model):
    mean, contrast = left_out.gloss_kept(name, model)
    assert mean < 0.02 and contrast < 0.04


@pytest.mark.parametrize(("name", "least"), [("cards", 22.0), ("tiles", 19.4)])
def test_flash_photographs_left_out(name, least):
    trial = phone.flash(name)
    assert trial.psnr(trial.material())[0] >= least


@pytest.mark.parametrize("name", ["linen-a", "linen-b"])
def test_linen_under_four_lights_is_not_glossy(data, name):
    material = btfrender.bake(quick_fit(read_capture(data / "photos" / name), "measured"))
    assert np.median(material.seen_from((0, 0)).parameters[ROUGHNESS]) > 0.65


def test_a_real_ball_gives_its_authors_lights(data):
    found = to_vectors(read_capture(data / "photos" / "ball").pairs[:, 2:])
    assert np.sum(found * np.loadtxt(data / "photos" / "ball-reference.txt"), axis=1).min() > np.cos(np.radians(3))


@pytest.mark.parametrize("name", ["pug.heic", "pug.jpeg"])
def test_a_phones_pictures_are_converted_by_their_profile(data, name):
    capture = read_capture(data / "photos" / "camera" / name, max_size=64)
    assert "ICC profile" in capture.repairs[0] and 0.1 < capture.load([0]).mean() < 0.5


def test_corduroy_is_pile_and_no_metal(data):
    assert not btfrender.range_map(btfrender.read_capture(data / "bonn" / "corduroy.zip")).metal
