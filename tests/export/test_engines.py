"""Each shader export in its real consumer, against our own renderer."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import btfrender
from btfrender.material.compression import CompressedPlanes, compressed_bytes
from btfrender.numerics import colour, directions
from btfrender.render.context import offscreen_context
from btfrender.render.environment import environment_of
from btfrender.render.glsl import DESKTOP, compose
from btfrender.render.meshes.files import open_mesh
from btfrender.render.offscreen import studio
from btfrender.render.scene import Light, Scene
from tests.support import BROWSER, STORED, godot_site, need, psnr, python, run, screenshot

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("opengl")]
LIGHT = (30, 60)
SCENE = Scene(lights=(Light.distant(LIGHT),), shadows=False, tone="none", backdrop=(0, 0, 0))
MIDDLE = (slice(60, 196),) * 2


@pytest.fixture(params=["corduroy", "glaze", "plain", "version 2"])
def exported(request, finish, fitted, tmp_path):
    """exported(format, options): the material, after writing it into tmp_path/out."""
    name = request.param
    if name == "version 2":
        material = btfrender.bake(btfrender.load(STORED / "v2" / "gmrf.btfm"), 64)
    else:
        material = btfrender.bake(fitted("gmrf", "joint", "none"), 64) if name == "plain" else finish(name)
    material.save(tmp_path / "a.btfb")

    def export(kind, *more):
        run("export", tmp_path / "a.btfb", "--format", kind, "-o", tmp_path / "out", *more)
        return material

    return export


def ours(material, scene=SCENE, mesh="plane"):
    with studio(material, open_mesh(mesh, material.size)) as set_up:
        return set_up.picture(scene, (256, 256), 1)[MIDDLE]


@pytest.fixture
def in_three(node_modules, visit, tmp_path):
    def draw(query=""):
        if not (tmp_path / "three").exists():
            run("export", tmp_path / "a.btfb", "--mesh", "plane", "-o", tmp_path / "scene.glb")
            shutil.copy(BROWSER / "btf.html", tmp_path)
            (tmp_path / "three").symlink_to(node_modules / "three")
        light = json.dumps(directions.to_vectors(LIGHT).tolist())
        return screenshot(visit(tmp_path, f"btf.html?light={light}&{query}", (256, 256)))[MIDDLE]

    return draw


def test_three_js(exported, in_three):
    material = exported("three")
    assert psnr(in_three(), ours(material)) > 49
    furnace = replace(SCENE, lights=(), environment=environment_of(np.ones((32, 64, 3), np.float32), 32))
    assert colour.as_linear(in_three("furnace")).mean() == pytest.approx(
        colour.as_linear(ours(material, furnace)).mean(), rel=0.12
    )


@pytest.mark.parametrize("exported", ["glaze"], indirect=True)
def test_the_module_loads_a_folder_that_has_no_ambient_terms_or_maps(exported, in_three, tmp_path):
    exported("three")
    expected = in_three("furnace")
    exported("web", "--force", "--mesh", "plane")  # Its manifest and its GLSL are as earlier releases' were.
    shutil.copytree(tmp_path / "out", tmp_path / "old")
    manifest = json.loads((tmp_path / "old" / "manifest.json").read_text())
    (tmp_path / "old" / "manifest.json").write_text(json.dumps(manifest | {"scale": 1}))
    exported("three", "--force")
    assert psnr(in_three("furnace&folder=old"), expected) > 48


@pytest.mark.parametrize("codec", ["bc", "astc"])
@pytest.mark.parametrize("exported", ["glaze", "version 2"], indirect=True)
def test_compressed_planes_in_three_js(exported, in_three, codec, tmp_path):
    material = exported("three", "--compress", codec)
    drawn = CompressedPlanes.of(material, codec).as_drawn()
    assert psnr(in_three(), ours(drawn)) > 49 and psnr(ours(drawn), ours(material)) > 38
    stored = (tmp_path / "out" / "planes.ktx2").stat().st_size + drawn.appearance.table_bytes
    assert stored == pytest.approx(compressed_bytes(material.appearance, *material.size), abs=400)
    # The run-time form keeps all its planes, and gives the height a slice of its own.
    most = 10e6 if material.appearance.FORM == "run-time" else 8e6
    assert compressed_bytes(material.appearance, 1024, 1024) < most


def test_godot(exported, node_modules, visit, tmp_path, tmp_path_factory):
    material = exported("godot")
    site = godot_site(tmp_path, BROWSER / "main.gd", tmp_path_factory.mktemp("godot"))
    assert psnr(screenshot(visit(site, "godot.html", (256, 256)))[MIDDLE], ours(material)) > 49


HLSL_MAIN = """#include "out/material.hlsl"
float4 main(float4 place : SV_Position) : SV_Target {
    return float4(btf_shade(place.xy / 64.0, float3(0.5, 0.0, 0.8660254), float3(-0.5, 0.5, 0.7071068)), 1.0);
}"""
GLSL_MAIN = """out vec4 colour;
void main() {
    colour = vec4(btf_shade(gl_FragCoord.xy / 64.0, vec3(0.5, 0, 0.8660254), vec3(-0.5, 0.5, 0.7071068)), 1);
}
"""


@pytest.mark.parametrize("more", [(), ("--relief", "parallax", "--hex-tiling")])
def test_hlsl(exported, tmp_path, more):
    need(shutil.which("glslangValidator") and shutil.which("spirv-cross"), "glslang-tools and spirv-cross are absent")
    material = exported("hlsl", *more)
    (tmp_path / "main.hlsl").write_text(HLSL_MAIN)
    words = [
        "glslangValidator",
        "-D",
        "-V",
        "-S",
        "frag",
        "-e",
        "main",
        "--auto-map-bindings",
        "-o",
        "main.spv",
        "main.hlsl",
    ]
    compiled = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert compiled.returncode == 0, compiled.stdout
    words = ["spirv-cross", "--version", "330", "--no-420pack-extension", "main.spv"]
    fragment = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    with offscreen_context() as context, btfrender.GpuMaterial(context, material) as gpu:
        program = context.program(DESKTOP + compose("screen.vert"), fragment)
        main = "out vec4 c; void main() { c = vec4(btf_shade(vec2(0), vec3(1), vec3(1)), 1); }"
        gpu.bind(context.program(DESKTOP + compose("screen.vert"), DESKTOP + gpu.glsl() + main))
        for unit, texture in enumerate(("planes", *material.gpu_data().tables)):
            for name in program:
                if f"btf_{texture}" in name:
                    program[name] = unit
        (target := context.simple_framebuffer((64, 64), dtype="f4")).use()
        context.vertex_array(program, []).render(vertices=3)
        drawn = np.frombuffer(target.read(dtype="f4"), np.float32).reshape(64, 64, 3)[::-1]
        # `relight` has neither occlusion mapping nor hex tiling, so those are held to the GLSL.
        source = (tmp_path / "out" / "material.glsl").read_text()
        gpu.bind(program := context.program(DESKTOP + compose("screen.vert"), DESKTOP + source + GLSL_MAIN))
        context.vertex_array(program, []).render(vertices=3)
        by_glsl = np.frombuffer(target.read(dtype="f4"), np.float32).reshape(64, 64, 3)[::-1]
    expected = by_glsl if more else material.relight((30, 0), (45, 135))
    assert psnr(drawn[4:-4, 4:-4], expected[4:-4, 4:-4]) > 46


UNREAL_NODE = """Texture2DArray Planes; Texture3D Lobes, Weights;
SamplerState PlanesSampler, LobesSampler, WeightsSampler;
#include "out/material.ush"
float3 node(float2 UV, float3 View, float3 Light, float3 Colour) {
BODY
}
float4 main(float4 place : SV_Position) : SV_Target { return node(place.xy, place.xyz, place.zyx, 1.0).xyzz; }"""


@pytest.mark.parametrize("exported", ["corduroy"], indirect=True)
def test_the_unreal_how_to_compiles(exported, tmp_path):
    need(shutil.which("glslangValidator"), "glslang-tools is absent")
    exported("hlsl")
    body = (tmp_path / "out" / "README.md").read_text().split("```hlsl")[-1].split("```")[0]
    (tmp_path / "main.hlsl").write_text(UNREAL_NODE.replace("BODY", body))
    words = ["glslangValidator", "-D", "-V", "-S", "frag", "-e", "main", "--auto-map-bindings", "main.hlsl"]
    compiled = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert compiled.returncode == 0, compiled.stdout


MITSUBA = """
import sys, numpy as np, mitsuba as mi
mi.set_variant("llvm_ad_rgb")
sys.path.insert(0, FOLDER + "/out")
import btf_bsdf
T = mi.ScalarTransform4f
eye = T().look_at([0, 0, 1.06 / np.sin(np.radians(14))], [0, 0, 0], [0, 1, 0])
film = {"type": "hdrfilm", "width": 256, "height": 256, "rfilter": {"type": "box"}}
scene = {
    "type": "scene",
    "integrator": {"type": "direct"},
    "sensor": {"type": "perspective", "fov": 28, "to_world": eye, "film": film, "sampler": {"type": "stratified"}},
    "plane": {"type": "rectangle", "to_world": T().scale(0.5**0.5), "bsdf": {"type": "btf"}},
}
sun = {"type": "directional", "direction": [-0.25, -0.4330127, -0.8660254]}
sun["irradiance"] = {"type": "rgb", "value": np.pi}
np.save(FOLDER + "/sun.npy", mi.render(mi.load_dict(scene | {"light": sun}), spp=9))
for name, counts in (("by_light", (1, 0)), ("by_bsdf", (0, 1))):
    scene["integrator"].update(emitter_samples=counts[0], bsdf_samples=counts[1])
    np.save(f"{FOLDER}/{name}.npy", mi.render(mi.load_dict(scene | {"light": {"type": "constant"}}), spp=9))
"""


def test_mitsuba(exported, tmp_path):
    libraries = sorted(Path("/usr/lib").glob("*/libLLVM*19*.so*")) + sorted(Path("/usr/lib").glob("*/libLLVM.so.19*"))
    need(libraries, "libllvm19 is absent")
    material = exported("mitsuba")
    done = python(f"FOLDER = {str(tmp_path)!r}" + MITSUBA, DRJIT_LIBLLVM_PATH=str(libraries[0]))
    assert done.returncode == 0, done.stderr[-1500:]
    sun, by_light, by_bsdf = (np.load(tmp_path / f"{name}.npy")[MIDDLE] for name in ("sun", "by_light", "by_bsdf"))
    assert psnr(sun, ours(material)) > 45
    assert by_bsdf.mean() == pytest.approx(by_light.mean(), rel=0.03) and by_bsdf.std() < by_light.std()
