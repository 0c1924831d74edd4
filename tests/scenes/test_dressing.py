"""`btfrender scene`: what changes in a scene, and what does not."""

import json
from dataclasses import replace

import numpy as np
import pytest
import trimesh

import btfrender
from btfrender.material.compression import gpu_bytes, parse_codecs
from btfrender.pipeline.bake.budget import as_planned
from btfrender.render.meshes.charts import real_size_uvs, stretches
from btfrender.render.meshes.files import gltf_pieces
from btfrender.render.meshes.gltf import Gltf
from btfrender.render.meshes.placement import INSTANCING, placements
from btfrender.scenes.assignments import Source
from btfrender.scenes.dressed import describe_scene
from btfrender.scenes.extension import btf_number, btfs_of
from btfrender.scenes.sizes import Demand, plan_scene
from tests.scenes.support import SQUARE, add_square, add_texture, saved, scene_of, sized, worst_stretch
from tests.support import STORED, run, validator_complaints


@pytest.fixture(scope="module")
def stone():
    return sized(btfrender.load(STORED / "v3" / "joint.btfb"), 2.0)


@pytest.fixture
def dress(stone, tmp_path):
    def dress(file, *names, **options):
        assignments = dict.fromkeys(names or "*", stone)
        return btfrender.dress_scene(saved(file, tmp_path / "in.glb"), assignments, tmp_path / "out.glb", **options)

    return dress


def by_corner(corners, uvs):
    faces = np.arange(3 * len(corners), dtype=np.int32).reshape(-1, 3)
    return real_size_uvs(corners.reshape(-1, 3), faces, None if uvs is None else uvs.reshape(-1, 2))


def primitive_of(file, node):
    return file.json["meshes"][file.json["nodes"][node]["mesh"]]["primitives"][0]


@pytest.mark.parametrize("uvs", ["each face", "one cross", "from the front", "none"])
@pytest.mark.parametrize("seed", range(3))
def test_every_face_of_a_box_gets_the_real_size(uvs, seed):
    rng = np.random.default_rng(seed)
    box = trimesh.creation.box()
    unit = box.triangles + 0.5
    across = np.abs(box.face_normals).argmax(axis=1)
    own = np.array([np.delete(face, axis, axis=1) for face, axis in zip(unit, across)])
    cross = unit[..., :2] + (1 - unit[..., 2:]) * box.face_normals[:, None, :2]
    given = {"each face": own, "one cross": cross, "from the front": unit[..., :2], "none": None}[uvs]
    corners = unit * 10 ** rng.uniform(-2, 1, 3) @ trimesh.transformations.random_rotation_matrix(rng.random(3))[:3, :3]
    assert stretches(corners, by_corner(corners, given)).max() < 1.1


def test_good_uvs_keep_their_seams_and_direction_and_new_ones_stand_upright():
    corners = np.float64(SQUARE[[[0, 1, 2], [0, 2, 3]]] * [4, 2, 0])
    turned = corners[..., :2] @ [[0.6, 0.8], [-0.8, 0.6]]
    assert by_corner(corners, 7 * turned) == pytest.approx(turned)
    made = by_corner(corners, None)
    assert made - made[0, 0] == pytest.approx(corners[..., :2])


@pytest.mark.slow
def test_a_curved_mesh_whose_uvs_pinch_gets_others():
    ball = trimesh.creation.icosphere(3)
    x, y, z = np.moveaxis(ball.triangles, -1, 0)
    factors = stretches(ball.triangles, by_corner(ball.triangles, np.stack([np.arctan2(x, z), y], axis=-1)))
    assert np.mean(factors > 1.25) < 0.05 and factors.max() < 2


def skinned(inverse_bind, weight=1):
    nodes = {"scale": [0.01] * 3, "children": [1, 2]}, {"mesh": 0, "skin": 0}, {"name": "bone"}
    file = scene_of(*nodes)
    matrix = file.add_attribute(np.diag([inverse_bind] * 3 + [1.0]).reshape(1, 16), of_vertices=False)
    file.append("skins", {"joints": [2], "inverseBindMatrices": matrix})
    add_square(file, {"JOINTS_0": np.zeros((4, 4), np.uint8), "WEIGHTS_0": np.float32([[weight, 0, 0, 0]] * 4)})
    return file


def instanced(scales):
    file = scene_of({"mesh": 0})
    values = {"SCALE": np.float32(scales), "TRANSLATION": np.arange(3.0 * len(scales)).reshape(-1, 3)}
    attributes = {name: file.add_attribute(one, of_vertices=False) for name, one in values.items()}
    file.json["nodes"][0]["extensions"] = {INSTANCING: {"attributes": attributes}}
    file.use_extensions(INSTANCING)
    add_square(file)
    return file


@pytest.mark.parametrize(("inverse_bind", "width"), [(100, 1), (1, 0.01)])
def test_a_skin_sets_the_size_and_its_nodes_own_scale_does_not(dress, inverse_bind, width):
    path = dress(skinned(inverse_bind, weight=0.9))
    assert np.ptp(gltf_pieces(Gltf.read(path))[0].positions[:, 0]) == pytest.approx(width)
    assert worst_stretch(path) < 1.001


def test_scaled_instances_get_the_real_size_and_stay_instances(dress):
    before = instanced([[1, 1, 1], [4, 4, 4], [1, 3, 1], [1.01, 1.01, 1.01], [4, 4, 4]])
    places = sorted(placements(before)[0].matrices.reshape(-1, 16).tolist())
    after = placements(Gltf.read(path := dress(before)))
    assert [len(one.matrices) for one in after] == [2, 2, 1] and worst_stretch(path) < 1.03
    assert sorted(np.vstack([one.matrices for one in after]).reshape(-1, 16).tolist()) == places


def test_nodes_share_a_mesh_unless_their_scales_differ(dress):
    turned = {"mesh": 0, "rotation": [0, 0.6, 0, 0.8]}
    add_square(file := scene_of({"mesh": 0}, turned, {"mesh": 0, "scale": [3, 0.5, 1]}))
    path = dress(file)
    assert [node["mesh"] for node in Gltf.read(path).json["nodes"]] == [0, 0, 1] and worst_stretch(path) < 1.001


@pytest.mark.parametrize("uv_set", [0, 1])
def test_baked_light_keeps_its_texture_and_its_coordinates(dress, uv_set):
    file = scene_of({"mesh": 0})
    baked = add_texture(file, np.full((2, 2, 3), 90)) | {"texCoord": uv_set, "strength": 0.8}
    file.append("materials", {"name": "Wall", "occlusionTexture": baked, "doubleSided": True, "extras": {"id": 7}})
    add_square(file, {"TEXCOORD_1": SQUARE[:, :2] / 4}, material=0)
    before = file.floats(primitive_of(file, 0)["attributes"][f"TEXCOORD_{uv_set}"])
    after = Gltf.read(dress(file, "Wall"))
    (material,) = after.json["materials"]
    assert (material["name"], material["doubleSided"], material["extras"]) == ("Wall", True, {"id": 7})
    kept = material["occlusionTexture"]
    assert after.floats(primitive_of(after, 0)["attributes"][f"TEXCOORD_{kept['texCoord']}"]) == pytest.approx(before)
    image = after.json["images"][after.json["textures"][kept["index"]]["source"]]
    assert kept["strength"] == 0.8 and after.view(image["bufferView"]) == file.view(0)


def test_a_part_that_glows_goes_on_glowing(dress):
    file = scene_of({"mesh": 0})
    strength = {"KHR_materials_emissive_strength": {"emissiveStrength": 4}}
    glow = {"emissiveFactor": [1, 0.5, 0], "emissiveTexture": add_texture(file, np.full((2, 2, 3), 90))}
    add_square(file, material=file.append("materials", glow | {"extensions": strength}))
    (material,) = Gltf.read(dress(file)).json["materials"]
    assert material["emissiveFactor"] == [1, 0.5, 0] and "emissiveTexture" in material
    assert strength.items() <= material["extensions"].items()


def test_an_old_patterns_own_occlusion_goes_with_it(dress):
    file = scene_of({"mesh": 0})
    file.append("materials", {"occlusionTexture": add_texture(file, np.full((2, 2, 3), 90))})
    add_square(file, {"TEXCOORD_0": SQUARE[:, :2] * 6}, material=0)
    assert "occlusionTexture" not in Gltf.read(dress(file)).json["materials"][0]


def test_what_is_no_longer_used_is_dropped_and_the_rest_is_whole(dress, tmp_path):
    file = scene_of({"name": "a", "mesh": 0}, {"name": "b", "mesh": 1})
    for number, side in enumerate((64, 8)):
        pixels = np.random.default_rng(0).integers(0, 256, (side, side, 3))
        file.append("materials", {"name": f"m{number}", "normalTexture": add_texture(file, pixels)})
        add_square(file, material=number)
    gone, kept = (file.view(one["bufferView"]) for one in file.json["images"])
    after = Gltf.read(dress(file, "a"))
    other = after.json["materials"][primitive_of(after, 1)["material"]]
    image = after.json["images"][after.json["textures"][other["normalTexture"]["index"]]["source"]]
    assert other["name"] == "m1" and after.view(image["bufferView"]) == kept and gone not in after.buffer
    assert after.floats(primitive_of(after, 1)["attributes"]["POSITION"]) == pytest.approx(SQUARE)

    again = Gltf.read(dress(after, "a"))  # The first BTF goes too.
    assert len(btfs_of(again)) == 1 and len(again.buffer) == pytest.approx(len(after.buffer), abs=200)


def test_nothing_is_renumbered_under_an_unknown_extension(dress):
    add_square(file := scene_of({"mesh": 0}, materials=[{"name": "old"}]), material=0)
    file.use_extensions("ACME_lod")
    with pytest.warns(btfrender.BtfWarning, match="ACME_lod"):
        assert len(Gltf.read(dress(file)).json["materials"]) == 2


@pytest.mark.slow
def test_odd_but_valid_scenes_stay_valid(stone, node_modules, tmp_path):
    colours = {"COLOR_0": SQUARE, "COLOR_1": SQUARE}
    scenes = {"skinned": skinned(100), "instanced": instanced([[1, 1, 1], [2, 2, 2]])}
    add_square(scenes.setdefault("two colours", scene_of({"mesh": 0})), colours)
    add_square(scenes.setdefault("bare", scene_of({"mesh": 0})), {"NORMAL": None, "TEXCOORD_0": None})
    morphed = scenes["morphed"] = scene_of({"mesh": 0})
    targets = [
        {name: morphed.add_attribute(SQUARE) for name in names} for names in (["COLOR_0"], ["COLOR_0", "POSITION"])
    ]
    add_square(morphed, {"COLOR_0": SQUARE}, targets=targets)
    stone.save(tmp_path / "a.btfb")
    outputs = []
    for name, file in scenes.items():
        source = saved(file, tmp_path / f"{name}.glb")
        outputs.append(btfrender.dress_scene(source, {"*": stone}, tmp_path / f"{name} dressed.glb"))
        run("export", tmp_path / "a.btfb", "--mesh", source, "-o", tmp_path / f"{name} maps.glb")
        outputs.append(tmp_path / f"{name} maps.glb")
    # Its author put the skinned mesh under an armature, as Blender does.
    assert {one["code"] for one in validator_complaints(*outputs)} <= {"NODE_SKINNED_MESH_NON_ROOT"}


def test_names_pick_materials_objects_and_meshes_and_the_narrowest_wins(stone, tmp_path):
    nodes = {"name": "Room", "children": [1, 2, 3]}, {"name": "Bühne", "mesh": 0}, {"mesh": 1}, {"mesh": 2}
    file = scene_of(*nodes, materials=[{"name": "a=b"}])
    add_square(file), add_square(file, name="Slab"), add_square(file, material=0)
    words = ["scene", saved(file, tmp_path / "in.glb"), "-o", tmp_path / "out.glb"]
    for name in "xy":
        stone.save(tmp_path / f"{name}.btfb")
    x, y = (tmp_path / f"{name}.btfb" for name in "xy")
    printed = run(*words, "--assign", f"Bu\u0308hne={x}", "--assign", f"a=b={x}", "--assign", f"Room={y}").output
    after = Gltf.read(tmp_path / "out.glb")
    carried = [btf_number(after.json["materials"][primitive_of(after, k)["material"]]) for k in (1, 2, 3)]
    assert [btfs_of(after)[number]["name"] for number in carried] == ["x", "y", "x"] and "Room: y at" in printed

    assert "It has Bühne, Room, Slab, a=b" in run(*words, "--assign", f"room={x}", status=2).output
    assert "NAME=FILE" in run(*words, "--assign", "Room", status=2).output
    assert "two materials" in run(*words, "--assign", f"Room={x}", "--assign", f"Room={y}", status=2).output
    assert "replace the input" in run(*words[:3], words[1], "--assign", f"Room={x}", status=2).output


@pytest.mark.parametrize(("codec", "budget"), [("none", 400_000), ("none", 1_300_000), ("bc", 400_000)])
@pytest.mark.slow
def test_one_budget_covers_all_and_a_larger_surface_gets_more(budget, codec):
    model = btfrender.load(STORED / "v3" / "gmrf.btfm")
    demands = [
        Demand(Source("a", model, codecs=parse_codecs(codec)), span, area)
        for span, area in ((4000, 16), (100, 0.01), (2000, 4))
    ]
    materials = [as_planned(*one) for one in plan_scene(demands, budget)]
    floor, handle, table = (gpu_bytes(one, codec) for one in materials)
    assert 0.8 * budget < floor + handle + table <= budget and floor > table > handle
    assert [one.size[0] for one in materials] == [6144, 128, 3072]


@pytest.mark.slow
def test_a_floor_repeats_only_after_metres_and_its_fallback_has_the_same_scale(fitted, tmp_path):
    model = replace(fitted("quilting"), about=fitted("quilting").about | {"texel_mm": 0.31})
    add_square(file := scene_of({"name": "Floor", "mesh": 0, "scale": [6, 6, 6]}))
    path = btfrender.dress_scene(saved(file, tmp_path / "in.glb"), {"Floor": model}, tmp_path / "a.glb", budget="8MB")
    ((btf,), file) = describe_scene(path)["btfs"], Gltf.read(path)
    assert btf["width"] * btf["texel_mm"] > 2000 and btf["gpu_bytes"] < 8e6 and path.stat().st_size < 1.5e6
    colour = file.json["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"]
    repeats = colour["extensions"]["KHR_texture_transform"]["scale"]
    assert np.multiply(file.texture_pixels(colour["index"]).shape[1::-1], repeats).tolist() == [btf["width"]] * 2
    assert validator_complaints(path) == []


@pytest.mark.slow
def test_the_file_holds_what_the_budget_allows_and_too_small_a_budget_is_refused(stone, dress, tmp_path):
    add_square(file := scene_of({"name": "Floor", "mesh": 0, "scale": [3, 3, 3]}))
    words = ["scene", saved(file, tmp_path / "in.glb"), "--assign", f"Floor={STORED / 'v3' / 'gmrf.btfm'}"]
    assert "has no real size" in run(*words, "--budget", "500kB", "-o", tmp_path / "a.glb").output
    assert 400_000 < describe_scene(tmp_path / "a.glb")["gpu_bytes"] <= 500_000
    assert (tmp_path / "a.glb").stat().st_size < 1.5 * 500_000
    with pytest.raises(btfrender.InputError, match="too small"):
        dress(file, budget=1000)


@pytest.mark.parametrize(("unit", "width", "far"), [("mm", 2000, 0), ("m", 2, 5_412_344.1)])
@pytest.mark.slow
def test_a_mesh_file_becomes_metres_and_a_far_origin_goes_into_its_node(stone, tmp_path, unit, width, far):
    corners = np.float64(SQUARE) * width + far
    text = "".join(f"v {x} {y} {z}\nvt {u} {v}\n" for (x, y, z), (u, v, _) in zip(corners, SQUARE))
    (tmp_path / "a.obj").write_text(text + "f 1/1 2/2 3/3 4/4\n")
    stone.save(tmp_path / "a.btfb")
    run("export", tmp_path / "a.btfb", "--btf", "--mesh", tmp_path / "a.obj", "--unit", unit, "-o", tmp_path / "a.glb")
    (piece,) = gltf_pieces(Gltf.read(tmp_path / "a.glb"))
    assert np.unique(piece.positions[:, 0].round(3)) - far == pytest.approx([0, 2], abs=1e-3)
    assert worst_stretch(tmp_path / "a.glb") < 1.001
    assert json.loads(run("info", tmp_path / "a.glb", "--json").stdout)["btfs"][0]["texel_mm"] == pytest.approx(2)
