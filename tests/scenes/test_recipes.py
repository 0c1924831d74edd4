"""Recipes, colourways, compressed scenes, and standing in a room."""

import json

import numpy as np
import pytest

import btfrender
from btfrender.render.meshes.compression import DRACO, MESHOPT
from btfrender.render.meshes.files import gltf_pieces
from btfrender.render.meshes.gltf import Gltf
from btfrender.scenes.dressed import open_scene
from btfrender.scenes.extension import NAME
from btfrender.scenes.packing import mark_for_meshopt
from tests.scenes.support import SQUARE, add_square, add_texture, saved, scene_of, sized, worst_stretch
from tests.support import STORED, picture, psnr, run, screenshot, validator_complaints

COLOURWAYS = """
[parts.a]
material = "cloth.btfb"
variants.navy.colour = "#1f2a55"
variants.sage = { color = "#4f6342", roughness = 0.4, depth = 0.5 }
"""


@pytest.fixture
def dressed(finish, tmp_path):
    """dressed(recipe): the file of two squares, a and b, that are 1 m wide."""
    sized(finish("corduroy"), 1000 / 64).save(tmp_path / "cloth.btfb")
    file = scene_of({"name": "a", "mesh": 0}, {"name": "b", "mesh": 0, "translation": [2, 0, 0]})
    add_square(file)
    saved(file, tmp_path / "in.glb")

    def dress(recipe, *more, status=0):
        (tmp_path / "a.toml").write_text(recipe, "utf-8-sig")
        words = (tmp_path / "in.glb", "--recipe", tmp_path / "a.toml", *more, "-o", tmp_path / "a.glb")
        output = run("scene", *words, status=status).output
        return output if status else tmp_path / "a.glb"

    return dress


def test_colourways_are_variants_that_share_one_btf_and_their_maps(dressed, finish, tmp_path):
    root = Gltf.read(path := dressed(COLOURWAYS)).json
    assert [one["name"] for one in root["extensions"]["KHR_materials_variants"]["variants"]] == ["navy", "sage"]
    navy, sage = (one for one in root["materials"] if "edits" in one["extensions"][NAME])
    assert len(root["extensions"][NAME]["btfs"]) == 1
    assert navy["pbrMetallicRoughness"]["baseColorTexture"] == sage["pbrMetallicRoughness"]["baseColorTexture"]
    assert (
        len({one["normalTexture"]["index"] for one in root["materials"]}) == 1 and sage["normalTexture"]["scale"] == 0.5
    )
    wanted = btfrender.edit(finish("corduroy"), colour="#4f6342", roughness=0.4, depth=0.5)
    shown = open_scene(path, "sage").parts[0].material
    assert psnr(shown.relight((30, 0), (40, 160)), wanted.relight((30, 0), (40, 160))) > 55
    assert "Did you mean 'navy'?" in run("render", path, "--variant", "Navy", "-o", tmp_path / "a.png", status=2).output


@pytest.mark.slow
def test_colourways_are_valid_and_switch_in_the_web_page(opengl, dressed, node_modules, visit, tmp_path):
    path = dressed(COLOURWAYS)
    assert validator_complaints(path) == []
    run("export", path, "--format", "web", "-o", tmp_path / "site")
    page = visit(tmp_path / "site", "?floor=0&samples=1&yaw=0&pitch=0", (240, 120))

    def share_of_blue():
        red, _, blue = np.moveaxis(screenshot(page).astype(int), -1, 0)
        return np.mean(blue > 1.5 * red + 10)

    assert share_of_blue() == 0
    frames = page.get_attribute("body", "data-frames")
    page.evaluate("variant.value = 'navy', variant.onchange()")
    page.wait_for_function("(before) => document.body.dataset.frames !== before", arg=frames)
    assert share_of_blue() > 0.02


def test_each_part_has_its_own_options_and_the_command_line_goes_over_the_scenes(dressed):
    recipe = """
        scale = 3
        relief = "none"
        parts.a = "cloth.btfb"
        parts.b = { material = "cloth.btfb", pbr-only = true, scale = 4 }
    """
    file = Gltf.read(dressed(recipe, "--scale", "2"))
    first, second = gltf_pieces(file)
    assert [np.ptp(one.uvs) for one in (first, second)] == pytest.approx([2, 4], rel=0.01)
    own = [file.json["materials"][one.material].get("extensions", {}).get(NAME) for one in (first, second)]
    assert own == [{"btf": 0, "relief": "none"}, None]


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (
            '[parts.a]\nmaterial = "cloth.btfb"\nrougness = 1',
            "part a: unknown key 'rougness'. Did you mean 'roughness'?",
        ),
        ("[part.a]", "Did you mean 'parts'?"),
        ('[parts.A]\nmaterial = "cloth.btfb"', "Did you mean 'a'?"),
        ('[parts.a]\nmaterial = "cloth.btfb"\nvariants.x.colour = "red"', "part a: variant x: a colour is written"),
        ('[parts.a]\nmaterial = "cloth.btfb"\nscale = "2"', "`scale` must be a number"),
        ('[parts.a]\nmaterial = "cloth.btfb"\nrotation = "across"', '"along"'),
        ('[parts.a.001]\nmaterial = "cloth.btfb"', "needs quotes"),
        ("[parts.a]\nscale = 2", "part a: it needs a material"),
        ("[parts.a]\ncolour = #123456", "a.toml: cannot be read as a recipe"),
    ],
)
def test_a_mistake_in_a_recipe_is_named(dressed, recipe, message):
    assert message in dressed(recipe, status=2)


def direction_of_v(piece):
    """In the world, as a unit vector."""
    along = np.linalg.lstsq(np.c_[piece.uvs, np.ones(len(piece.uvs))], piece.positions)[0][1]
    return along / np.linalg.norm(along)


@pytest.mark.parametrize("turn", [0, 25, 90])
def test_ribs_run_along_an_l_shaped_piece_or_at_an_angle(dressed, tmp_path, turn):
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    corners = np.float32([[0, 0, 0], [5, 0, 0], [5, 1, 0], [1, 1, 0], [1, 4, 0], [0, 4, 0]])
    file = scene_of({"name": "a", "mesh": 0})
    positions = file.add_attribute(corners @ np.float32([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]))
    faces = file.add_indices(np.array([[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 5]]))
    file.append("meshes", {"primitives": [{"attributes": {"POSITION": positions}, "indices": faces}]})
    saved(file, tmp_path / "in.glb")
    for rotation, wanted in (('"along"', (cos, sin, 0)), (turn, (-sin, cos, 0))):  # Corduroy's ribs run along v.
        path = dressed(f'[parts.a]\nmaterial = "cloth.btfb"\nrotation = {rotation}')
        assert abs(direction_of_v(gltf_pieces(Gltf.read(path))[0]) @ wanted) > 0.9999 and worst_stretch(path) < 1.001


def compressed_squares(codec):
    """Two squares, of which b has a texture. Give the file, and that texture's bytes."""
    file = scene_of({"name": "a", "mesh": 0}, {"name": "b", "mesh": 1, "translation": [2, 0, 0]})
    texture = add_texture(file, np.random.default_rng(0).integers(256, size=(4, 4, 3)))
    add_square(file)
    add_square(file, material=file.append("materials", {"pbrMetallicRoughness": {"baseColorTexture": texture}}))
    if codec == MESHOPT:
        mark_for_meshopt(file)
        return file, file.view(0)
    import DracoPy

    for primitive in file.all_primitives():
        uvs = file.floats(primitive["attributes"]["TEXCOORD_0"]).astype(float)
        data = DracoPy.encode(SQUARE, file.faces(primitive), tex_coord=uvs)
        numbers = {one["data"].shape[1]: one["unique_id"] for one in DracoPy.decode(data).attributes}
        del primitive["attributes"]["NORMAL"]
        for number in (primitive["indices"], *primitive["attributes"].values()):
            del file.json["accessors"][number]["bufferView"]
        own = {"POSITION": numbers[3], "TEXCOORD_0": numbers[2]}
        primitive["extensions"] = {DRACO: {"bufferView": file.add_view(data), "attributes": own}}
    file.json["extensionsUsed"] = file.json["extensionsRequired"] = [DRACO]
    return file, file.view(0)


@pytest.mark.parametrize("codec", [MESHOPT, DRACO])
def test_a_compressed_scene_is_read_and_written_compressed_with_its_textures_untouched(dressed, tmp_path, codec):
    file, image = compressed_squares(codec)
    saved(file, tmp_path / "in.glb")
    data = (path := dressed('[parts]\na = "cloth.btfb"')).read_bytes()
    root = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])
    assert root["extensionsRequired"] == [MESHOPT] and DRACO not in root["extensionsUsed"] and image in data
    assert all(MESHOPT in root["bufferViews"][one["bufferView"]]["extensions"] for one in root["accessors"])
    _, other = gltf_pieces(Gltf.read(path))
    assert other.uvs == pytest.approx(other.positions[:, :2] - [2, 0], abs=1e-3) and worst_stretch(path) < 1.001


def room(folder):
    """A closed room of 4 × 3 × 4 m with a red wall at −x, and a camera that faces that."""
    half = 0.5**0.5
    sides = [
        ("Floor", [-half, 0, 0, half], [-2, 0, 2], [4, 4, 1]),
        ("Ceiling", [half, 0, 0, half], [-2, 3, -2], [4, 4, 1]),
        ("Back", [0, 0, 0, 1], [-2, 0, -2], [4, 3, 1]),
        ("Front", [0, 1, 0, 0], [2, 0, 2], [4, 3, 1]),
        ("Right", [0, -half, 0, half], [2, 0, -2], [4, 3, 1]),
        ("Left", [0, half, 0, half], [-2, 0, 2], [4, 3, 1]),
    ]
    nodes = [{"name": n, "mesh": int(n == "Left"), "rotation": r, "translation": t, "scale": s} for n, r, t, s in sides]
    eye = {"name": "Eye", "camera": 0, "translation": [1, 1.5, 0], "rotation": [0, half, 0, half]}
    file = scene_of(*nodes, eye)
    file.json["cameras"] = [{"type": "perspective", "perspective": {"yfov": 2 * np.arctan(1), "znear": 0.1}}]
    add_square(file)
    red = {"name": "Red", "pbrMetallicRoughness": {"baseColorFactor": [1, 0, 0, 1], "metallicFactor": 0}}
    add_square(file, material=file.append("materials", red))
    return saved(file, folder / "room.glb")


@pytest.mark.slow
def test_a_camera_stands_in_a_room(opengl, tmp_path):
    path = btfrender.dress_scene(
        room(tmp_path), {"Floor": sized(btfrender.load(STORED / "v3" / "joint.btfb"), 5)}, tmp_path / "a.glb"
    )
    image = btfrender.render_image(path, size=120, camera="Eye")
    is_red = image[..., 0] > 2 * image[..., 1].astype(int) + 40
    assert (is_red[60].sum(), is_red[:, 60].sum()) == pytest.approx((80, 60), abs=2)  # 4 × 3 m from 3 m, at 90°
    same = btfrender.render_image(
        path, size=120, camera_at=(1, 1.5, 0), look_at=(0, 1.5, 0), zoom=np.tan(np.radians(32))
    )
    assert psnr(same, image) > 50
    scene = open_scene(path)
    *centre, radius = scene.parts[0].mesh.frame
    x, y, z = np.array(scene.camera("inside").place) * radius + centre
    assert max(abs(x), abs(z)) < 1.7 and 1.4 < y < 1.9


@pytest.mark.slow
def test_info_lists_and_draws_the_parts_of_an_undressed_scene(opengl, tmp_path):
    facts = json.loads(run("info", room(tmp_path), "--json", "--preview", tmp_path / "a.png").stdout)
    parts = {one["name"]: one for one in facts["parts"]}
    assert [parts[name]["area"] for name in ("Red", "Floor", "Back")] == pytest.approx([12, 16, 12], rel=1e-3)
    assert facts["cameras"] == ["Eye"] and parts["Floor"]["colour"] == "red"
    red, green, blue = picture(tmp_path / "a.png")[400, 1350]  # from above, through the ceiling
    assert red > 150 and max(green, blue) < 70
