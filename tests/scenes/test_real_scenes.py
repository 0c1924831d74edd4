"""Scenes as exporters write them: variants, alpha, palettes, hidden parts, links, and more than can be held."""

import json
import tracemalloc

import numpy as np
import pytest
import trimesh

import btfrender
from btfrender import BtfWarning, InputError
from btfrender.numerics.arrays import bilinear
from btfrender.render.meshes import unwrap
from btfrender.render.meshes.charts import real_size_uvs, stretches
from btfrender.render.meshes.files import gltf_pieces, open_mesh
from btfrender.render.meshes.gltf import CLAMP, NEAREST, Gltf
from btfrender.render.meshes.mesh import uv_areas
from btfrender.scenes.extension import NAME, btf_number
from btfrender.scenes.selection import mappings_of
from tests.scenes.support import SQUARE, add_square, add_texture, cut_out_square, saved, scene_of, sized, worst_stretch
from tests.scenes.test_dressing import instanced
from tests.support import STORED, correlation, run, validator_complaints

VARIANTS = "KHR_materials_variants"
GREEN = [0.1, 0.6, 0.1, 1]


@pytest.fixture(scope="module")
def stone():
    return sized(btfrender.load(STORED / "v3" / "joint.btfb"), 20.0)


@pytest.fixture
def dress(stone, tmp_path):
    def dress(file, assignments=None):
        source = saved(file, tmp_path / "in.glb")
        return Gltf.read(btfrender.dress_scene(source, assignments or {"*": stone}, tmp_path / "out.glb"))

    return dress


def pixels_and_uvs(file, primitive, material):
    reference = file.json["materials"][material]["pbrMetallicRoughness"]["baseColorTexture"]
    return file.texture_pixels(reference["index"]), file.uvs_for(primitive, reference)


def with_variants():
    file = scene_of({"name": "Sofa", "mesh": 0})
    for name, value in (("Red", 10), ("Blue", 200)):
        texture = add_texture(file, np.full((2, 2, 3), value))
        file.append("materials", {"name": name, "pbrMetallicRoughness": {"baseColorTexture": texture}})
    mappings = [{"material": number, "variants": [number]} for number in range(2)]
    add_square(file, material=0, extensions={VARIANTS: {"mappings": mappings}})
    file.json["extensions"] = {VARIANTS: {"variants": [{"name": "red"}, {"name": "blue"}]}}
    file.use_extensions(VARIANTS)
    return file


@pytest.mark.parametrize(("name", "dressed"), [("Red", [1, 1, 0]), ("Sofa", [1, 1, 0]), ("Blue", [0, 0, 1])])
def test_only_the_named_variant_changes(dress, stone, name, dressed):
    before, after = with_variants(), dress(with_variants(), {name: stone})
    old, new = (one.primitives(0)[0] for one in (before, after))
    for was, holder, is_dressed in zip([old, *mappings_of(old)], [new, *mappings_of(new)], dressed, strict=True):
        assert (btf_number(after.json["materials"][holder["material"]]) is not None) == is_dressed
        if not is_dressed:
            kept = zip(pixels_and_uvs(before, old, was["material"]), pixels_and_uvs(after, new, holder["material"]))
            assert all(np.array_equal(*pair) for pair in kept)
    assert after.json["extensions"][VARIANTS] == before.json["extensions"][VARIANTS]


@pytest.mark.slow
def test_two_variants_each_get_their_own_size(dress, stone, node_modules, tmp_path):
    after = dress(with_variants(), {"Red": stone, "Blue": sized(stone, 5.0)})
    primitive = after.primitives(0)[0]
    red, blue = (one["material"] for one in mappings_of(primitive))
    spans = [np.ptp(pixels_and_uvs(after, primitive, one)[1], axis=0) * stone.size for one in (red, blue)]
    assert np.ravel(spans) == pytest.approx([50, 50, 200, 200])
    assert after.json["materials"][blue]["extensions"][NAME]["tiles"] == pytest.approx([4, 4])
    assert validator_complaints(tmp_path / "out.glb") == []


@pytest.mark.slow
def test_a_cut_out_keeps_its_alpha_over_the_patterns_colour(dress, node_modules, tmp_path):
    after = dress(cut_out_square())
    primitive = after.primitives(0)[0]
    pixels, uvs = pixels_and_uvs(after, primitive, primitive["material"])
    (material,) = after.json["materials"]
    assert (material["alphaMode"], material["alphaCutoff"]) == ("MASK", 0.4) and uvs == pytest.approx(SQUARE[:, :2])
    assert pixels[:, :30, 3].max() == 0 and pixels[:, -30:, 3].min() == 255
    assert validator_complaints(tmp_path / "out.glb") == []

    (opaque := cut_out_square()).json["materials"][0] = {}
    tile, tiles = pixels_and_uvs(plain := dress(opaque), plain.primitives(0)[0], 0)
    centres = (np.arange(len(pixels)) + 0.5) / len(pixels) * tiles.max(axis=0)[:, None]
    expected = bilinear(tile, -centres[1, ::-1, None] * len(tile) - 0.5, centres[0] * tile.shape[1] - 0.5)
    assert correlation(pixels[..., :3], expected) > 0.98


def test_a_blended_part_keeps_its_factor_and_its_vertices_alpha(dress):
    material = {"alphaMode": "BLEND", "pbrMetallicRoughness": {"baseColorFactor": [1, 0, 0, 0.3]}}
    colours = np.column_stack([SQUARE, [0, 0.25, 0.5, 1]])
    add_square(file := scene_of({"mesh": 0}, materials=[material]), {"COLOR_0": colours}, material=0)
    after = dress(file)
    assert after.json["materials"][0]["pbrMetallicRoughness"]["baseColorFactor"] == [1, 1, 1, 0.3]
    assert after.floats(after.primitives(0)[0]["attributes"]["COLOR_0"]) == pytest.approx(
        np.maximum(colours, [1, 1, 1, 0])
    )


def popping_in(scale):
    add_square(file := scene_of({"scale": [scale] * 3, "children": [1]}, {"mesh": 0}))
    keys = {"input": np.float32([[0], [1], [2]]), "output": np.float32([[scale] * 3, [2.4] * 3, [2] * 3])}
    sampler = {name: file.add_attribute(values, of_vertices=False) for name, values in keys.items()}
    file.append(
        "animations", {"samplers": [sampler], "channels": [{"sampler": 0, "target": {"node": 0, "path": "scale"}}]}
    )
    return file


def hidden(**node):
    add_square(file := scene_of({"mesh": 0} | node))
    return file


def unfolding():
    file = scene_of({"mesh": 0})
    add_square(file, {"POSITION": 0 * SQUARE}, targets=[{"POSITION": file.add_attribute(SQUARE)}])
    return file


@pytest.mark.parametrize(
    ("file", "side"),
    [
        (popping_in(0), 2),
        (popping_in(1e-4), 2),
        (hidden(scale=[0, 0, 0]), 1),
        (hidden(matrix=[0] * 15 + [1]), 1),
        (instanced([[0, 0, 0], [0, 0, 0]]), 1),
        (unfolding(), 1),
    ],
)
def test_a_part_that_is_hidden_at_rest_has_its_pattern_at_the_size_that_it_is_seen(dress, stone, file, side):
    after = dress(file)
    uvs = after.floats(after.json["meshes"][0]["primitives"][0]["attributes"]["TEXCOORD_0"])
    assert np.ptp(uvs, axis=0) * stone.size * 0.02 == pytest.approx([side, side])


@pytest.mark.parametrize("texel_mm", [20.0, None])
@pytest.mark.parametrize(
    "uvs",
    [
        [0.3] * 2 + 0 * SQUARE[:, :2],
        0.3 + SQUARE[:, :2] / 2000,
        SQUARE[[0, 1, 2, 1], :2] * [1, 0] + SQUARE[[0, 1, 2, 2], :2] * [0, 1],
    ],
)
def test_coordinates_that_only_pick_a_colour_do_not_collapse_the_pattern(stone, tmp_path, uvs, texel_mm):
    add_square(file := scene_of({"mesh": 0}), {"TEXCOORD_0": uvs})
    source, material = saved(file, tmp_path / "in.glb"), sized(stone, texel_mm)
    btfrender.dress_scene(source, {"*": material}, tmp_path / "a.glb")
    btfrender.export_material(material, tmp_path / "b.glb", mesh=source)
    for name in "ab":
        (piece,) = gltf_pieces(Gltf.read(tmp_path / f"{name}.glb"))
        assert np.abs(uv_areas(piece.uvs, piece.faces)).min() > 0.2


def palette(file, **sampler):
    reference = add_texture(file, [[[255, 120, 0], [89, 203, 89]]])
    file.json["textures"][-1]["sampler"] = file.append("samplers", sampler)
    return {"pbrMetallicRoughness": {"baseColorTexture": reference, "metallicFactor": 0}}


MATTE = {"metallicFactor": 0}
NEIGHBOURS = {
    "factor": lambda file: ({"pbrMetallicRoughness": MATTE | {"baseColorFactor": GREEN}}, {}),
    "vertex colours": lambda file: ({"pbrMetallicRoughness": MATTE}, {"COLOR_0": np.float32([GREEN] * 4)}),
    "palette": lambda file: (palette(file), {"TEXCOORD_0": np.full((4, 2), 0.75)}),
    "unfiltered palette": lambda file: (palette(file, magFilter=NEAREST), {"TEXCOORD_0": np.full((4, 2), 0.55)}),
    "clamped palette": lambda file: (palette(file, wrapS=CLAMP), {"TEXCOORD_0": np.full((4, 2), 1.0)}),
    "unlit": lambda file: (
        {"pbrMetallicRoughness": {"baseColorFactor": GREEN}, "extensions": {"KHR_materials_unlit": {}}},
        {},
    ),
    "glowing": lambda file: (
        {"pbrMetallicRoughness": MATTE | {"baseColorFactor": [0, 0, 0, 1]}, "emissiveFactor": GREEN[:3]},
        {},
    ),
    "specular and gloss": lambda file: (
        {
            "extensions": {
                "KHR_materials_pbrSpecularGlossiness": {
                    "diffuseFactor": GREEN,
                    "specularFactor": [0.04] * 3,
                    "glossinessFactor": 0,
                }
            }
        },
        {},
    ),
}


@pytest.mark.slow
def test_undressed_neighbours_are_drawn_in_their_own_colours(opengl, stone, dress, tmp_path):
    places = [[k % 3, -(k // 3), 0] for k in range(9)]
    file = scene_of(*({"name": f"n{k}", "mesh": k, "translation": one} for k, one in enumerate(places)))
    for make in NEIGHBOURS.values():
        material, attributes = make(file)
        add_square(file, attributes, material=file.append("materials", material))
    add_square(file)
    dress(file, {"n8": stone})
    sight = {"view": (0, 0), "projection": "rectified", "light": (0, 0), "samples": 1}
    drawn = btfrender.render_image(tmp_path / "out.glb", size=30, linear=True, **sight)[5::10, 5::10].reshape(9, 3)
    assert drawn[:8] == pytest.approx(np.tile(GREEN[:3], (8, 1)), abs=0.025)


def as_gltf(folder, image_uri):
    file = scene_of({"name": "a", "mesh": 0}, {"mesh": 1}, materials=[{"emissiveTexture": {"index": 0}}])
    add_square(file), add_square(file, material=0)
    folder.mkdir()
    (folder / "a.bin").write_bytes(file.buffer)
    buffers = [{"uri": "a.bin", "byteLength": len(file.buffer)}]
    text = json.dumps(file.json | {"buffers": buffers, "images": [{"uri": image_uri}], "textures": [{"source": 0}]})
    (folder / "a.gltf").write_text(text)
    return folder / "a.gltf"


@pytest.mark.parametrize("uri", ["../private/a.png", "%2e%2e/private/a.png", "link.png", "linked/a.png", "ABSOLUTE"])
def test_a_file_outside_the_scenes_folder_is_read_only_when_asked(tmp_path, uri):
    (tmp_path / "private").mkdir()
    (secret := tmp_path / "private" / "a.png").write_bytes(b"a secret")
    source = as_gltf(tmp_path / "scene", uri.replace("ABSOLUTE", str(secret)))
    source.with_name("link.png").symlink_to(secret)
    source.with_name("linked").symlink_to(secret.parent)
    material, output = STORED / "v3" / "joint.btfb", tmp_path / "out.glb"
    for words in (
        ["scene", source, "--assign", f"a={material}"],
        ["export", material, "--mesh", source, "--only", "a"],
    ):
        assert "--allow-folder" in run(*words, "-o", output, status=2).output and not output.exists()
        run(*words, "--allow-folder", secret.parent, "-o", output)
        assert b"a secret" in output.read_bytes()
        output.unlink()


def test_an_obj_opens_no_other_file(tmp_path, monkeypatch):
    (tmp_path / "a.mtl").write_text("newmtl a\nKd 1 0 0\n")
    (tmp_path / "a.obj").write_text(
        "mtllib a.mtl\nusemtl a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nvt 2 0\nvt 0 2\nf 1/1 2/2 3/3\n"
    )
    monkeypatch.setattr(trimesh.resolvers.FilePathResolver, "get", lambda *_: pytest.fail("It opened a file."))
    assert open_mesh(str(tmp_path / "a.obj"), (8, 8)).uvs.max() == 2


def test_indices_may_be_written_with_a_decimal_point_and_extras_stay_as_they_are(stone, tmp_path):
    source = as_gltf(tmp_path / "scene", "data:image/png;base64,AAAA")
    source.write_text(json.dumps(json.loads(source.read_text(), parse_int=float) | {"extras": {"weight": 1.0}}))
    assert worst_stretch(output := btfrender.dress_scene(source, {"a": stone}, tmp_path / "out.glb")) < 1.001
    assert b'"weight": 1.0' in output.read_bytes()


@pytest.mark.parametrize("kept", [10, 100, -4])
def test_a_file_that_is_cut_short_says_so(stone, tmp_path, kept):
    source = saved(hidden(), tmp_path / "in.glb")
    source.write_bytes(source.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"in\.glb: it is cut short"):
        btfrender.dress_scene(source, {"*": stone}, tmp_path / "out.glb")


def test_a_scene_in_millimetres_is_noticed(dress):
    with pytest.warns(BtfWarning, match="5,000 m across.*--unit mm"):
        dress(hidden(scale=[5000] * 3))


def many_instances():
    file = instanced([[1, 1, 1]] * 5001)
    file.primitives(0)[0]["indices"] = file.add_indices(np.tile([0, 1, 2], (20_000, 1)))
    return file


def overlong(count, has_view):
    file = hidden()
    del file.primitives(0)[0]["indices"]
    file.json["accessors"][0]["count"] = count
    if not has_view:
        del file.json["accessors"][0]["bufferView"]
    return file


@pytest.mark.parametrize("file", [many_instances(), overlong(10**9, True), overlong(10**7, False), overlong(99, True)])
def test_a_limit_comes_before_the_memory_is_taken(tmp_path, file):
    saved(file, tmp_path / "a.glb")
    open_mesh(str(saved(hidden(), tmp_path / "b.glb")), (8, 8))  # for the imports
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"over the limit|cut short"):
            open_mesh(str(tmp_path / "a.glb"), (8, 8))
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_a_name_reaches_through_deeply_nested_nodes(dress, stone):
    nodes = [{"name": f"n{k}", "children": [k + 1]} for k in range(2000)]
    add_square(file := Gltf({"asset": {"version": "2.0"}, "nodes": [*nodes, {"mesh": 0}]}))
    assert btf_number(dress(file, {"n3": stone}).json["materials"][0]) == 0


@pytest.mark.parametrize("noise", [0, 0.004])
def test_a_large_curved_mesh_is_projected_at_its_real_size_in_few_charts(monkeypatch, noise):
    monkeypatch.setattr(unwrap, "MOST_XATLAS_FACES", 0)
    torus = trimesh.creation.torus(1, 0.4, 96, 48)
    positions = torus.vertices + np.random.default_rng(0).normal(0, noise, torus.vertices.shape)
    faces = torus.faces.astype(np.int32)
    factors = stretches(positions[faces], real_size_uvs(positions, faces, None))
    assert np.mean(factors > 1.25) < 0.05 and factors.max() < 2
    assert unwrap.unwrapped(unwrap.Corners(positions, faces), 1)[1].max() < 32


@pytest.mark.slow
def test_dressing_takes_a_few_times_a_large_meshs_own_memory_and_reports_progress(stone, tmp_path):
    torus, file = trimesh.creation.torus(1, 0.4, 400, 250), scene_of({"mesh": 0})
    primitive = {
        "attributes": {"POSITION": file.add_attribute(torus.vertices)},
        "indices": file.add_indices(torus.faces),
    }
    file.append("meshes", {"primitives": [primitive]})
    source, steps = saved(file, tmp_path / "in.glb"), []
    btfrender.dress_scene(
        saved(hidden(), tmp_path / "small.glb"), {"*": stone}, tmp_path / "out.glb"
    )  # for the imports
    tracemalloc.start()
    try:
        btfrender.dress_scene(source, {"*": stone}, tmp_path / "out.glb", progress=lambda step, *_: steps.append(step))
        assert tracemalloc.get_traced_memory()[1] < 10 * source.stat().st_size and "Laying the pattern" in steps
    finally:
        tracemalloc.stop()
