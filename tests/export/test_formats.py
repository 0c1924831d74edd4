import json
import shutil
import subprocess
from dataclasses import replace

import imagecodecs
import MaterialX
import numpy as np
import pytest
import trimesh
from pxr import Sdf, Usd, UsdGeom, UsdShade, UsdValidation

import btfrender
from btfrender.material.pbr import fit_maps, psnr_of_maps
from btfrender.numerics import colour, directions
from btfrender.shading import reflectance_model as model
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import measure
from tests.support import BROWSER, MIRRORED_QUAD, STORED, VIEWS, psnr, quick_fit, run, screenshot, seam_ratio, sides_of

NAME = '1 "é" <b>&amp;'


@pytest.fixture
def named(material, tmp_path):
    material.save(path := tmp_path / f"{NAME}.btfb")
    return path


@pytest.mark.parametrize("alpha", [0.12, 0.5])
@pytest.mark.slow
def test_fitted_maps_recover_albedo_and_roughness(alpha):
    truth = surfaces.granite(48, np.random.default_rng(0))
    surface = surfaces.SimulatedSurface(0.4 * truth.height, truth.albedo, 0.04, alpha)
    material = btfrender.bake(quick_fit(measure(surface, VIEWS[:1], directions.bonn_dome()), "measured"))
    maps = fit_maps(material)
    assert np.median(maps.roughness) == pytest.approx(np.sqrt(alpha), abs=0.12)
    assert psnr(maps.colour, truth.albedo) > 32 and psnr_of_maps(material) > 32


@pytest.mark.slow
def test_a_glossy_dielectrics_maps_are_level_and_have_neither_metalness_nor_sheen(finish):
    material = finish("varnish")
    brdf = material.appearance.reflectance
    centres = brdf.centres.copy()
    centres[[model.SLOPE_X, model.METALNESS, model.SHEEN]] = 0.25, 0.15, 2
    tinted = replace(material, appearance=replace(material.appearance, reflectance=replace(brdf, centres=centres)))
    maps = fit_maps(tinted)
    assert not maps.metalness.any() and not maps.factors.sheen
    assert np.linalg.norm(maps.normals.mean(axis=(0, 1))[:2]) < np.sin(np.radians(2))
    assert fit_maps(finish("brass")).metalness.mean() > 0.8 and fit_maps(finish("velvet")).factors.sheen


@pytest.mark.slow
def test_the_maps_json_gives_a_brushed_metals_anisotropy(finish, tmp_path):
    btfrender.export_material(finish("steel"), tmp_path / "out", format="maps")
    assert json.loads(next((tmp_path / "out").glob("*.json")).read_text())["anisotropy"]["strength"] > 0.1


@pytest.mark.parametrize("style", ["opengl", "directx"])
@pytest.mark.slow
def test_maps_and_their_materialx(named, material, bump, tmp_path, style):
    assert "dB" in run("export", named, "-o", tmp_path / "out", "--format", "maps", "--normals", style).output
    facts = json.loads(next((tmp_path / "out").glob("*.json")).read_text())
    images = {role: imagecodecs.imread(tmp_path / "out" / name) for role, name in facts["files"].items()}
    assert facts["name"] == NAME and style in facts["files"]["normal"] and images["height"].dtype == np.uint16
    np.testing.assert_allclose(
        facts["height_lowest_texels"] + images["height"] / 65535 * facts["height_span_texels"],
        material.height,
        atol=1e-3,
    )
    assert all(seam_ratio(np.moveaxis(np.atleast_3d(image), -1, 0)) < 1.2 for image in images.values())

    document, library = MaterialX.createDocument(), MaterialX.createDocument()
    MaterialX.readFromXmlFile(document, str(next((tmp_path / "out").glob("*.mtlx"))))
    MaterialX.loadLibraries(MaterialX.getDefaultDataLibraryFolders(), MaterialX.getDefaultDataSearchPath(), library)
    nodes = document.getNodes()
    document.importLibrary(library)
    assert document.validate() == (True, "") and all(node.getNodeDef() for node in nodes)
    assert {node.getInput("file").getValueString() for node in nodes if node.getInput("file")} == set(
        facts["files"].values()
    )

    scale = document.getNode("relief").getInput("scale").getValue()
    assert scale == pytest.approx(np.ptp(material.height) / material.size[0], rel=1e-3)

    folder = btfrender.export_material(bump, tmp_path / "bump", normals=style)
    normals = imagecodecs.imread(folder / f"bump_normal_{style}.png")
    (left, right, _, _), (_, _, above, below) = sides_of(normals[..., 0]), sides_of(normals[..., 1])
    assert right > 128 > left and (above > 128 > below) == (style == "opengl")


@pytest.mark.parametrize(
    ("mesh", "relief"), [("shell", "bump"), ("sphere", "bump"), ("cloth", "bump"), ("plane", "displacement")]
)
@pytest.mark.slow
def test_glb_passes_the_khronos_validator(named, material, node_modules, tmp_path, mesh, relief):
    run("export", named, "-o", path := tmp_path / "a.glb", "--mesh", mesh, "--relief", relief)
    issues = json.loads(subprocess.run(["node", BROWSER / "validate.js", path], capture_output=True, check=True).stdout)
    assert issues["numErrors"] == issues["numWarnings"] == 0, issues["messages"][:5]
    if relief == "displacement":
        width, _, depth = trimesh.load_scene(path).extents
        assert depth / width * material.size[0] == pytest.approx(np.ptp(material.height), rel=0.15)


@pytest.mark.slow
def test_three_js_lights_a_bump_from_the_right_side_on_mirrored_uvs_too(bump, node_modules, visit, tmp_path):
    bump.save(tmp_path / "a.btfb")
    (tmp_path / "quad.obj").write_text(MIRRORED_QUAD)
    run("export", tmp_path / "a.btfb", "-o", tmp_path / "scene.glb", "--mesh", tmp_path / "quad.obj")
    shutil.copy(BROWSER / "three.html", tmp_path)
    (tmp_path / "three").symlink_to(node_modules / "three")
    for query, bright, dark in (("x=1&y=0", 1, 0), ("x=0&y=1", 2, 3)):
        for half in np.hsplit(colour.as_linear(screenshot(visit(tmp_path, f"three.html?{query}", (256, 128)))), 2):
            assert sides_of(half)[bright] > 2 * sides_of(half)[dark]


@pytest.mark.parametrize("suffix", [".usdz", ".usda"])
@pytest.mark.slow
def test_usd(named, material, tmp_path, suffix):
    run("export", named, "-o", path := tmp_path / "out" / f"a b{suffix}", "--mesh", "plane", "--relief", "parallax")
    stage = Usd.Stage.Open(str(path))
    problems = UsdValidation.ValidationContext(UsdValidation.ValidationRegistry().GetOrLoadAllValidators()).Validate(
        stage
    )
    assert [problem.GetMessage() for problem in problems] == []
    mesh = UsdGeom.Mesh(stage.GetDefaultPrim().GetChild("Mesh"))
    bound = UsdShade.MaterialBindingAPI(mesh).ComputeBoundMaterial()[0]
    surface = bound.ComputeDisplacementSource()[0]
    height = UsdShade.Shader(surface.GetInput("displacement").GetConnectedSource()[0])
    width = np.ptp(np.array(mesh.GetPointsAttr().Get())[:, 0])
    assert height.GetInput("scale").Get()[0] == pytest.approx(
        np.ptp(material.height) * width / material.size[0], rel=1e-3
    )
    assert not surface.GetInput("normal")
    files = [prim.GetAttribute("inputs:file").Get() for prim in stage.Traverse() if prim.HasAttribute("inputs:file")]
    assert len(files) == 5 and all(isinstance(file, Sdf.AssetPath) and file.resolvedPath for file in files)


@pytest.mark.parametrize(("unit", "metres"), [({}, 1), ({"unit": "cm"}, 0.01), ({"unit": "in"}, 0.0254)])
def test_usd_states_the_meshs_unit_which_is_the_metre_by_default(tmp_path, unit, metres):
    (tmp_path / "a.obj").write_text(MIRRORED_QUAD)
    path = btfrender.export_material(STORED / "v3" / "joint.btfb", tmp_path / "a.usda", mesh=tmp_path / "a.obj", **unit)
    assert UsdGeom.GetStageMetersPerUnit(Usd.Stage.Open(str(path))) == pytest.approx(metres)


@pytest.mark.slow
def test_usd_counts_the_relief_once_by_default(named, tmp_path):
    run("export", named, "-o", path := tmp_path / "a.usda", "--mesh", "plane")
    assert "inputs:normal" in path.read_text() and "displacement" not in path.read_text()
