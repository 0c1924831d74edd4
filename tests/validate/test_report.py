import base64
import io
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import btfrender
from benchmarks.gpu_cost import without_residual
from btfrender.images.encode import display_bytes, png_bytes, write_image
from btfrender.numerics.directions import rings
from btfrender.pipeline.fit import fit_sample
from btfrender.pipeline.settings import Settings
from btfrender.pipeline.texture.fit import TextureChoice, fit_model
from btfrender.simulator.gonioreflectometer import simulate
from tests.support import LIGHTS, VIEWS, photographs, picture, psnr, quick_fit, run, write_bonn, write_files

NAME = "<img src=x onerror=alert(1)> {{data}} &amp; <!--<script>.zip"


@pytest.fixture(scope="module")
def folder(granite_zip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("validate")
    shutil.copy(granite_zip, folder / NAME)
    sample = fit_sample(btfrender.read_capture(folder / NAME, crop=(4, 4, 56, 48)), Settings())
    for model in ("gmrf", "measured"):
        fit_model(sample, TextureChoice(model)).save(folder / f"{model}.btfm")
    run("bake", folder / "gmrf.btfm", "-o", folder / "gmrf.btfb", "--size", 128)
    return folder


def validate(folder, stored, *more, status=0, usual=False, output="report"):
    quick = () if "--hold-out" in more or usual else ("--hold-out", 0)
    run("validate", folder / stored, folder / NAME, "-o", folder / output, *quick, *more, status=status)
    return json.loads((folder / output / "report.json").read_text())


@pytest.fixture(scope="module")
def reports(folder):
    """Each stored form's report by name, with its page in a folder of that name."""
    tile = shutil.copy(folder / "gmrf.btfb", folder / NAME.replace(".zip", ".btfb"))
    forms = {"measured": "measured.btfm", "model": "gmrf.btfm", "material": tile}
    return {name: validate(folder, stored, "--min-psnr", 20, output=name) for name, stored in forms.items()}


@pytest.mark.slow
def test_every_stored_form_reports_the_same_reconstruction(folder, reports):
    measured, model, material = reports.values()
    assert measured["psnr"] == model["psnr"] == material["psnr"] > 33 and 0 < measured["delta_e"] < 3
    assert measured["synthesis"] is None and material["synthesis"]["colour"] < 0.2
    assert material["bytes"]["model"] == model["bytes"]["model"] == (folder / "gmrf.btfm").stat().st_size
    tables = sum(table.nbytes for table in btfrender.load(folder / "gmrf.btfb").gpu_data().tables.values())
    assert material["bytes"]["gpu"] == pytest.approx(128 * 128 * 20 * 4 / 3 + tables, rel=0.001)


@pytest.mark.slow
def test_min_psnr_fails_the_build_but_writes_the_report(folder, reports):
    assert reports["measured"]["passed"]
    assert not validate(folder, "measured.btfm", "--min-psnr", 70, status=1)["passed"]


@pytest.mark.slow
def test_held_out_directions_are_scored_apart(folder):
    report = validate(folder, "gmrf.btfm", "--hold-out", 0.2)
    assert report["held_out"]["all"]["pairs"] == 25 == 135 - report["pairs"]
    assert 26 < report["held_out"]["all"]["psnr"] < report["psnr"]


@pytest.mark.slow
def test_another_capture_is_refused(folder):
    other = write_bonn(simulate("rust", 64, VIEWS, LIGHTS), folder / "rust.zip")
    assert (
        "not fitted to this capture"
        in run("validate", folder / "gmrf.btfm", other, "-o", folder / "x", status=2).output
    )


@pytest.mark.slow
def test_the_page_in_a_browser(folder, reports, visit):
    name = NAME.removesuffix(".zip")
    page = visit(folder / "material", "report.html")
    assert page.inner_text("h1") == name and NAME in page.inner_text("#settings")
    assert "compared with the photographs by statistics" in page.inner_text("body")

    def shown():
        return page.eval_on_selector_all("#pictures img", "images => images.map(image => image.src)")

    assert len(set(first := shown())) == 4
    page.wait_for_function("document.body.dataset.frames > 0")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    page.select_option("#view", index=2)
    assert not set(first) & set(second := shown())
    page.click("[data-pick='1,0']")
    assert not set(second) & set(shown()) and page.input_value("#light") == "0"
    page.click("#sweep")
    page.wait_for_function("document.getElementById('light').value != '0'")
    assert page.locator("svg circle[fill^=color]").count() == 5 + 27
    assert "Estimated range map" in page.inner_text("body") and page.inner_text("#grade") == "Good"


def channels_of(material):
    return np.concatenate([material.atlas_planes[0], material.atlas_maps])


def altered(folder, change):
    material = btfrender.load(folder / "gmrf.btfb")
    planes, maps = np.split(change(channels_of(material)), [material.appearance.planes])
    replace(material, atlas_planes=planes[None], atlas_maps=maps).save(folder / "altered.btfb")
    return "altered.btfb"


@pytest.mark.slow
def test_dropped_planes_show_in_the_psnr(folder, reports):
    whole = reports["material"]["psnr"]
    material = btfrender.load(folder / "gmrf.btfb")
    without_residual(material).save(folder / "few.btfb")
    assert validate(folder, "few.btfb")["psnr"] < whole - 1


@pytest.mark.parametrize("kind", ["shuffled", "another's"])
@pytest.mark.slow
def test_wrong_planes_fail_the_run(folder, finish, kind):
    rng = np.random.default_rng(0)
    change = {
        "shuffled": lambda planes: rng.permuted(planes.reshape(len(planes), -1), axis=1).reshape(planes.shape),
        "another's": lambda planes: np.resize(np.tile(channels_of(finish("corduroy")), (2, 2)), planes.shape),
    }[kind]
    report = validate(folder, altered(folder, change), status=1)
    assert not report["passed"] and report["verdict"]["grade"] == "poor"


@pytest.mark.slow
def test_photographs_are_left_out_by_default_and_others_can_be_scored(folder):
    others = write_bonn(simulate("granite", 64, np.array([[30.0, 40]]), rings({38: 5})), folder / "others.zip")
    report = validate(folder, "measured.btfm", "--against", others, usual=True)
    assert report["pairs"] == 135 and report["held_out"]["all"]["pairs"] == 20 and report["against"]["pairs"] == 5
    assert 30 < report["against"]["psnr"] < report["psnr"] and 0 < report["flip"] < report["against"]["flip"] < 0.2
    assert (
        report["verdict"]["grade"] == "good" and not report["outliers"] and "more than 45°" in report["unmeasured"][0]
    )


def fit_and_validate(images, tmp_path, *more):
    stack = write_files({f"{k}.png": image for k, image in enumerate(images)}, tmp_path / "stack")
    said = run(
        "fit", stack, "--ring", "40,0", "--azimuth", "ccw0", "--model", "measured", "-o", tmp_path / "a.btfm", *more
    ).output
    run("validate", tmp_path / "a.btfm", stack, "-o", tmp_path / "report")
    return said, json.loads((tmp_path / "report" / "report.json").read_text())


@pytest.mark.parametrize(("reflectance", "fitted_psnr"), [("none", 30), ("auto", 20)])
@pytest.mark.slow
def test_a_shuffled_stack_is_poor_however_well_it_fits(tmp_path, reflectance, fitted_psnr):
    images = photographs(simulate("leather", 64, VIEWS[:1], rings({50: 8})))
    said, report = fit_and_validate(
        [images[k] for k in (0, 4, 2, 7, 1, 5, 3, 6)], tmp_path, "--reflectance", reflectance
    )
    assert report["psnr"] > fitted_psnr and report["verdict"]["grade"] == "poor" and "Quality to expect: poor" in said
    assert "Every other view is a guess" in report["unmeasured"][0]


@pytest.mark.slow
def test_a_photograph_that_disagrees_is_named(tmp_path):
    capture = simulate("leather", 64, VIEWS[:1], rings({50: 8}))
    images = photographs(capture)
    images[5] = png_bytes(display_bytes(capture.load([5])[0][::-1]))
    said, report = fit_and_validate(images, tmp_path, "--no-repair", "lamps")  # which would leave it out
    assert report["outliers"] == ["5.png"] and "5.png" in said


def test_errors_above_white_count_only_for_photographs_that_exceed_it(finish):
    from btfrender.validate.metrics import measure_errors

    capture = simulate("glaze", 64, np.array([[30.0, 0]]), np.array([[30.0, 180]]))
    image = capture.load([0])
    true, too_bright, clipped = (
        measure_errors(finish("glaze"), replace(capture, load=lambda _, one=one: one)).summary()["psnr"]
        for one in (image, np.where(image > 1, 3 * image, image), image.clip(0, 1))
    )
    assert too_bright < true - 10 and clipped >= true


@pytest.mark.slow
def test_the_live_view_draws_what_relight_does(folder, reports, visit):
    page = visit(folder / "measured", "report.html")
    page.wait_for_function("document.body.dataset.frames > 0")
    box = page.locator("#live-stage").bounding_box()
    handle = page.locator("#live-divider").bounding_box()
    assert handle["x"] == pytest.approx(box["x"] + box["width"] / 2, abs=2)
    page.locator("#live-divider").hover()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 9)
    page.mouse.up()
    assert page.input_value("#wipe") == "25"
    box = page.locator("#live-stage").bounding_box()
    page.mouse.click(box["x"] + box["width"] * 0.75, box["y"] + box["height"] / 2)
    assert "lit from 45°" in page.inner_text("#live-caption")
    address = page.evaluate("document.getElementById('live-canvas').toDataURL()")
    drawn = picture(io.BytesIO(base64.b64decode(address.split(",")[1])))[5::10, 5::10]
    assert psnr(drawn, btfrender.bake(btfrender.load(folder / "measured.btfm")).relight((0, 0), (45, 0))) > 40


@pytest.mark.slow
def test_without_webgl_the_still_pictures_remain(folder, reports, visit):
    page = visit(folder / "measured", "report.html", script="HTMLCanvasElement.prototype.getContext = () => null")
    assert page.is_hidden("#live") and page.is_visible("#pictures img")


SHAPES = "(all) => all.map((one) => [one.naturalWidth ?? one.width, one.naturalHeight ?? one.height])"


@pytest.mark.slow
def test_the_page_of_one_oblong_photograph(granite, visit, tmp_path):
    write_image(tmp_path / "a.png", granite.image((0, 0), (50, 0))[:32, :56])
    model = quick_fit(btfrender.read_capture(tmp_path / "a.png"), "gmrf")
    btfrender.bake(model, 40).save(tmp_path / "a.btfb")
    run("validate", tmp_path / "a.btfb", tmp_path / "a.png", "-o", tmp_path / "report")
    page = visit(tmp_path / "report", "report.html")
    page.wait_for_function("document.body.dataset.frames > 0")
    page.check("#live-synthesized")
    assert page.eval_on_selector_all("#pictures img, #plots img", SHAPES) == [[56, 32]] * 6
    assert page.eval_on_selector_all("#live-canvas", SHAPES) == [[560, 320]]
    text = page.inner_text("body")
    assert "1 view and 1 light;" in text and "`" not in text and "dark centre" not in text


@pytest.mark.slow
def test_going_back_leaves_the_menus_and_the_pictures_in_step(folder, reports, visit):
    page = visit(folder / "material", "report.html", script="HTMLCanvasElement.prototype.getContext = () => null")

    def shown():
        return page.input_value("#view"), page.get_attribute("#pictures img", "src")

    first = shown()
    page.select_option("#view", index=2)
    second = shown()
    page.goto(page.url.replace(".html", ".json"))
    page.go_back()
    assert shown() in (first, second)
