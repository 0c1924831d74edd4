import json
import shutil

import pytest

from btfrender.capture.simulator.gonioreflectometer import simulate
from tests.support import LIGHTS, VIEWS, run, write_bonn

NAME = "<img src=x onerror=alert(1)> {{data}} &amp; <!--<script>.zip"


@pytest.fixture(scope="module")
def folder(granite_zip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("validate")
    shutil.copy(granite_zip, folder / NAME)
    for model in ("gmrf", "measured"):
        run("fit", folder / NAME, "-o", folder / f"{model}.btfm", "--model", model, "--crop", "4,4,56,48")
    run("bake", folder / "gmrf.btfm", "-o", folder / "gmrf.btfb", "--size", 128)
    return folder


def validate(folder, stored, *more, status=0):
    run("validate", folder / stored, folder / NAME, "-o", folder / "report", *more, status=status)
    return json.loads((folder / "report" / "report.json").read_text())


def test_every_stored_form_reports_the_same_reconstruction(folder):
    measured, model, material = (validate(folder, name) for name in ("measured.btfm", "gmrf.btfm", "gmrf.btfb"))
    assert measured["psnr"] == model["psnr"] == material["psnr"] > 33 and 0 < measured["delta_e"] < 3
    assert measured["synthesis"] is None and material["synthesis"]["colour"] < 0.2
    assert material["bytes"]["model"] == model["bytes"]["model"] == (folder / "gmrf.btfm").stat().st_size
    assert material["bytes"]["gpu"] == pytest.approx(128 * 128 * 20 * 4 / 3 + 135 * 68, rel=0.001)


def test_min_psnr_fails_the_build_but_writes_the_report(folder):
    assert validate(folder, "measured.btfm", "--min-psnr", 20)["passed"]
    assert not validate(folder, "measured.btfm", "--min-psnr", 70, status=1)["passed"]


def test_held_out_directions_are_scored_apart(folder):
    report = validate(folder, "gmrf.btfm", "--hold-out", 0.2)
    assert report["held_out"]["all"]["pairs"] == 25 == 135 - report["pairs"]
    assert 26 < report["held_out"]["all"]["psnr"] < report["psnr"]


def test_another_capture_is_refused(folder):
    other = write_bonn(simulate("rust", 64, VIEWS, LIGHTS), folder / "rust.zip")
    assert (
        "not fitted to this capture"
        in run("validate", folder / "gmrf.btfm", other, "-o", folder / "x", status=2).output
    )


def test_the_page_in_a_browser(folder, visit):
    validate(folder, "gmrf.btfb")
    page = visit(folder / "report", "report.html")
    assert page.inner_text("h1") == NAME and "compared with the photographs by statistics" in page.inner_text("body")

    def shown():
        return page.eval_on_selector_all("#pictures img", "images => images.map(image => image.src)")

    assert len(set(first := shown())) == 4
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    page.select_option("#view", index=2)
    assert not set(first) & set(second := shown())
    page.click("[data-pick='1,0']")
    assert not set(second) & set(shown()) and page.input_value("#light") == "0"
    page.click("#sweep")
    page.wait_for_function("document.getElementById('light').value != '0'")
    assert page.locator("svg circle[fill^=color]").count() == 5 + 27
