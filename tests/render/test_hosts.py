"""The shader in other people's programs, and on lesser drivers."""

import os
import re
import shutil
import subprocess
from dataclasses import replace

import jinja2
import moderngl
import numpy as np
import pytest

from btfrender import GpuMaterial, GraphicsError, InputError
from btfrender.render.context import offscreen_context
from btfrender.render.glsl import DESKTOP, RELIEF_MODES, compose
from btfrender.render.portable import portable
from tests.support import ROOT, command, picture, psnr, python, run

pytestmark = pytest.mark.usefixtures("opengl")
FLAT = """in vec2 screen; out vec4 colour;
void main() { colour = vec4(btf_shade(screen, vec3(0.0, 0.0, 1.0), normalize(vec3(1.0, 0.0, 1.0))), 1.0); }"""


@pytest.mark.slow
def test_a_sampler_object_left_by_the_host_does_no_harm(material):
    with offscreen_context() as context, GpuMaterial(context, material) as gpu:
        (target := context.simple_framebuffer(material.size, dtype="f4")).use()
        sampler = context.sampler(repeat_y=False, filter=(moderngl.LINEAR_MIPMAP_LINEAR, moderngl.LINEAR))
        for unit in range(3):
            sampler.use(unit)
        gpu.bind(program := context.program(DESKTOP + compose("screen.vert"), DESKTOP + gpu.glsl() + FLAT))
        context.vertex_array(program, []).render(vertices=3)
        drawn = np.frombuffer(target.read(dtype="f4"), np.float32).reshape(80, 96, 3)[::-1]
    assert psnr(drawn, material.relight((0, 0), (45, 0))) > 80


@pytest.mark.slow
def test_plain_opengl_3_3_renders_shadows(material_file, tmp_path):
    plain = {"MESA_GL_VERSION_OVERRIDE": "3.3", "MESA_EXTENSION_OVERRIDE": "-GL_ARB_ES2_compatibility"}
    words = ("render", material_file, "--size", 64, "-o")
    subprocess.run(command(*words, tmp_path / "plain.png"), env=os.environ | plain, check=True)
    run(*words, tmp_path / "full.png")
    assert psnr(picture(tmp_path / "plain.png"), picture(tmp_path / "full.png")) > 90


def test_a_drivers_error_becomes_ours():
    with pytest.raises(GraphicsError, match="driver refused"), offscreen_context() as context:
        context.program(DESKTOP + "nonsense")


def test_a_template_refuses_a_name_that_it_was_not_given():
    with pytest.raises(jinja2.UndefinedError, match="displaced"):
        compose("surface.vert", shaded=False)


@pytest.mark.slow
def test_the_source_is_the_same_text_for_every_material_but_for_its_defines(material, bump, finish):
    with offscreen_context() as context:
        sources = [GpuMaterial(context, one).glsl() for one in (material, bump, finish("brass"))]
    differing = [{*one.splitlines()} ^ {*sources[0].splitlines()} for one in sources[1:]]
    assert all(lines and all(re.fullmatch(r"#define btf_[A-Z_]+ \d", line) for line in lines) for lines in differing)


def test_two_materials_of_one_kind_share_a_compiled_program(material):
    reflectance = material.appearance.reflectance
    other = replace(reflectance, centres=0.8 * reflectance.centres, table_scales=1.2 * reflectance.table_scales)
    other = replace(
        material, appearance=replace(material.appearance, reflectance=other), atlas_maps=material.atlas_maps[:, ::-1]
    )
    assert psnr(*(one.relight((0, 0), (45, 0)) for one in (material, other))) < 25
    with offscreen_context() as context:
        (target := context.simple_framebuffer(material.size, dtype="f4")).use()
        source = GpuMaterial(context, material).glsl()
        program = context.program(DESKTOP + compose("screen.vert"), DESKTOP + source + FLAT)
        for one in (material, other, material):
            with GpuMaterial(context, one) as gpu:
                assert gpu.glsl() == source and gpu.bind(program) == 3
                context.vertex_array(program, []).render(vertices=3)
            drawn = np.frombuffer(target.read(dtype="f4"), np.float32).reshape(80, 96, 3)[::-1]
            assert psnr(drawn, one.relight((0, 0), (45, 0))) > 80


def test_the_source_is_ascii_and_its_name_is_checked(material):
    with offscreen_context() as context, GpuMaterial(context, material) as gpu:
        assert all(gpu.glsl("glaze", relief=relief, hex_tiling=True).isascii() for relief in RELIEF_MODES)
        for name in ("gl", "gl_stone", "GL", "GL_stone", "webgl", "a__b", "é", "1a"):
            with pytest.raises(InputError, match="cannot start a GLSL identifier"):
                gpu.glsl(name)


# Draws a 64² quad in WebGL 2 with a material from `export --format web`, and gives its red bytes.
DRAW = """async ([vertex, fragment]) => {
  const { loadMaterial } = await import("./material.js");
  const gl = Object.assign(document.createElement("canvas"), { width: 64, height: 64 }).getContext("webgl2");
  const program = gl.createProgram();
  for (const [kind, text] of [[gl.VERTEX_SHADER, vertex], [gl.FRAGMENT_SHADER, fragment]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, "#version 300 es\\nprecision highp float;\\n" + text);
    gl.compileShader(shader);
    if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
  (await loadMaterial(gl, await (await fetch("manifest.json")).json()))(program);
  gl.activeTexture(gl.TEXTURE0);
  const { TEXTURE_MAX_ANISOTROPY_EXT } = gl.getExtension("EXT_texture_filter_anisotropic");
  gl.texParameterf(gl.TEXTURE_2D_ARRAY, TEXTURE_MAX_ANISOTROPY_EXT, 8);
  gl.drawArrays(gl.TRIANGLES, 0, 3);
  const bytes = new Uint8Array(4 * 64 * 64);
  gl.readPixels(0, 0, 64, 64, gl.RGBA, gl.UNSIGNED_BYTE, bytes);
  return Array.from(bytes.filter((_, k) => k % 4 == 0));
}"""


@pytest.fixture
def webgl(material_file, visit, tmp_path):
    run("export", material_file, "--format", "web", "--mesh", "plane", "-o", tmp_path)
    for script in (*ROOT.glob("assets/web/*.js"), *ROOT.glob("packages/three/src/*.js")):
        shutil.copy(script, tmp_path)
    (tmp_path / "blank.html").write_text('<link rel="icon" href="data:,">')
    page = visit(tmp_path, "blank.html")
    return lambda vertex, fragment: np.array(page.evaluate(DRAW, [vertex, fragment]))


@pytest.mark.slow
def test_a_process_forked_after_a_picture_gets_an_error_and_does_not_hang(opengl, material_file):
    code = f"""
import multiprocessing, btfrender
def draw():
    return btfrender.render_image({str(material_file)!r}, size=8, mesh="plane")
draw()
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.apply_async(draw).get(20)
"""
    assert "GraphicsError: this process was forked" in python(code).stderr


def sources(material, **options):
    with offscreen_context() as context, GpuMaterial(context, material) as gpu:
        return gpu.glsl(vertex=True, **options), gpu.glsl(**options)


@pytest.mark.slow
def test_both_stages_link_in_es_after_only_a_float_precision(material, webgl):
    vertex, fragment = sources(material)
    screen = compose("screen.vert")
    raised = webgl(
        vertex + screen.replace("main() {", "main() { gl_PointSize = btf_height(vec2(0.5), 1.0);"), fragment + FLAT
    )
    assert raised.std() > 5 and np.array_equal(raised, webgl(screen, fragment + FLAT))


@pytest.mark.slow
def test_hex_tiling_filters_along_the_footprint(material, webgl):
    """With its shifts at zero, hex tiling must read what plain texturing does, under a footprint slanted at 45°."""
    main = """in vec2 screen; out vec4 colour;
    void main() {
        vec2 uv = mat2(3.0, 3.0, -0.4, 0.4) * screen;
        btf_Place place = btf_place(uv, dFdx(uv), dFdy(uv));
        HEX
        colour = vec4(btf_read(place, place.st, 1).r + btf_ZERO);
    }"""
    plain = webgl(compose("screen.vert"), portable(material).source + main.replace("HEX", ""))
    one_copy = "place.st = vec2(uv.x, -uv.y);"
    tiled = webgl(compose("screen.vert"), portable(material, hex_tiling=True).source + main.replace("HEX", one_copy))
    assert plain.std() > 10 and np.abs(plain - tiled).mean() < 1


@pytest.mark.slow
def test_an_anisotropic_filter_blurs_along_the_footprint_and_not_across_it(material, webgl):
    """The gradients that a place holds must be those of its own coordinates, under a footprint slanted at 45°."""
    main = """in vec2 screen; out vec4 colour;
    void main() {
        vec2 uv = mat2(3.0, 3.0, -0.4, 0.4) * screen.SWIZZLE;
        btf_Place place = btf_place(uv, dFdx(uv), dFdy(uv));
        colour = vec4(FETCH.r);
    }"""
    for swizzle in ("xy", "yx"):  # The long side of the footprint is first dx, and then dy.
        source = portable(material).source + main.replace("SWIZZLE", swizzle)
        ours, drivers = (
            webgl(compose("screen.vert"), source.replace("FETCH", fetch))
            for fetch in ("(btf_read(place, place.st, 1) + btf_ZERO)", "texture(btf_planes, vec3(place.st, 1.0))")
        )
        assert drivers.std() > 10 and np.abs(ours - drivers).mean() < 1
