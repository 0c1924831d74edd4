"""BTFRENDER_materials_btf: what is written, and what reads it back."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
import trimesh

import btfrender
from btfrender.images import blocks
from btfrender.images.ktx2 import read_ktx2
from btfrender.material import ambient
from btfrender.material.compression import CompressedPlanes
from btfrender.numerics import directions
from btfrender.render.meshes.files import Piece
from btfrender.render.meshes.gltf import Gltf
from btfrender.render.meshes.mesh import face_normals
from btfrender.render.portable import portable
from btfrender.scenes.cutaway import opened_up
from btfrender.scenes.dressed import describe_scene, open_scene
from btfrender.scenes.extension import NAME, EncodedBtf, btfs_of, read_btf
from tests.scenes.support import add_square, add_texture, saved, scene_of, sized
from tests.support import (
    BROWSER,
    STORED,
    mutants,
    node,
    picture,
    psnr,
    run,
    screenshot,
    validator_complaints,
    with_layout,
)

PAIRS = [((0, 0), (40, 30)), ((45, 100), (50, 270)), ((60, 200), (20, 10))]


def worst_psnr(first, second):
    return min(psnr(first.relight(*pair), second.relight(*pair)) for pair in PAIRS)


@pytest.mark.parametrize("name", ["joint", "satin", "offsets"])
def test_a_material_comes_back_as_it_went_in(name):
    material = sized(btfrender.load(STORED / "v3" / f"{name.replace('offsets', 'joint')}.btfb"), 0.25)
    if name == "offsets":
        residual = material.appearance.residual
        shifts = np.random.default_rng(0).uniform(-2, 2, residual.offsets.shape).astype(np.float32)
        material = replace(
            material, appearance=replace(material.appearance, residual=replace(residual, offsets=shifts))
        )
    file = Gltf({})
    back = read_btf(file, EncodedBtf.of(name, material, ()).add_to(file)).material
    assert back.texel_mm == pytest.approx(0.25) and worst_psnr(back, material) > 85
    ours, theirs = back.gpu_data(), material.gpu_data()
    assert ours.defines == theirs.defines and ours.uniforms.keys() == theirs.uniforms.keys()
    for key, value in theirs.uniforms.items():
        np.testing.assert_allclose(ours.uniforms[key], value, rtol=1e-4, atol=1e-5, err_msg=key)
    assert all(np.array_equal(ours.tables[key], table) for key, table in theirs.tables.items())
    assert np.array_equal(ours.levels[0], theirs.levels[0])


@pytest.mark.parametrize("boards", [False, True])
def test_a_layout_comes_back_from_a_gltf_with_a_reduced_atlas_too(material, boards):
    laid, file = with_layout(material, boards).at_half_resolution(), Gltf({})
    back = read_btf(file, EncodedBtf.of("a", laid, ()).add_to(file)).material
    assert back.size == material.size and back.stored_shape == (40, 48) and worst_psnr(back, laid) > 70
    assert "planes" not in btfs_of(file)[0]  # A loader of 0.3 would draw the atlas as the tile.


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.btfb")), ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_material_of_any_release_and_split_goes_into_a_gltf_as_it_is(path):
    material, file = btfrender.load(path).unedited, Gltf({})  # Edits go with the glTF material, not with its BTF.
    back = read_btf(file, EncodedBtf.of("a", material, ()).add_to(file)).material
    assert worst_psnr(back, material) > 70
    ours, theirs = back.gpu_data(), material.gpu_data()
    assert ours.defines == theirs.defines and np.array_equal(ours.levels[0], theirs.levels[0])


def test_every_mipmap_is_in_the_file():
    material = btfrender.load(STORED / "v3" / "joint.btfb")
    file = Gltf({})
    stored = read_ktx2(read_btf(file, EncodedBtf.of("a", material, ()).add_to(file)).planes)
    levels = [level.tobytes() for level in material.gpu_data().levels]
    for one in (stored, read_ktx2(portable(material).files["planes.ktx2"])):
        assert [b"".join(level) for level in one.levels] == levels


@pytest.mark.parametrize("codec", ["bc", "astc"])
def test_compressed_mipmaps_are_near_the_plain_ones(codec):
    packed = CompressedPlanes.of(btfrender.bake(btfrender.load(STORED / "v3" / "gmrf.btfm"), 16), codec)
    for layers, plain in zip(read_ktx2(packed.ktx2()).levels[:3], packed.material.gpu_data().levels):
        texels = np.array([blocks.decode(codec, layer, plain.shape[1:3]) for layer in layers])
        assert np.abs(texels - plain.astype(int)).mean() < 12


@pytest.mark.parametrize("name", ["corduroy", "glaze"])
@pytest.mark.slow
def test_the_ambient_terms_give_the_sum_over_a_sky(finish, name):
    material = finish(name)
    weights, used = np.hsplit(np.array(ambient.ambient_weights(material)), [3])
    assert used[0] == 1
    for view in directions.to_vectors([(15, 40), (50, 200)]):  # Neither was fitted.
        fitted = np.einsum("khwc,kc->hwc", ambient.terms_of(material.appearance, material.atlas_stack, view), weights)
        assert psnr(fitted.clip(0), ambient.sky_average(material.appearance, material.atlas_stack, view)) > 40


@pytest.mark.slow
def test_the_ambient_terms_are_not_used_where_the_planes_hold_much():
    material = btfrender.load(STORED / "v3" / "joint.btfb")
    residual = material.appearance.residual
    weights = np.concatenate([residual.weights[:1], np.full_like(residual.weights[1:], 0.3)])
    strong = replace(material.appearance, residual=replace(residual, weights=weights))
    assert ambient.ambient_weights(replace(material, appearance=strong))[0][3] == 0


@pytest.mark.slow
def test_other_readers_accept_the_file_and_our_two_readers_agree(material, node_modules, tmp_path):
    material.save(tmp_path / "a.btfb")
    run("export", tmp_path / "a.btfb", "--btf", "--mesh", "plane", "--compress", "bc,astc", "-o", tmp_path / "a.glb")
    assert validator_complaints(tmp_path / "a.glb") == []
    file = Gltf.read(tmp_path / "a.glb")
    assert NAME in file.json["extensionsUsed"] and "extensionsRequired" not in file.json
    assert not any(word in str(file.json).encode() + file.buffer for word in (b"btf_", b"vec3"))
    assert (
        worst_psnr(open_scene(tmp_path / "a.glb").parts[0].material, CompressedPlanes.of(material, "bc").as_drawn())
        > 90
    )

    report = json.loads(node(BROWSER / "inspect.mjs", tmp_path / "a.glb"))
    assert report["errors"] is None
    assert [one["fields"][:3] + one["fields"][5:] for one in report["textures"][:2]] == [
        [145, 96, 80, 7],
        [157, 96, 80, 7],
    ]
    for texture in report["textures"]:
        levels = read_ktx2(file.view(texture["bufferView"])).levels
        assert [hashlib.sha1(b"".join(layers)).hexdigest() for layers in levels] == texture["hashes"]


@pytest.mark.slow
def test_a_dressed_file_of_release_3_gives_its_old_picture(opengl):
    drawn = btfrender.render_image(STORED / "v3" / "dressed.glb", size=(48, 48), view=(30, 40), light=(50, 120))
    assert psnr(drawn, np.load(STORED / "v3" / "dressed.glb.npz")["picture"]) > 55


@pytest.mark.slow
@pytest.mark.usefixtures("opengl")
@pytest.mark.parametrize("variant", [None, "navy"])
def test_a_scene_of_release_4_gives_its_old_picture_in_each_colourway(variant):
    scene = STORED / "v4" / "dressed.glb"
    drawn = btfrender.render_image(scene, size=(48, 48), view=(30, 40), light=(50, 120), variant=variant)
    assert psnr(drawn, np.load(f"{scene}.npz")[variant or "picture"]) > 55


@pytest.mark.slow
@pytest.mark.parametrize("name", ["v2/every-term.btfm", "v3/plain-clusters.btfb"])
@pytest.mark.filterwarnings("ignore:.*does not tile")
def test_other_readers_accept_selected_subspaces(node_modules, tmp_path, name):
    btfrender.dress_scene(STORED / "v3" / "dressed.glb", {"*": STORED / name}, tmp_path / "a.glb", budget="2MB")
    assert validator_complaints(tmp_path / "a.glb") == []
    assert json.loads(node(BROWSER / "inspect.mjs", tmp_path / "a.glb"))["errors"] is None


@pytest.fixture
def three_squares(tmp_path):
    """Side by side: two BTFs, and an ordinary material whose texture is red."""
    nodes = [{"name": name, "mesh": k, "translation": [k, 0, 0]} for k, name in enumerate(("a", "b", "c"))]
    file = scene_of(*nodes)
    red = {"baseColorTexture": add_texture(file, np.full((4, 4, 3), (200, 0, 0))), "metallicFactor": 0}
    file.append("materials", {"name": "Red", "pbrMetallicRoughness": red})
    for _ in nodes:
        add_square(file, material=0)
    materials = {"a": STORED / "v3" / "joint.btfb", "b": STORED / "v3" / "satin.btfb"}
    return btfrender.dress_scene(saved(file, tmp_path / "in.glb"), materials, tmp_path / "three.glb")


@pytest.mark.slow
def test_render_info_and_the_web_page_show_every_material(opengl, three_squares, visit, tmp_path):
    described = run("info", three_squares).output
    assert all(words in described for words in ("the BTF joint", "the BTF satin", "Red: 3 m²"))
    assert json.loads(run("info", three_squares, "--json").stdout)["kind"] == "scene"

    words = ["--view", "0,0", "--projection", "rectified", "--light", "40,30", "--no-shadows"]
    run("render", three_squares, *words, "--size", "300x100", "-o", tmp_path / "a.npy")
    thirds = np.hsplit(np.load(tmp_path / "a.npy"), 3)
    for third, name in zip(thirds, ("joint", "satin")):
        run("render", STORED / "v3" / f"{name}.btfb", "--mesh=plane", *words, "--size=100", "-o", tmp_path / "b.npy")
        assert psnr(third, np.load(tmp_path / "b.npy")) > 90
    assert thirds[2].mean(axis=(0, 1)) == pytest.approx([0.578 * np.cos(np.radians(40)), 0, 0], abs=0.02)

    run("export", three_squares, "--format", "web", "-o", tmp_path / "web")
    run("render", three_squares, "--size", "300x300", "--view", "0,0", "--samples", "1", "-o", tmp_path / "a.png")
    zoom = 0.92 * 1.06 / np.cos(np.radians(14)) * np.hypot(1.5, 0.5) / 1.5
    page = visit(tmp_path / "web", f"?floor=0&samples=1&yaw=0&pitch=0&zoom={zoom}", (300, 300))
    assert psnr(screenshot(page), picture(tmp_path / "a.png")) > 55
    assert "exports only as `web`" in run("export", three_squares, "-o", tmp_path / "maps", status=2).output


@pytest.mark.slow
def test_the_viewer_opens_a_scene_and_can_try_its_first_material_on_another_mesh(three_squares):
    from btfrender.viewer.content import open_content

    content = open_content(str(three_squares), "shell")
    assert len(content.parts) == 3 and len(content.on_mesh("sphere").parts) == 1
    assert content.on_mesh("sphere").on_mesh(str(three_squares)).parts == content.parts


@pytest.mark.parametrize(("contents", "opened"), [((), False), ((0.3,), True), ((0.95,), True)])
def test_a_closed_room_is_opened_up_and_a_mere_box_is_not(contents, opened):
    boxes = [trimesh.creation.box(np.multiply([4, 2.5, 3], scale)) for scale in (1, *contents)]
    if contents == (0.95,):  # the inner skin of thick walls
        boxes[1].invert()
    walls, rest = opened_up([Piece(one.vertices, one.faces, None, None) for one in boxes])
    assert bool(walls) == opened and sum(len(one.faces) for one in walls + rest) == 12 * len(boxes)
    for one in walls:
        assert (np.sum(face_normals(one.positions, one.faces) * one.positions[one.faces[:, 0]], axis=1) < 0).all()


@pytest.mark.slow
def test_a_damaged_scene_is_refused_by_name(three_squares, tmp_path):
    for data in mutants(three_squares.read_bytes(), 40):
        (tmp_path / "bad.glb").write_bytes(data)
        try:
            describe_scene(tmp_path / "bad.glb")
        except btfrender.InputError as error:
            assert "bad.glb" in str(error)
    assert (
        "dress it with `btfrender scene`"
        in run("render", tmp_path / "in.glb", "-o", tmp_path / "a.png", status=2).output
    )
