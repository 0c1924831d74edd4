"""Crops of real captures, from their files to a picture. `./run bench fidelity` has the whole tables."""

from dataclasses import replace

import numpy as np
import pytest

import btfrender
from benchmarks import accuracy, fidelity
from benchmarks import data as sets
from benchmarks.gpu_cost import without_residual
from benchmarks.left_out import Trial
from btfrender import BtfWarning, read_capture
from btfrender.capture.options import ReadOptions
from btfrender.pipeline.calibrate.capture import calibrate
from tests.support import cautions, repairs_are_expected, run

pytestmark = [pytest.mark.usefixtures("data"), repairs_are_expected]


def without(capture, left_out):
    return Trial(capture.subset(~left_out), (capture.subset(left_out),))


@pytest.mark.slow
def test_corduroy_is_pile_and_no_metal_and_its_planes_carry_over_to_unseen_lights():
    capture = read_capture(sets.path("corduroy"), crop=(0, 0, 48, 48))
    capture = capture.subset(capture.view_of % 4 == 0)
    trial = without(capture, (capture.light_of % 5 == 2) & (capture.pairs[:, 2] <= 60))
    material = trial.material()
    assert not btfrender.range_map(capture).metal
    assert trial.psnr(material)[0] > 30.95 and trial.psnr(without_residual(material))[0] > 18.85


@pytest.mark.slow
def test_a_real_coin_under_unseen_lights(data):
    capture = read_capture(data / "rti" / "coin", crop=(100, 100, 64, 64))
    trial = without(capture, np.arange(len(capture)) % 5 == 2)
    assert trial.psnr(trial.material())[0] > 23.9


@pytest.mark.slow
def test_real_flash_photographs_predict_two_that_are_left_out(data):
    capture = read_capture(data / "flash" / "cards", sample_width=68.48, max_size=64, no_repair=["camera"])
    trial = without(capture, np.isin(np.arange(len(capture)), (0, 4)))
    trial = replace(trial, fitted=calibrate(replace(trial.fitted, options=ReadOptions())))
    assert trial.psnr(trial.material())[0] > 22.25


@pytest.mark.slow
def test_a_traced_height_is_recovered_to_scale():
    assert accuracy.height_error("granite") <= 0.04


def test_the_statues_light_file_is_repaired_with_a_warning(data):
    with pytest.warns(BtfWarning) as caught:
        assert len(read_capture(data / "rti" / "statue")) == 47
    assert "image47.jpg is not there" in cautions(caught)[-1]


@pytest.mark.slow
def test_an_object_is_kept_as_measured(data, tmp_path):
    words = ["--max-size", 64, "--reflectance", "none", "-o", tmp_path / "a.btfm"]
    assert "no stationary texture" in run("fit", data / "rti" / "coin", *words).output
    assert btfrender.load(tmp_path / "a.btfm").describe()["model"] == "measured"


@pytest.mark.parametrize("name", ["pug.heic", "pug.jpeg"])
def test_a_phones_pictures_are_converted_by_their_profile(data, name):
    capture = read_capture(data / "photos" / "camera" / name, max_size=64)
    assert "ICC profile" in capture.repairs[0] and 0.1 < capture.load([0]).mean() < 0.5


@pytest.mark.parametrize(
    ("value", "loss_at", "change"),
    [(29.8, -0.1, "LOSS"), (29.95, -0.1, ""), (30.2, -0.1, "gain"), (30.2, 0.1, "LOSS"), (np.nan, 0.1, "LOSS")],
)
def test_the_benchmark_tells_a_loss_from_a_gain(value, loss_at, change):
    figure = fidelity.Figure("a", value, loss_at)
    assert fidelity.change_of(figure, 30) == change and fidelity.change_of(figure, None) == "LOSS"


@pytest.mark.slow
def test_corduroys_ribs_are_laid_by_patches_since_courses_would_kink_them():
    trials = btfrender.fit(read_capture(sets.path("corduroy")), verdict=False).describe()["trials"]
    assert "patches" in trials[0]["model"] and any("courses" in one["model"] for one in trials)
