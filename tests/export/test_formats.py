import json
import shutil
import subprocess
from functools import partial

import imagecodecs
import MaterialX
import numpy as np
import pytest
import trimesh
from pxr import Sdf, Usd, UsdGeom, UsdShade, UsdValidation

import btfrender
from btfrender.capture.simulator import surfaces
from btfrender.capture.simulator.gonioreflectometer import measure
from btfrender.material.pbr import fit_maps, psnr_against
from btfrender.numerics import colour, directions
from btfrender.render.camera import Camera
from btfrender.render.meshes.files import open_mesh
from btfrender.render.offscreen import studio
from btfrender.render.portable import portable
from btfrender.render.scene import Scene
from tests.support import BROWSER, MIRRORED_QUAD, VIEWS, psnr, run, screenshot, seam_ratio, sides_of

NAME = '1 "é" <b>&amp;'


@pytest.fixture
def named(material, tmp_path):
    material.save(path := tmp_path / f"{NAME}.btfb")
    return path


@pytest.mark.parametrize("alpha", [0.12, 0.5])
def test_fitted_maps_recover_albedo_and_roughness(alpha):
    truth = surfaces.granite(48, np.random.default_rng(0))
    surface = surfaces.Surface(0.4 * truth.height, truth.albedo, 0.04, alpha)
    material = btfrender.bake(btfrender.fit(measure(surface, VIEWS[:1], directions.bonn_dome()), "measured"))
    maps = fit_maps(material)
    assert np.median(maps.roughness) == pytest.approx(np.sqrt(alpha), abs=0.12)
    assert psnr(maps.colour, truth.albedo) > 32 and psnr_against(maps, material) > 32


@pytest.mark.parametrize("style", ["opengl", "directx"])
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

    normals = fit_maps(bump).normal_bytes(style == "directx")
    (left, right, _, _), (_, _, above, below) = sides_of(normals[..., 0]), sides_of(normals[..., 1])
    assert right > 128 > left and (above > 128 > below) == (style == "opengl")


@pytest.mark.parametrize(
    ("mesh", "relief"), [("shell", "bump"), ("sphere", "bump"), ("cloth", "bump"), ("plane", "displacement")]
)
def test_glb_passes_the_khronos_validator(named, material, node_modules, tmp_path, mesh, relief):
    run("export", named, "-o", path := tmp_path / "a.glb", "--mesh", mesh, "--relief", relief)
    issues = json.loads(subprocess.run(["node", BROWSER / "validate.js", path], capture_output=True, check=True).stdout)
    assert issues["numErrors"] == issues["numWarnings"] == 0, issues["messages"][:5]
    if relief == "displacement":
        width, _, depth = trimesh.load_scene(path).extents
        assert depth / width * material.size[0] == pytest.approx(np.ptp(material.height), rel=0.15)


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


@pytest.mark.parametrize(
    ("kind", "mesh", "relief"),
    [("joint", "shell", "bump"), ("views", "cloth", "parallax"), ("clusters", "sphere", "bump")],
)
@pytest.mark.slow
def test_the_web_page_matches_the_desktop(opengl, fitted, visit, tmp_path, monkeypatch, kind, mesh, relief):
    # The software rasteriser draws without anisotropic filtering, so the page must too.
    monkeypatch.setattr("btfrender.export.asset.portable", partial(portable, anisotropy=1))
    material = btfrender.bake(fitted("gmrf", kind), (128, 96))
    material.save(tmp_path / "a.btfb")
    run("export", tmp_path / "a.btfb", "-o", tmp_path / "web", "--format", "web", "--mesh", mesh, "--relief", relief)
    page = visit(tmp_path / "web", "?samples=1&yaw=20&pitch=10&zoom=1.3", (640, 480))
    with studio(material, open_mesh(mesh, material.size)) as set_up:
        assert psnr(screenshot(page), set_up.picture(Scene(Camera(20, 10, 1.3), relief=relief), (640, 480), 1)) > 35


# A simulated headset: two eyes 6 cm apart, drawn into the halves of the canvas.
HEADSET = """
WebGL2RenderingContext.prototype.makeXRCompatible = async () => {};
window.XRWebGLLayer = class {
  framebuffer = null;
  getViewport(view) { return { x: view.side < 0 ? 0 : 200, y: 0, width: 200, height: 200 }; }
};
const eye = (side) => ({
  side,
  projectionMatrix: [2, 0, 0, 0, 0, 2, 0, 0, 0, 0, -1, -1, 0, 0, -0.2, 0],
  transform: {
    position: { x: 0.03 * side, y: 0, z: 0 },
    inverse: { matrix: [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, -0.03 * side, 0, 0, 1] },
  },
});
const frame = { getViewerPose: () => ({ views: [eye(-1), eye(1)] }) };
let left = 2;
const session = {
  updateRenderState() {},
  addEventListener() {},
  requestReferenceSpace: async () => ({}),
  requestAnimationFrame: (draw) => left-- ? requestAnimationFrame(() => draw(0, frame)) : document.body.dataset.vr = 1,
};
const xr = { isSessionSupported: async () => true, requestSession: async () => session };
Object.defineProperty(navigator, "xr", { value: xr });
"""


@pytest.mark.slow
def test_the_web_pages_controls_and_a_simulated_headset(named, visit, tmp_path):
    run("export", named, "-o", tmp_path / "web", "--format", "web", "--mesh", "sphere")
    page = visit(tmp_path / "web", "?samples=1", (400, 200), HEADSET)
    before = screenshot(page)
    assert page.title() == page.inner_text("h1") == NAME
    for button in ("left", "right"):
        page.evaluate("delete document.body.dataset.frames")
        page.mouse.move(380, 190)
        page.mouse.down(button=button)
        page.mouse.move(260, 190)
        page.mouse.up(button=button)
        assert psnr(before, before := screenshot(page)) < 30
    page.click("#vr")
    page.wait_for_function("document.body.dataset.vr")
    eyes = np.hsplit((shown := screenshot(page)).sum(axis=2) != shown[0, 0].sum(), 2)
    left, right = (np.nonzero(eye)[1].mean() for eye in eyes)
    assert left - right == pytest.approx(100 * 2 * 0.06 * 0.7 / (0.7**2 - 0.25**2), abs=1.5)


def test_usd_counts_the_relief_once_by_default(named, tmp_path):
    run("export", named, "-o", path := tmp_path / "a.usda", "--mesh", "plane")
    assert "inputs:normal" in path.read_text() and "displacement" not in path.read_text()


PINCH = """() => [["down", 1, 100], ["down", 2, 140], ["move", 2, 180]].forEach(([kind, pointerId, clientX]) =>
  document.querySelector("canvas").dispatchEvent(new PointerEvent(`pointer${kind}`, { pointerId, clientX })))"""
LOSE_CONTEXT = """() => {
  const control = document.querySelector("canvas").getContext("webgl2").getExtension("WEBGL_lose_context");
  control.loseContext();
  setTimeout(() => control.restoreContext(), 100);
}"""


@pytest.mark.slow
def test_the_web_page_survives_a_wrong_type_and_a_lost_context_and_takes_a_pinch(named, visit, tmp_path):
    run("export", named, "-o", tmp_path / "web", "--format", "web", "--mesh", "sphere")
    page = visit(tmp_path / "web", "?samples=1&zoom=0.4", (200, 200), types={".js": "text/plain"})
    pictures = [screenshot(page)]
    for action in (PINCH, LOSE_CONTEXT):
        page.evaluate("delete document.body.dataset.frames")
        page.evaluate(action)
        pictures.append(screenshot(page))
    small, pinched, restored = ((one != one[0, 0]).any(axis=2).mean() for one in pictures)
    assert pinched == pytest.approx(4 * small, rel=0.15) and restored == pinched
