"""Fidelity on real and path-traced measurements, against the textbook methods' figures in benchmarks/data.py."""

import numpy as np
import pytest

import btfrender
from benchmarks import data as sets
from benchmarks import fidelity
from btfrender import BtfWarning, read_capture
from btfrender.validate.metrics import measure_errors
from btfrender.validate.reconstruction import reconstruct
from tests.support import correlation, run

pytestmark = pytest.mark.usefixtures("data")


def test_traced_heights_are_recovered_to_scale():
    assert np.mean([fidelity.height_error(name) for name in sets.TRACED]) <= 0.15


def test_diligent_cat():
    assert fidelity.cat_error() <= 6.3


def test_shape_from_shading_on_granite():
    assert fidelity.shading_correlation() >= 0.85


@pytest.mark.parametrize("name", sets.TEXTBOOK)
def test_every_split_holds_its_own_against_the_textbook(name):
    textbook = sets.TEXTBOOK[name]
    assert fidelity.psnr(name, "joint", 16) >= textbook.global_16 - 0.3
    assert fidelity.psnr(name, "views", 4) >= textbook.per_view_4 - 0.3
    assert fidelity.psnr(name, "views", 8) >= textbook.per_view_8 - 0.3
    assert fidelity.psnr(name, "clusters", 4) > max(textbook.normal_map, textbook.clusters)


def test_joint_gains_a_decibel_on_the_traced_sets():
    assert np.mean([fidelity.psnr(name, "joint", 16) - sets.TEXTBOOK[name].global_16 for name in sets.TRACED]) >= 1


def test_held_out_directions_and_the_smallest_file():
    capture = sets.capture("corduroy-81x81")
    result = reconstruct(btfrender.fit(capture, "measured"), capture, hold_out=0.15)
    errors, held = measure_errors(result.measured, result.capture), result.held_lights | result.held_views
    fitted = errors.summary(~held)["psnr"]
    assert errors.summary(result.held_lights & ~result.held_views)["psnr"] > fitted - 2
    # Views miss the 2 dB that lights meet; docs/figures.md says why. This keeps them from getting worse.
    assert errors.summary(result.held_views)["psnr"] > fitted - 4
    assert btfrender.fit(capture, "gmrf", "clusters").stored_bytes <= 64_000


def test_baked_corduroy_keeps_its_relief_registered():
    def coherence(model, size):
        material = btfrender.bake(btfrender.fit(sets.capture("corduroy"), model, "views"), size)
        difference = (material.relight((0, 0), (60, 0)) - material.relight((0, 0), (60, 180))).mean(axis=-1)
        return correlation(difference, -np.gradient(material.height, axis=1))

    assert coherence("gmrf", (300, 200)) > 0.8 * coherence("measured", None) > 0.5


@pytest.mark.filterwarnings("ignore::btfrender.BtfWarning")
@pytest.mark.parametrize("name", ["fresco", "leaf", "coin", "statue"])
def test_rti_captures(data, name):
    capture = read_capture(data / "rti" / name)
    assert measure_errors(btfrender.bake(btfrender.fit(capture, "measured")), capture).summary()["psnr"] > 28


def test_the_statues_light_file_is_repaired_with_a_warning(data):
    with pytest.warns(BtfWarning) as caught:
        assert len(read_capture(data / "rti" / "statue")) == 47
    assert "image47.jpg is not there" in str(caught[-1].message)


@pytest.mark.parametrize("name", ["bonn/wallpaper", "rti/coin"])
def test_motifs_and_objects_are_kept_as_measured(data, tmp_path, name):
    assert "no stationary texture" in run("fit", data / name, "-o", tmp_path / "a.btfm").output
    assert btfrender.load(tmp_path / "a.btfm").describe()["model"] == "measured"
