import json
import os
import resource
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import btfrender
from btfrender.cli import values
from btfrender.images.encode import write_image
from btfrender.models.registry import MODELS
from btfrender.render.meshes.gltf import Gltf
from tests.support import command, picture, psnr, python, run


@pytest.mark.slow
def test_from_capture_to_picture(granite_zip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    facts = json.loads(run("info", granite_zip, "--json").stdout)
    assert (facts["views"], facts["lights"], facts["width"], facts["transfer"]) == (5, 27, 64, "srgb")
    assert "Azimuth convention: ccw0" in run("range", granite_zip, "-o", "range").output
    assert [np.load(f"range/{name}.npy").shape for name in ("height", "normals", "albedo")] == [
        (64, 64),
        *[(64, 64, 3)] * 2,
    ]
    options = [
        "--model",
        "car",
        "--param",
        "levels=2",
        "--subspaces",
        "views",
        "--planes",
        5,
        "--range-map",
        "range/height.npy",
    ]
    run("fit", granite_zip, "-o", "new/a.btfm", *options)
    run("bake", "new/a.btfm", "-o", "a.btfb", "--size", "50X30", "--seed", 3)
    facts = json.loads(run("info", "a.btfb", "--json").stdout)
    assert [facts[name] for name in ("model", "planes", "width", "seed", "range_map")] == ["car", 5, 50, 3, "given"]
    run("relight", "a.btfb", "--view", "30,0", "--light", "60, -90", "-o", "a.png")
    assert psnr(picture("a.png"), btfrender.load("a.btfb").relight((30, 0), (60, 270))) > 55


@pytest.mark.slow
def test_a_budget_given_to_fit_holds_for_its_bakes(tiny_zip, tmp_path):
    assert "Budget" in run("fit", tiny_zip, "-o", tmp_path / "a.btfm", "--model", "gmrf", "--budget", "2MB").output
    run("bake", tmp_path / "a.btfm", "-o", tmp_path / "a.btfb")
    assert 1.2e6 < btfrender.load(tmp_path / "a.btfb").gpu_bytes <= 2e6


def test_plain_images(granite, tmp_path):
    write_image(source := tmp_path / "a.jpg", granite.image((0, 0), (25, 0)))
    assert "looks most like" in run("synth", source, "-o", tmp_path / "b.png", "--size", "90x70").output
    assert picture(tmp_path / "b.png").shape == (70, 90, 3)
    run("segment", source, "-o", tmp_path / "c.png", "--param", "classes=3")
    assert np.unique(Image.open(tmp_path / "c.png")).tolist() == [0, 1, 2]
    assert "window=9" in run("models").stdout


@pytest.mark.parametrize(("kind", "suffix"), [("light", "gif"), ("turntable", "webp"), ("light", "png")])
def test_animations(opengl, material_file, tmp_path, kind, suffix):
    run(
        "render",
        material_file,
        "-o",
        path := tmp_path / f"a.{suffix}",
        "--size",
        48,
        "--animate",
        kind,
        "--frames",
        4,
        "--stereo",
    )
    assert (Image.open(path).n_frames, Image.open(path).size) == (4, (96, 48))


def test_an_environment_lights_the_mesh_from_its_bright_side(opengl, material_file, tmp_path):
    sky = np.full((32, 64, 3), 0.02, np.float32)
    sky[14:18, 46:50] = 60  # +x
    write_image(tmp_path / "sky.exr", sky)
    run(
        "render",
        material_file,
        "-o",
        tmp_path / "a.npy",
        "--size",
        64,
        "--mesh",
        "sphere",
        "--environment",
        tmp_path / "sky.exr",
    )
    left, right = np.hsplit(np.load(tmp_path / "a.npy"), 2)
    assert right.mean() > 5 * left.mean()


@pytest.mark.parametrize("text", ["45,90.5", " 45 , 90.5 ", "45 90.5", "45°,90.5°", "(45, 90.5)", "45;90,5"])
def test_directions_as_people_type_them(text):
    assert values.direction(text, "--light") == (45, 90.5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("info absent.zip", "absent.zip: no such file"),
        ("info junk.png", "junk.png: not an image"),
        ("info junk.btfm", "junk.btfm: cannot be read"),
        ("info junk.big", "BIG"),
        ("fit CAPTURE -o junk.png/a.btfm", "junk.png/a.btfm: cannot be written"),
        ("fit CAPTURE -o .", "is not a file"),
        ("fit CAPTURE -o CAPTURE", "would replace the input"),
        ("fit CAPTURE -o a --model gmrf --param colour=1", "no parameter 'colour'"),
        ("fit CAPTURE -o a --model perlin", "unknown model 'perlin'; choose from auto"),
        ("fit CAPTURE -o a --planes 1", "planes"),
        ("fit CAPTURE -o a --transfer log", "transfer curve"),
        ("fit CAPTURE -o a --budget 1000", "too small"),
        ("render MATERIAL -o a.webp --size 8192x8 --stereo", "16,384 is over the limit of 16,383"),
        ("synth junk.png -o a.webp --size 16384x8", "over the limit of 16,383"),
        ("range CAPTURE -o a --light 45,0", "single photograph"),
        ("bake MATERIAL -o a", "a model"),
        ("relight MATERIAL -o a.png --light nan,0", "--light takes"),
        ("relight MATERIAL -o a.png --view 120,0", "θ from 0 to 90"),
        ("relight MATERIAL -o a.doc", "cannot write this type"),
        ("render MATERIAL -o a.png --size 99999", "limit"),
        ("render MATERIAL -o a.png --relief deep", "unknown relief"),
        ("render MATERIAL -o a.png --mesh absent.obj", "absent.obj"),
        ("export MATERIAL -o a.fbx", "names no format"),
        ("view junk.btfm", "junk.btfm"),
        ("batch CAPTURE -o a --format fbx", "unknown format"),
    ],
)
def test_bad_input_is_refused_at_once_with_status_2(granite_zip, material_file, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    for suffix in ("png", "btfm", "big"):
        (tmp_path / f"junk.{suffix}").write_text("junk")
    output = run(
        *({"CAPTURE": granite_zip, "MATERIAL": material_file}.get(word, word) for word in words.split()), status=2
    ).output
    assert message in output and "Reading" not in output and len(list(tmp_path.iterdir())) == 3


def test_a_full_disk_leaves_the_earlier_output_whole(fitted, tmp_path):
    fitted().save(tmp_path / "a.btfm")
    (tmp_path / "a.btfb").write_text("earlier")
    result = subprocess.run(
        command("bake", tmp_path / "a.btfm", "-o", tmp_path / "a.btfb", "--size", 256),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2 and "a.btfb: cannot be written" in result.stderr and "Traceback" not in result.stderr
    assert (tmp_path / "a.btfb").read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


def test_help_loads_nothing_heavy():
    result = python("import sys, btfrender.cli.main; print(*sys.modules)")
    assert not {"numpy", "scipy", "numba", "moderngl", "rich"} & set(result.stdout.split()) and "typer" in result.stdout


@pytest.mark.slow
def test_without_opengl_only_rendering_fails_and_says_what_to_install(tiny_zip, tmp_path):
    code = f"""import sys; sys.modules["moderngl"] = sys.modules["glfw"] = None
import btfrender
model = btfrender.fit(btfrender.read_capture({str(tiny_zip)!r}), "gmrf")
btfrender.bake(model, 32).save({str(tmp_path / "a.btfb")!r})"""
    assert python(code).returncode == 0
    environment = {"__EGL_VENDOR_LIBRARY_FILENAMES": str(tmp_path / "none.json")}
    for words, advice in (
        (["render", "-o", tmp_path / "a.png"], "apt-get install libegl1"),
        (["view"], "needs a display"),
    ):
        result = subprocess.run(command(*words, tmp_path / "a.btfb"), env=environment, capture_output=True, text=True)
        assert result.returncode == 1 and advice in result.stderr and "Traceback" not in result.stderr


def test_help_lists_every_texture_model():
    text = "".join(run("fit", "--help").output.split())
    assert all(name in text for name in MODELS)


@pytest.mark.parametrize("encoding", ["cp1252", "cp850"])
def test_help_is_readable_through_a_narrow_pipe(encoding):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    text = subprocess.run(command("relight", "--help"), env=environment, capture_output=True).stdout.decode(encoding)
    assert "theta,phi" in text and "\\u" not in text


def test_a_file_name_cannot_forge_a_line_of_output():
    output = run("info", "a\nWrote b\x1b[2J\u2028.zip", status=2).output
    assert output.splitlines() == ["error: a\\nWrote b\\x1b[2J\\u2028.zip: no such file or folder"]


@pytest.mark.slow
def test_a_budget_that_the_fit_cannot_meet_leaves_no_model(tiny_zip, tmp_path):
    assert (
        "too small"
        in run("fit", tiny_zip, "-o", tmp_path / "a.btfm", "--model", "gmrf", "--budget", 3000, status=2).output
    )
    assert not list(tmp_path.iterdir())


def test_a_mesh_is_unwrapped_without_xatlas_too(material_file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xatlas", None)
    (tmp_path / "bare.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    run("export", material_file, "-o", tmp_path / "a.glb", "--mesh", tmp_path / "bare.obj")
    file = Gltf.read(tmp_path / "a.glb")
    uvs = file.floats(file.json["meshes"][0]["primitives"][0]["attributes"]["TEXCOORD_0"]) * (96, 80)  # in texels
    sides = np.sort(np.linalg.norm(uvs - np.roll(uvs, 1, axis=0), axis=1))
    assert sides / sides[0] == pytest.approx([1, 1, 2**0.5], rel=1e-3)
