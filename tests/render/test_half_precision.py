"""Under GLSL ES the shader computes in half floats where it can. Mesa's software rasteriser really does so."""

import numpy as np
import pytest

import btfrender
from btfrender.numerics.directions import to_vectors
from btfrender.render.context import offscreen_context
from tests.support import need, psnr

SIDE = 256
HEAD = "#version 300 es\nprecision highp float;\n"
VERTEX = """out vec2 place;
void main() { place = 4.0 * vec2(gl_VertexID & 1, gl_VertexID >> 1) - 1.0; gl_Position = vec4(place, 0.0, 1.0); }"""
# A ball has every view, and a highlight. The pattern is far from the origin, as it is on a large floor.
BALL = """in vec2 place; uniform vec3 light; uniform float tiles; out vec4 colour;
void main() {
    vec2 across = 0.7 * place;
    vec3 normal = vec3(across, sqrt(1.0 - dot(across, across))), tangent = normalize(vec3(normal.z, 0.0, -normal.x));
    mat3 frame = mat3(tangent, cross(normal, tangent), normal);
    colour = vec4(btf_shade(9.0 + tiles * across, vec3(0.0, 0.0, 1.0) * frame, light * frame), 1.0);
}"""
ROUNDING = "uniform mediump float one; out vec4 colour; void main() { colour = vec4((one + 0.0001) * one); }"


def drawn(context, fragment, bind=None, **uniforms):
    program = context.program(HEAD + VERTEX, HEAD + fragment)
    if bind:
        bind(program)
    for name, value in uniforms.items():
        program[name] = value
    (target := context.simple_framebuffer((SIDE, SIDE), dtype="f4")).use()
    context.vertex_array(program, []).render(vertices=3)
    return np.frombuffer(target.read(dtype="f4"), np.float32).reshape(SIDE, SIDE, 3)


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        *((name, {}) for name in ("glaze", "brass", "corduroy", "boards", "views", "version2")),
        ("brass", {"roughness": 0.15, "depth": 0.05}),
        ("glaze", {"roughness": 0.15, "colour": "#101018"}),
    ],
)
@pytest.mark.slow
def test_half_floats_give_the_same_picture_in_sharp_highlights_too(opengl, finish, selected, name, edits):
    material = selected[name] if name in selected else finish(name)
    material = btfrender.edit(material, **edits) if edits else material
    with offscreen_context() as context, btfrender.GpuMaterial(context, material) as gpu:
        need(drawn(context, ROUNDING, one=1.0).max() == 1, "this driver does not compute in half floats")
        for light, tiles in (((25, 40), 0.3), ((100, 200), 1.0), ((60, 300), 9.0)):
            half, full = (
                drawn(context, source + BALL, gpu.bind, light=tuple(to_vectors(light)), tiles=tiles)
                for source in (gpu.glsl(), gpu.glsl().replace("mediump", "highp"))
            )
            # At an exposure that clips nothing, over the brightest pixels alone.
            peak, brightest = full.max(), full.sum(axis=2) >= np.percentile(full.sum(axis=2), 99.5)
            scores = psnr(half, full), psnr(half[brightest] / peak, full[brightest] / peak)
            print("half", name, np.round(scores, 1))
            assert 45 < scores[0] < 100 and scores[1] > 45
