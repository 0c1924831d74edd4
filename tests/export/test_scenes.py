"""Users' meshes and scenes: what is kept, their real size, and odd files."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import OpenEXR
import pytest

from btfrender import BtfWarning
from btfrender.render.environment import read_environment
from btfrender.render.meshes.files import open_mesh
from btfrender.render.meshes.gltf import Gltf
from tests.support import BROWSER, run

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], np.float32)


def scene(uvs=SQUARE[:, :2], **primitive):
    """Two nodes share one square, a fan of triangles. The second is twice as large."""
    nodes = [{"name": "small", "mesh": 0}, {"name": "large", "mesh": 0, "scale": [2, 2, 2], "translation": [3, 0, 0]}]
    file = Gltf(
        {"asset": {"version": "2.0"}, "scenes": [{"nodes": [0, 1]}], "nodes": nodes, "materials": [{"name": "old"}]}
    )
    attributes = {"POSITION": file.add_attribute(SQUARE)}
    if uvs is not None:
        attributes["TEXCOORD_0"] = file.add_attribute(uvs, normalized=uvs.dtype.kind == "u")
    file.append("meshes", {"primitives": [{"attributes": attributes, "mode": 6, "material": 0} | primitive]})
    return file


def opened(file, tmp_path, **more):
    file.write(tmp_path / "in.glb")
    return open_mesh(str(tmp_path / "in.glb"), (100, 50), **more)


def test_fans_quantised_uvs_and_texture_transforms_are_read(tmp_path):
    plain = opened(scene(), tmp_path)
    assert len(plain.faces) == 4 and plain.area * plain.frame[3] ** 2 == pytest.approx(5)
    assert opened(scene((SQUARE[:, :2] * 65535).astype(np.uint16)), tmp_path).uvs == pytest.approx(plain.uvs)
    file = scene()
    file.json["materials"][0]["normalTexture"] = {
        "index": 0,
        "extensions": {"KHR_texture_transform": {"scale": [3, 2]}},
    }
    assert np.ptp(opened(file, tmp_path).uvs, axis=0) == pytest.approx([3, 2])


def test_escaped_uris_are_read(tmp_path):
    file = scene()
    (tmp_path / "a b.bin").write_bytes(file.buffer)
    (tmp_path / "a.gltf").write_text(json.dumps(file.json | {"buffers": [{"uri": "a%20b.bin"}]}))
    assert len(open_mesh(str(tmp_path / "a.gltf"), (8, 8)).faces) == 4


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_a_concave_face_keeps_its_notch_in_any_encoding(tmp_path, encoding):
    points = [(2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (2, 0)]
    text = "o Küche\n" + "".join(f"v {x} {y} 0\nvt {x} {y}\n" for x, y in points) + "f 1/1 2/2 3/3 4/4 5/5 6/6\n"
    (tmp_path / "a.obj").write_text(text, encoding)
    mesh = open_mesh(str(tmp_path / "a.obj"), (8, 8))
    assert mesh.area * mesh.frame[3] ** 2 == pytest.approx(3) and mesh.normals[:, 2].min() > 0.99


def test_an_overflowed_sun_is_clamped(tmp_path):
    sky = np.ones((8, 16, 3), np.float16)
    sky[2, 3] = np.inf
    OpenEXR.File({"type": OpenEXR.scanlineimage}, {"RGB": sky}).write(str(tmp_path / "a.exr"))
    with pytest.warns(BtfWarning, match="1 pixels overflowed"):
        assert np.isfinite(read_environment(tmp_path / "a.exr").image).all()


def test_the_pattern_has_its_real_size_whatever_the_uvs_and_the_tile(tmp_path):
    mesh = opened(scene(SQUARE[:, :2] * np.float32([5, 0.2])), tmp_path, texel_mm=2)
    small = mesh.about_origin[1][:, 0] < 2
    assert np.ptp(mesh.uvs[small], axis=0) == pytest.approx([5, 10]) and np.ptp(
        mesh.uvs[~small], axis=0
    ) == pytest.approx([10, 20])


@pytest.mark.parametrize("uvs", [SQUARE[:, :2], None], ids=["with uvs", "without"])
@pytest.mark.slow
def test_only_the_named_object_changes_and_it_gets_the_real_size(material, tmp_path, uvs):
    scene(uvs).write(tmp_path / "in.glb")
    replace(material, about=material.about | {"texel_mm": 0.5}).save(tmp_path / "a.btfb")
    words = ["export", tmp_path / "a.btfb", "--mesh", tmp_path / "in.glb", "-o", tmp_path / "out.glb", "--unit", "cm"]
    assert "It has large, old, small" in run(*words, "--only", "huge", status=2).output
    run(*words, "--only", "large")
    file = Gltf.read(tmp_path / "out.glb")
    small, large = (file.json["meshes"][node["mesh"]]["primitives"][0] for node in file.json["nodes"])
    assert [file.json["materials"][one["material"]]["name"] for one in (small, large)] == ["old", "a"]
    assert np.ptp(file.uvs(large), axis=0) * material.size == pytest.approx([40, 40], rel=0.02)


@pytest.mark.slow
def test_a_skinned_and_animated_scene_keeps_everything(data, material_file, node_modules, tmp_path):
    source = next((data / "meshes").glob("*esium*.glb"))
    run("export", material_file, "--mesh", source, "-o", tmp_path / "out.glb")
    before, after = (Gltf.read(path) for path in (source, tmp_path / "out.glb"))
    assert all(before.json[key] == after.json[key] for key in ("nodes", "skins", "animations", "scenes"))
    old, new = (one.json["meshes"][0]["primitives"][0] for one in (before, after))
    for name in ("POSITION", "JOINTS_0", "WEIGHTS_0"):
        first, second = (
            one.stored(part["attributes"][name])[one.faces(part)] for one, part in ((before, old), (after, new))
        )
        assert np.array_equal(first, second)
    words = (["node", BROWSER / "validate.js", path] for path in (source, tmp_path / "out.glb"))
    theirs, ours = (json.loads(subprocess.run(one, capture_output=True, check=True).stdout) for one in words)
    assert ours["numErrors"] <= theirs["numErrors"], ours["messages"][:5]
