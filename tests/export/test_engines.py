"""Each shader export in its real consumer, against our own renderer."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import btfrender
from benchmarks.browser import godot_site
from btfrender.material.compression import CompressedPlanes, compressed_bytes
from btfrender.render.context import offscreen_context
from btfrender.render.environment import environment_of
from btfrender.render.glsl import DESKTOP, compose
from tests.scenes.support import MIDDLE, SIDE, SUNLIT, godot_pictures, mean_colour, rendered
from tests.scenes.three_lab import OLDEST, Lab
from tests.support import BROWSER, STORED, need, psnr, python, run, with_layout

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("opengl")]
NAMES = ("corduroy", "glaze", "plain", "version2", "boards")


@pytest.fixture(scope="module")
def materials(finish, fitted):
    """Pile and gloss, subspaces that views select, version 2's terms on a grid of lights, and boards."""
    models = (fitted("gmrf", "views", "none"), btfrender.load(STORED / "v2" / "every-term.btfm"))
    plain, version2, granite = (btfrender.bake(one, 64) for one in (*models, fitted()))
    return dict(
        zip(NAMES, (finish("corduroy"), finish("glaze"), with_layout(plain), version2, with_layout(granite, True)))
    )


@pytest.fixture(scope="module")
def under_the_sun(materials, opengl):
    return {name: rendered(material) for name, material in materials.items()}


def export(material, kind, folder, *more):
    material.save(source := folder.with_suffix(".btfb"))
    run("export", source, "--format", kind, "-o", folder, *more)


@pytest.fixture(scope="module")
def site(materials, node_modules, tmp_path_factory):
    site = tmp_path_factory.mktemp("three")
    for name, material in materials.items():
        export(material, "three", site / name)
    btfrender.export_material(materials["glaze"], site / "scene.glb", mesh="plane")
    shutil.copy(BROWSER / "btf.html", site)
    (site / "three").symlink_to(node_modules / OLDEST)  # tests/scenes draws such a folder on the newest too.
    return site


@pytest.fixture(scope="module")
def lab(site, visit_for_module):
    return Lab(visit_for_module(site, "btf.html", (SIDE, SIDE)))


@pytest.mark.parametrize("name", NAMES)
def test_three_js(materials, under_the_sun, lab, name):
    assert psnr(lab(f"return draw({name!r});"), under_the_sun[name]) > 49


@pytest.mark.parametrize("name", ["corduroy", "version2"])
def test_three_js_in_a_white_furnace(materials, lab, name):
    furnace = replace(SUNLIT, lights=(), environment=environment_of(np.ones((32, 64, 3), np.float32), 32))
    theirs, ours = lab(f"return draw({name!r}, true);"), rendered(materials[name], furnace)
    assert mean_colour(theirs).mean() == pytest.approx(mean_colour(ours).mean(), rel=0.12)


@pytest.mark.parametrize(("name", "codec"), [("glaze", "bc"), ("version2", "astc")])
def test_compressed_planes_in_three_js(materials, under_the_sun, site, lab, name, codec):
    export(material := materials[name], "three", site / codec, "--compress", codec)
    drawn = CompressedPlanes.of(material, codec).as_drawn()
    assert psnr(lab(f"return draw({codec!r});"), ours := rendered(drawn)) > 49 and psnr(ours, under_the_sun[name]) > 38
    stored = (site / codec / "planes.ktx2").stat().st_size + drawn.appearance.table_bytes
    assert stored == pytest.approx(compressed_bytes(material.appearance, *material.size), abs=400)
    # All planes are kept, and the height has a slice of its own. Version 2's maps are there both mixed and unmixed.
    most = 10e6 if name == "glaze" else 14e6
    assert compressed_bytes(material.appearance, 1024, 1024) < most


def test_the_three_js_module_names_a_folder_that_is_not_for_it(materials, site, lab):
    export(materials["plain"], "hlsl", site / "other")
    assert "other/manifest.json is not for this module" in lab('return draw("other").catch(String);')


def test_godot(materials, under_the_sun, node_modules, visit, tmp_path):
    (project := tmp_path / "project").mkdir()
    for name, material in materials.items():
        export(material, "godot", project / name)
    drawn = godot_pictures(visit(godot_site(project, BROWSER / "main.gd", tmp_path), "godot.html", (SIDE, SIDE)))
    scores = {name: psnr(drawn[name], under_the_sun[name]) for name in NAMES}
    assert min(scores.values()) > 49, scores


HLSL_MAIN = """#include "out/material.hlsl"
float4 main(float4 place : SV_Position) : SV_Target {
    return float4(btf_shade(place.xy / 64.0, float3(0.5, 0.0, 0.8660254), float3(-0.5, 0.5, 0.7071068)), 1.0);
}"""
GLSL_MAIN = """out vec4 colour;
void main() {
    colour = vec4(btf_shade(gl_FragCoord.xy / 64.0, vec3(0.5, 0, 0.8660254), vec3(-0.5, 0.5, 0.7071068)), 1);
}
"""


EVERY_OPTION = ("--relief", "parallax", "--hex-tiling")


@pytest.mark.parametrize(
    ("name", "more"),
    [("corduroy", EVERY_OPTION), ("glaze", ()), ("plain", EVERY_OPTION), ("version2", ()), ("boards", ())],
)
def test_hlsl(materials, tmp_path, name, more):
    need(shutil.which("glslangValidator") and shutil.which("spirv-cross"), "glslang-tools and spirv-cross are absent")
    material = replace(materials[name], about=materials[name].about | {"periods": [[3, 0], [0, 5]]})  # for hex tiling
    export(material, "hlsl", tmp_path / "out", *more)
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
            for uniform in program:
                if f"btf_{texture}" in uniform:
                    program[uniform] = unit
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


UNREAL_NODE = """Texture2DArray Planes; Texture3D Lobes, Weights, Layout;
SamplerState PlanesSampler, LobesSampler, WeightsSampler;
#include "out/material.ush"
float3 node(float2 UV, float3 View, float3 Light, float3 Colour) {
BODY
}
float4 main(float4 place : SV_Position) : SV_Target { return node(place.xy, place.xyz, place.zyx, 1.0).xyzz; }"""


def test_the_unreal_how_to_compiles(materials, tmp_path):
    need(shutil.which("glslangValidator"), "glslang-tools is absent")
    export(materials["boards"], "hlsl", tmp_path / "out")
    body = (tmp_path / "out" / "README.md").read_text().split("```hlsl")[-1].split("```")[0]
    (tmp_path / "main.hlsl").write_text(UNREAL_NODE.replace("BODY", body))
    words = ["glslangValidator", "-D", "-V", "-S", "frag", "-e", "main", "--auto-map-bindings", "main.hlsl"]
    compiled = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert compiled.returncode == 0, compiled.stdout


MITSUBA = """
import runpy, numpy as np, mitsuba as mi
mi.set_variant("llvm_ad_rgb")
T = mi.ScalarTransform4f
eye = T().look_at([0, 0, 1.06 / np.sin(np.radians(14))], [0, 0, 0], [0, 1, 0])
film = {"type": "hdrfilm", "width": SIDE, "height": SIDE, "rfilter": {"type": "box"}}
film |= {"crop_offset_x": START, "crop_offset_y": START, "crop_width": STOP - START, "crop_height": STOP - START}
scene = {
    "type": "scene",
    "sensor": {"type": "perspective", "fov": 28, "to_world": eye, "film": film, "sampler": {"type": "stratified"}},
    "plane": {"type": "rectangle", "to_world": T().scale(0.5**0.5), "bsdf": {"type": "btf"}},
}
sun = {"type": "directional", "direction": [-0.25, -0.4330127, -0.8660254]}
sun["irradiance"] = {"type": "rgb", "value": np.pi}

def draw(light, emitter_samples=1, bsdf_samples=0):
    integrator = {"type": "direct", "emitter_samples": emitter_samples, "bsdf_samples": bsdf_samples}
    return mi.render(mi.load_dict(scene | {"light": light, "integrator": integrator}), spp=9)

for name in NAMES:
    runpy.run_path(f"{FOLDER}/{name}/btf_bsdf.py")
    np.save(f"{FOLDER}/{name}.npy", draw(sun))
    if name == "glaze":
        np.save(f"{FOLDER}/sky.npy", [draw({"type": "constant"}, *counts) for counts in ((1, 0), (0, 1))])
"""


def test_mitsuba(materials, under_the_sun, tmp_path):
    libraries = sorted(Path("/usr/lib").glob("*/libLLVM*19*.so*")) + sorted(Path("/usr/lib").glob("*/libLLVM.so.19*"))
    need(libraries, "libllvm19 is absent")
    for name, material in materials.items():
        export(material, "mitsuba", tmp_path / name)
    given = f"FOLDER, NAMES, SIDE, START, STOP = {str(tmp_path), NAMES, SIDE, MIDDLE[0].start, MIDDLE[0].stop}"
    done = python(given + MITSUBA, DRJIT_LIBLLVM_PATH=str(libraries[0]))
    assert done.returncode == 0, done.stderr[-1500:]
    scores = {name: psnr(np.load(tmp_path / f"{name}.npy"), under_the_sun[name]) for name in NAMES}
    assert scores.pop("boards") > 35 and min(scores.values()) > 45, scores  # It filters their edges, and we do not.
    by_light, by_bsdf = np.load(tmp_path / "sky.npy")
    assert by_bsdf.mean() == pytest.approx(by_light.mean(), rel=0.03) and by_bsdf.std() < by_light.std()
