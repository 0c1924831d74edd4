"""The Godot add-on, in Godot's web build. One run draws all the pictures, since the engine is slow to start."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import btfrender
from benchmarks.browser import godot_site
from btfrender.material.compression import CompressedPlanes
from btfrender.render.dialects import godot_include
from btfrender.render.meshes.gltf import Gltf
from tests.render import furnace
from tests.scenes.support import (
    SIDE,
    add_texture,
    assert_alike_in_brightness_and_hue,
    cut_out_square,
    godot_pictures,
    mean_colour,
    rendered,
    saved,
    sized,
)
from tests.support import BROWSER, ROOT, STORED, psnr, run

ADD_ON = ROOT / "packages" / "godot" / "addons" / "btfrender"
LIGHTS = ("ambient", "sky", "environment", "light_map", "sun", "point", "spot")
# A desktop's GPU, which has no ASTC. What is printed is kept.
SET_UP = """
for (const [name, hide] of [["getExtension", (found, asked) => (/astc/.test(asked) ? null : found)],
                            ["getSupportedExtensions", (found) => found.filter((one) => !/astc/.test(one))]]) {
  const own = WebGL2RenderingContext.prototype[name];
  WebGL2RenderingContext.prototype[name] = function (asked) { return hide(own.call(this, asked), asked); };
}
"""


def test_the_add_ons_shader_is_the_one_source():
    assert (ADD_ON / "material.gdshaderinc").read_text() == godot_include(), "run packages/godot/build.py"


def write_scenes(materials, folder):
    for name, material in materials.items():
        material.save(folder / f"{name}.btfb")
        run("export", folder / f"{name}.btfb", "--btf", "--mesh", "plane", "-o", folder / f"{name}.glb")
    for name in ("plaster", "corduroy"):
        run("export", folder / f"{name}.btfb", "--format", "godot", "-o", folder / name)
    for codec in ("bc", "astc"):
        run(
            "export", folder / "glaze.btfb", "--btf", "--mesh=plane", "--compress", codec, "-o", folder / f"{codec}.glb"
        )

    file = Gltf.read(folder / "plaster.glb")
    attributes = file.json["meshes"][0]["primitives"][0]["attributes"]
    attributes["TEXCOORD_1"] = file.add_attribute(np.full_like(file.floats(attributes["TEXCOORD_0"]), 0.1))
    dark_corner = np.pad(np.full((2, 2, 3), 64), ((0, 6), (0, 6), (0, 0)), constant_values=255)
    saved(file, folder / "plaster.glb")
    file.json["materials"][0]["occlusionTexture"] = add_texture(file, dark_corner) | {"texCoord": 1}
    saved(file, folder / "occluded.glb")
    attributes.update(TEXCOORD_2=attributes["TEXCOORD_1"], TEXCOORD_1=attributes["TEXCOORD_0"])
    file.json["materials"][0]["occlusionTexture"]["texCoord"] = 2
    saved(file, folder / "occluded by a third set.glb")
    btfrender.dress_scene(
        saved(cut_out_square(), folder / "leaf.glb"),
        {"*": replace(materials["corduroy"], wraps=True)},
        folder / "cut.glb",
    )

    file = Gltf.read(folder / "corduroy.glb")
    primitive = file.json["meshes"][0]["primitives"][0]
    primitive["attributes"]["NORMAL"] = file.add_attribute(-file.floats(primitive["attributes"]["NORMAL"]))
    primitive["indices"] = file.add_indices(file.faces(primitive)[:, ::-1])
    saved(file, folder / "behind.glb")


@pytest.mark.slow
def test_the_add_on_is_lit_as_a_standard_material_and_matches_our_renderer(
    opengl, finish, plaster, furnace_chart, selected, node_modules, visit, tmp_path
):
    corduroy, glaze = sized(finish("corduroy"), 1000 * 2**0.5 / 64), finish("glaze")
    (project := tmp_path / "project").mkdir()
    write_scenes(
        {"plaster": plaster, "glaze": glaze, "corduroy": corduroy, "furnace": furnace_chart} | selected, project
    )
    navy, live = (btfrender.edit(glaze, colour=one) for one in ("#1f2a55", "#b0c0a0"))
    navy.save(tmp_path / "navy.btfb")
    run("export", tmp_path / "navy.btfb", "--btf", "--mesh", "plane", "-o", project / "navy.glb")
    shutil.copy(STORED / "v3" / "dressed.glb", project / "release3.glb")
    assert not [path.name for path in (project / "plaster").iterdir() if path.suffix in (".glsl", ".ktx2")]
    (project / "addons").mkdir()
    (project / "addons" / "btfrender").symlink_to(ADD_ON)
    page = visit(godot_site(project, BROWSER / "add_on.gd", tmp_path), "godot.html", (SIDE, SIDE), SET_UP)
    drawn = godot_pictures(page)

    pairs = {light: (drawn[f"{light}/ours"], drawn[f"{light}/standard"]) for light in LIGHTS}
    assert_alike_in_brightness_and_hue(pairs | {"folder": (drawn["ambient/folder"], drawn["ambient/standard"])})
    for name in ("occluded", "third"):
        assert mean_colour(drawn[name]) / mean_colour(drawn["ambient/ours"]) == pytest.approx([0.25] * 3, rel=0.1)
    for theta in furnace.THETAS:
        furnace.assert_adds_up(furnace_chart, theta, [drawn[f"furnace/{theta}/{sky}"] for sky in furnace.RADIANCES])
    assert drawn["cut"][:, :45].max() == 0 and psnr(drawn["cut"][:, 57:], rendered(corduroy)[:, 57:]) > 40
    expected = dict.fromkeys(("corduroy", "behind", "stored", "packed"), corduroy) | {"glaze": glaze} | selected
    expected |= {"navy": navy, "live": live.with_edits(replace(live.appearance.edits, roughness=0.5))}
    expected["release3"] = btfrender.load(STORED / "v3" / "joint.btfb")
    expected |= {codec: CompressedPlanes.of(glaze, codec).as_drawn() for codec in ("bc", "astc")}
    scores = {name: psnr(drawn[name], rendered(material)) for name, material in expected.items()}
    print(scores)
    assert min(scores.values()) > 40, scores
    # The slab's side shows the tile at its size, though from another corner.
    spectra = [np.abs(np.fft.rfft2(one[..., 0] - one[..., 0].mean())) for one in (drawn["slab"], drawn["corduroy"])]
    assert spectra[0].argmax() == spectra[1].argmax()
