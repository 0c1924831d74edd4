import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

from btfrender import InputError
from btfrender.render.meshes.files import open_mesh
from btfrender.render.meshes.mesh import face_normals
from btfrender.render.meshes.refine import displaced, for_displacement
from btfrender.render.meshes.shapes import SHAPES, TEXELS_PER_UNIT
from btfrender.render.meshes.topology import weld

TILE = (64, 48)


def assert_sound(mesh):
    """Unit, square frames, whose tangent and bitangent follow u and v."""
    normals, tangents = mesh.normals, mesh.tangents
    np.testing.assert_allclose(np.linalg.norm([normals, tangents[:, :3]], axis=2), 1, atol=1e-4)
    np.testing.assert_allclose(np.sum(normals * tangents[:, :3], axis=1), 0, atol=1e-3)
    assert np.linalg.norm(mesh.positions, axis=1).max() == pytest.approx(1, abs=1e-3)
    (a, b, c), (ua, ub, uc) = mesh.positions[mesh.faces.T], mesh.uvs[mesh.faces.T]
    along = np.linalg.pinv(np.stack([ub - ua, uc - ua], axis=1)) @ np.stack([b - a, c - a], axis=1)
    first = mesh.faces[:, 0]
    frames = np.stack(
        [tangents[first, :3], tangents[first, 3:] * np.cross(normals[first], tangents[first, :3])], axis=1
    )
    assert np.mean((np.sum(along * frames, axis=2) > 0).all(axis=1)) > 0.97


def open_edges(positions, faces):
    places = weld(positions / 2)[faces]
    edges = np.sort(np.stack([places, np.roll(places, 1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    return np.count_nonzero(np.unique(edges, axis=0, return_counts=True)[1] % 2)


@pytest.mark.parametrize("name", SHAPES)
def test_built_in_shapes(name):
    assert_sound(open_mesh(name, TILE))


def test_the_shells_texels_are_of_even_density():
    shell = open_mesh("shell", (1, 1))
    areas = np.linalg.norm(face_normals(shell.positions, shell.faces), axis=1)
    texels = np.linalg.norm(face_normals(np.pad(shell.uvs, ((0, 0), (0, 1))), shell.faces), axis=1)
    density = np.sqrt(texels / areas) / TEXELS_PER_UNIT
    assert areas[np.abs(density - 1) < 0.2].sum() > 0.85 * areas.sum()


@pytest.mark.parametrize("suffix", ["stl", "ply", "obj", "glb"])
def test_a_cube_is_unwrapped_keeps_its_edges_and_opens_no_cracks(tmp_path, suffix):
    trimesh.creation.box((2, 4, 6)).export(path := tmp_path / f"box.{suffix}")
    mesh = open_mesh(str(path), TILE)
    assert_sound(mesh)
    assert np.abs(mesh.normals).max(axis=1).min() > 0.999 and not mesh.two_sided
    assert mesh.texel_length(TILE, 1) == pytest.approx(1 / TEXELS_PER_UNIT, rel=0.1)
    np.testing.assert_allclose(np.abs(mesh.about_origin[1]), np.tile([1, 2, 3], (len(mesh.vertices), 1)), atol=1e-5)
    fine, spacing = for_displacement(mesh, 0.05)
    assert spacing == 0.05 and np.linalg.norm(np.diff(fine.positions[fine.faces], axis=1), axis=2).max() <= 0.0751
    assert fine.area == pytest.approx(mesh.area, rel=1e-4)
    moved = displaced(fine, np.random.default_rng(0).normal(size=TILE[::-1]), np.eye(2), 0.01)
    assert open_edges(moved, fine.faces) == 0 and np.abs(moved - fine.positions).max() > 0.01


def test_a_scenes_transforms_are_applied(tmp_path):
    scene = trimesh.Scene()
    for transform in (np.eye(4), np.array([[-2, 0, 0, 5], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])):
        scene.add_geometry(trimesh.creation.box(), transform=transform)
    scene.export(tmp_path / "a.glb")
    mesh = open_mesh(str(tmp_path / "a.glb"), TILE)
    assert np.unique(mesh.about_origin[1][:, 0].round(3)).tolist() == [-0.5, 0.5, 4, 6] and not mesh.two_sided


@pytest.mark.parametrize(
    "name",
    [
        "spot_quadrangulated.obj",
        "CesiumMan.glb",
        "bunny_simplified.stl",
        "NormalTangentMirrorTest/NormalTangentMirrorTest.gltf",
    ],
)
def test_real_meshes(data, name):
    mesh = open_mesh(str(data / "meshes" / name), TILE)
    assert_sound(mesh)
    assert "Mirror" not in name or set(mesh.tangents[:, 3]) == {-1, 1}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.obj", "v 0 0 0\n", "no triangles"),
        ("a.obj", "v nan 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "NaN"),
        ("a.glb", "x", "cannot be read"),
        ("a.fbx", "", "unknown mesh"),
    ],
)
def test_bad_meshes(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        open_mesh(str(tmp_path / name), TILE)


def test_a_gltf_without_a_material_keeps_its_uvs(tmp_path):
    uvs = np.array([[0, 0], [3, 0], [0, 2.0]])
    triangle = trimesh.Trimesh(np.eye(3), [[0, 1, 2]], visual=trimesh.visual.TextureVisuals(uv=uvs))
    data = triangle.export(file_type="glb")
    assert b'"material"' in data
    (tmp_path / "a.glb").write_bytes(data.replace(b'"material"', b'"whatever"'))
    assert sorted(open_mesh(str(tmp_path / "a.glb"), TILE).uvs.tolist()) == sorted(uvs.tolist())


@pytest.mark.slow
def test_the_shells_pattern_is_even_where_it_shows():
    mesh = open_mesh("shell", (430, 430))
    corners, uvs = mesh.positions[mesh.faces], mesh.uvs[mesh.faces]
    middles = corners.mean(axis=1)
    areas = face_normals(mesh.positions, mesh.faces)[:, 2]
    some = np.flatnonzero(areas > 0)[::11]
    around = KDTree(middles[:, :2]).query_ball_point(middles[some, :2], 0.03)
    shown = some[middles[some, 2] > np.array([middles[near, 2].max() for near in around]) - 0.1]
    edges, steps = (one[shown, 1:] - one[shown, :1] for one in (corners, uvs))
    longest, shortest = np.linalg.svd(np.linalg.pinv(steps) @ edges, compute_uv=False).T
    assert np.average(longest / shortest > 1.4, weights=areas[shown]) < 0.085


def test_a_coarse_shell_has_the_fine_ones_pattern():
    fine, coarse = (open_mesh("shell", (1, 1), detail) for detail in (1, 0.4))
    _, nearest = KDTree(fine.positions).query(coarse.positions)
    assert np.median(np.linalg.norm(fine.uvs[nearest] - coarse.uvs, axis=1)) < 0.01
