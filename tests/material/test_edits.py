"""Colour, roughness, depth and real size, changed after the fit."""

from dataclasses import replace

import numpy as np
import pytest

import btfrender
from btfrender.material.editing import edits_of
from btfrender.material.pbr import fit_maps
from btfrender.numerics.colour import as_hex, parse_colour
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import measure
from tests.support import LIGHTS, STORED, VIEWS, psnr, quick_fit, run

PAIRS = (((0, 0), (45, 30)), ((40, 100), (38, 275)), ((55, 200), (65, 170)))


def fit_in(name, albedo):
    surface = getattr(surfaces, name)(48, np.random.default_rng(0))
    grey = surface.albedo.mean(axis=2, keepdims=True)
    dyed = replace(surface, albedo=grey / grey.mean() * np.float32(albedo))
    return btfrender.bake(quick_fit(measure(dyed, VIEWS, LIGHTS), "measured"))


@pytest.mark.parametrize("name", ["corduroy", "leather", "velvet", "steel"])
@pytest.mark.slow
def test_a_recoloured_fit_nearly_matches_a_fit_in_that_colour(name):
    ochre, navy = fit_in(name, (0.45, 0.25, 0.04)), fit_in(name, (0.02, 0.04, 0.14))
    for source, wanted in ((ochre, navy), (navy, ochre)):
        made = btfrender.edit(source, colour=edits_of(wanted).own_colour)
        scores = [psnr(made.relight(*pair), wanted.relight(*pair)) for pair in PAIRS]
        assert min(scores) > (34 if name in ("corduroy", "leather") else 28), scores


@pytest.mark.parametrize("colour", ["#1f2a55", "#e8e0d0", "#a01818", "#000"])
def test_the_mean_colour_is_the_one_asked_for_in_the_picture_and_in_the_maps(finish, colour):
    made, wanted = btfrender.edit(finish("glaze"), colour=colour), np.array(parse_colour(colour))
    black = btfrender.edit(made, colour="#000000").relight((0, 0), (45, 30))
    seen = (made.relight((0, 0), (45, 30)) - black).mean(axis=(0, 1)) / np.cos(np.radians(45))
    assert seen == pytest.approx(wanted, rel=0.1, abs=0.002)
    assert fit_maps(made).colour.mean(axis=(0, 1)) == pytest.approx(wanted, rel=0.03, abs=0.002)


def test_a_dielectrics_highlight_stays_white_and_a_metals_takes_the_colour(finish):
    def hue_of_highlight(name):
        image = btfrender.edit(finish(name), colour="#601010").relight((30, 0), (30, 180)).reshape(-1, 3)
        red, green, _ = image[image.sum(axis=1).argsort()[-40:]].mean(axis=0)
        return green / red

    assert hue_of_highlight("glaze") > 0.9 and hue_of_highlight("brass") < 0.1


def test_an_edit_that_changes_nothing_changes_no_picture(material):
    same = btfrender.edit(material, colour=edits_of(material).own_colour, depth=1)
    assert psnr(same.relight(*PAIRS[1]), material.relight(*PAIRS[1])) > 90


@pytest.mark.parametrize("roughness", [0.2, 0.7])
def test_the_mean_roughness_is_the_one_asked_for(finish, roughness):
    glaze = finish("glaze")
    made = btfrender.edit(glaze, roughness=roughness)
    assert fit_maps(made).roughness.mean() == pytest.approx(roughness, abs=0.02)
    peaks = [np.percentile(one.relight((30, 0), (30, 180)), 99) for one in (made, glaze)]
    assert peaks[0] > 1.5 * peaks[1] if roughness < 0.3 else peaks[0] < 0.5 * peaks[1]


def test_depth_multiplies_the_height_and_the_maps_slopes(material):
    half = btfrender.edit(btfrender.edit(material, depth=2), depth=0.25)
    assert half.height == pytest.approx(0.5 * material.height, abs=1e-5)
    slopes = [one.normals[..., 0] / one.normals[..., 2] for one in map(fit_maps, (half, material))]
    assert slopes[0] == pytest.approx(0.5 * slopes[1], abs=1e-4)


@pytest.mark.parametrize("name", ["glaze", "brass", "corduroy", "boards", "views", "plain", "version2"])
@pytest.mark.slow
def test_the_shader_draws_edits_as_its_twin_does(opengl, finish, selected, name):
    material = selected[name] if name in selected else finish(name)
    gloss = {"roughness": 0.6} if material.appearance.is_glossy else {}
    made = btfrender.edit(material, colour="#d0e0b0", depth=0.7 if gloss else 1.2, **gloss)
    options = {"mesh": "plane", "projection": "rectified", "samples": 1, "shadows": False, "linear": True}
    drawn = btfrender.render_image(made, size=made.size, view=(40, 100), light=(38, 260), **options)
    assert psnr(drawn[4:-4, 4:-4], made.relight((40, 100), (38, 260))[4:-4, 4:-4]) > 45


def test_edits_are_stored_and_a_model_hands_them_to_its_bakes(tiny_zip, tmp_path):
    quick_fit(btfrender.read_capture(tiny_zip), "quilting").save(tmp_path / "a.btfm")
    run("edit", tmp_path / "a.btfm", "--color", "1F2A55", "--depth", "0.5", "-o", tmp_path / "b.btfm")
    run("bake", tmp_path / "b.btfm", "--size", 96, "-o", tmp_path / "b.btfb")
    baked = btfrender.load(tmp_path / "b.btfb")
    assert baked.describe()["edits"] | {"colour": "#1f2a55", "depth": 0.5} == baked.describe()["edits"]
    assert as_hex(fit_maps(baked).colour.mean(axis=(0, 1))) == "#1f2a55"


def test_a_real_size_after_the_fit_is_that_of_a_fit_with_it(tiny_zip):
    def fitted(**more):
        return quick_fit(btfrender.read_capture(tiny_zip, crop=(0, 2, 14, 14), max_size=12, **more), "gmrf")

    assert btfrender.edit(fitted(), sample_width="5cm").texel_mm == pytest.approx(fitted(sample_width=50).texel_mm)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--colour", "navy"], "'#rrggbb'"),
        (["--roughness", "40"], "from 0 to 1"),
        (["--depth", "-1"], "factor on the relief"),
        ([], "nothing to change"),
    ],
)
def test_a_bad_edit_is_refused(tmp_path, words, message):
    assert message in run("edit", STORED / "v3" / "joint.btfb", *words, "-o", tmp_path / "a.btfb", status=2).output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("preset", "name", "channels"),
    [
        ("unity", "a_MaskMap.png", ("metalness", "occlusion", None, "-roughness")),
        ("unreal", "T_a_ORM.png", ("occlusion", "roughness", "metalness")),
        ("blender", "a_metallic.png", ("metalness",)),
    ],
)
def test_presets_pack_the_maps_as_their_programs_do(finish, tmp_path, preset, name, channels):
    from PIL import Image

    def image(path):
        return np.atleast_3d(Image.open(tmp_path / path)).astype(int)

    for folder in (None, preset):
        btfrender.export_material(finish("brass"), tmp_path / str(folder), name="a", preset=folder)
    for packed, role in zip(np.moveaxis(image(f"{preset}/{name}"), -1, 0), channels, strict=True):
        own = image(f"None/a_{role.lstrip('-')}.png")[..., 0] if role else 0
        assert (packed == (255 - own if role and role[0] == "-" else own)).all()
    normals = image(next((tmp_path / preset).glob("*_[Nn]*.png")))[..., 1]
    upwards = image("None/a_normal_opengl.png")[..., 1]
    assert np.abs(normals - (255 - upwards if preset == "unreal" else upwards)).max() <= 1
