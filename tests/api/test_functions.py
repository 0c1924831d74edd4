"""The public functions: they give what the commands give, and refuse what is wrong by its name."""

import filecmp
import io
import json
import re

import numpy as np
import pytest

import btfrender
from btfrender import BtfWarning, Capture, InputError
from btfrender.images.encode import display_bytes
from btfrender.numerics import directions
from btfrender.simulator.gonioreflectometer import simulate
from tests.support import STORED, correlation, photographs, picture, psnr, python, run, write_files

MODEL, MATERIAL = (STORED / "v3" / name for name in ("gmrf.btfm", "joint.btfb"))
RING = directions.rings({50: 8})
IMAGES = np.full((8, 6, 6, 3), 0.5)


@pytest.fixture(scope="module")
def ring():
    return simulate("granite", 44, np.zeros((1, 2)), RING).in_memory()


@pytest.mark.slow
def test_fit_and_bake_write_the_commands_own_bytes_within_a_budget(ring, tmp_path):
    photos = write_files({f"{k}.png": data for k, data in enumerate(photographs(ring))}, tmp_path / "photos")
    run("fit", photos, "--ring", "40,0", "--model", "gmrf", "--budget", "300kB", "-o", tmp_path / "a.btfm")
    run("bake", tmp_path / "a.btfm", "-o", tmp_path / "a.btfb")
    steps = []
    capture = btfrender.read_capture(photos, ring=(40, 0))
    model = btfrender.fit(capture, "gmrf", budget=300_000, progress=lambda *step: steps.append(step))
    model.save(tmp_path / "b.btfm")
    (material := btfrender.bake(model)).save(tmp_path / "b.btfb")
    for suffix in ("btfm", "btfb"):
        assert filecmp.cmp(tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}", shallow=False)
    assert 200_000 < material.gpu_bytes <= 300_000 and "verdict" in model.describe()
    assert steps and all(0 <= done <= total for _, done, total in steps)

    run("validate", tmp_path / "a.btfm", photos, "--hold-out", 0, "--min-psnr", 20, "-o", tmp_path / "report")
    report = btfrender.validate_material(model, capture, hold_out=0, min_psnr=20)
    assert json.loads(json.dumps(report.as_dict())) == json.loads((tmp_path / "report" / "report.json").read_text())
    assert report.passed and not btfrender.validate_material(model, photos, hold_out=0, min_psnr=90).passed


@pytest.mark.slow
def test_render_and_export_give_the_commands_own_results(opengl, tmp_path):
    words = ["--light", "40,90:0.5", "--point-light", "0,1,2", "--view", "20,0", "--mesh", "plane"]
    run("render", MATERIAL, "--size", "48x32", *words, "-o", tmp_path / "a.png")
    material = btfrender.load(MATERIAL)
    options = {"light": ((40, 90), 0.5), "point_light": (0, 1, 2), "view": (20, 0), "mesh": "plane"}
    assert np.array_equal(btfrender.render_image(material, size=(48, 32), **options), picture(tmp_path / "a.png"))
    one, two = (
        btfrender.render_image(material, size=16, mesh="plane", light=light, linear=True)[8, 8]
        for light in ((40, 90), [(40, 90), (40, 90)])
    )
    assert two == pytest.approx(2 * one, rel=0.01)

    run("export", MATERIAL, "--mesh", "plane", "--btf", "-o", tmp_path / "a.glb")
    written = btfrender.export_material(material, tmp_path / "b.glb", name="joint", mesh="plane", btf=True)
    assert filecmp.cmp(written, tmp_path / "a.glb", shallow=False)


@pytest.mark.parametrize("as_bytes", [False, True])
def test_a_capture_from_arrays_is_a_copy_with_its_directions(granite, as_bytes):
    images = granite.load(range(len(granite)))
    given = display_bytes(images) if as_bytes else images.copy()
    capture = Capture.from_arrays(given, lights=granite.pairs[:, 2:].tolist(), views=granite.pairs[:, :2], texel_mm=0.5)
    given[:] = 0
    assert capture.texel_mm == 0.5 and np.array_equal(capture.views, granite.views)
    assert psnr(capture.image((45, 90), (50, 45)), granite.image((45, 90), (50, 45))) > 57


@pytest.mark.filterwarnings("ignore::btfrender.BtfWarning")
@pytest.mark.slow
def test_lights_are_found_for_arrays_without_any(ring):
    capture = Capture.from_arrays(ring.load(range(8)), texel_mm=0.5)
    assert capture.texel_mm == pytest.approx(0.5) and len(capture.lights) == 8
    assert abs(correlation(btfrender.range_map(capture).height, btfrender.range_map(ring).height)) > 0.95


WRONG = {
    "images": [
        lambda: Capture.from_arrays(IMAGES[0], lights=RING),
        lambda: Capture.from_arrays(IMAGES.astype(np.int64), lights=RING),
        lambda: Capture.from_arrays(IMAGES * np.nan, lights=RING),
        lambda: Capture.from_arrays([IMAGES[0], IMAGES[0, :3]]),
        lambda: Capture.from_arrays("photos"),
    ],
    "lights": [
        lambda: Capture.from_arrays(IMAGES, lights=RING[:5]),
        lambda: Capture.from_arrays(IMAGES, lights=np.radians(RING)),
        lambda: Capture.from_arrays(IMAGES, lights=RING * [2, 1]),
        lambda: Capture.from_arrays(IMAGES, lights=RING * [1, 0]),
        lambda: Capture.from_arrays(IMAGES, lights=directions.to_vectors(RING)),
    ],
    "views": [lambda: Capture.from_arrays(IMAGES, lights=RING, views=RING[:2])],
    "texel_mm": [lambda: Capture.from_arrays(IMAGES, lights=RING, texel_mm=-1)],
    "capture": [lambda: btfrender.fit("photos"), lambda: btfrender.validate_material(MODEL, IMAGES)],
    "model": [lambda: btfrender.bake(btfrender.load(MATERIAL))],
    "size": [
        lambda: btfrender.bake(btfrender.load(MODEL), "64"),
        lambda: btfrender.render_image(MATERIAL, size=(1, 2, 3)),
        lambda: btfrender.render_image(MATERIAL, size=0),
    ],
    "seed": [lambda: btfrender.bake(btfrender.load(MODEL), seed=0.5)],
    "budget": [lambda: btfrender.bake(btfrender.load(MODEL), budget="lots")],
    "progress": [lambda: btfrender.bake(btfrender.load(MODEL), progress="yes")],
    "material": [lambda: btfrender.render_image(btfrender.load(MODEL)), lambda: btfrender.export_material(3, "a")],
    "light": [
        lambda: btfrender.render_image(MATERIAL, light="45,90"),
        lambda: btfrender.render_image(MATERIAL, light=(1,)),
    ],
    "path": [lambda: btfrender.load(None), lambda: btfrender.load(MODEL).save(5)],
    "format": [lambda: btfrender.export_material(MATERIAL, "a", format="fbx")],
    "crop": [lambda: btfrender.read_capture("photos", crop=(1, 2))],
    "assignments": [lambda: btfrender.dress_scene("a.glb", [MODEL], "b.glb")],
    "image": [lambda: btfrender.synthesize(None), lambda: btfrender.segment(np.zeros((4, 4, 5)))],
}


@pytest.mark.parametrize(("name", "number"), [(name, k) for name, calls in WRONG.items() for k in range(len(calls))])
def test_a_wrong_argument_is_named(name, number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=rf"\b{name}\b"):
        WRONG[name][number]()
    assert not list(tmp_path.iterdir())


def test_numpys_numbers_and_lists_do_for_pythons():
    assert btfrender.bake(btfrender.load(MODEL), np.array([12, 8]), np.int64(1), budget=1e7).size == (12, 8)


def test_a_repair_is_a_warning_in_python_and_one_plain_line_from_a_command(ring, tmp_path):
    import tifffile

    for number, image in enumerate(ring.load(range(8))):
        tifffile.imwrite(tmp_path / f"{number}.tif", (image * 4095).clip(0, 4095).astype(np.uint16), photometric="rgb")
    with pytest.warns(BtfWarning, match="12-bit counts"):
        btfrender.read_capture(tmp_path, ring=(40, 0), no_repair=["align", "lamps", "sample", "ball"])
    printed = run("info", tmp_path, "--ring", "40,0", "--no-repair", "align,lamps,sample,ball").stderr
    assert re.findall(".*12-bit", printed) == ["White level: the 16-bit files hold 12-bit"]


def test_a_material_shows_itself_in_a_notebook():
    material = btfrender.load(MATERIAL)
    assert psnr(picture(io.BytesIO(material._repr_png_())), material.relight((0, 0), (50, 60))) > 57


def test_loading_a_material_leaves_the_fitting_side_alone():
    heavy = "('numba', 'scipy', 'cv2', 'moderngl', 'btfrender.fitting', 'btfrender.pipeline', 'btfrender.models')"
    done = python(
        f"import sys, btfrender; btfrender.load({str(MATERIAL)!r}); print([*set({heavy}) & set(sys.modules)])"
    )
    assert done.stdout.strip() == "[]", done.stderr
