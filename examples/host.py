"""A BTF material in a moderngl program of your own: python examples/host.py X.btfb OUT.png"""

import sys

import moderngl
from PIL import Image

import btfrender

VERTEX = """#version 330 core
out vec2 screen;
void main() {
    screen = 4.0 * vec2(gl_VertexID & 1, gl_VertexID >> 1) - 1.0;
    gl_Position = vec4(screen, 0.0, 1.0);
}"""

# A ball, with its tangent frame worked out for each pixel.
FRAGMENT = """
in vec2 screen;
out vec4 colour;
void main() {
    vec3 normal = vec3(screen, sqrt(max(1.0 - dot(screen, screen), 1e-4)));
    vec3 tangent = normalize(cross(vec3(0.0, 1.0, 0.0), normal));
    mat3 frame = mat3(tangent, cross(normal, tangent), normal);
    vec2 uv = vec2(atan(normal.x, normal.z), asin(normal.y)) * 256.0 / btf_size;
    vec3 radiance = btf_shade(uv, vec3(0.0, 0.0, 1.0) * frame, normalize(vec3(1.0, 0.7, 1.0)) * frame);
    colour = vec4(pow(radiance, vec3(1.0 / 2.2)) * step(length(screen), 1.0), 1.0);
}"""


def main(path: str, output: str) -> None:
    egl = {"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1"} if sys.platform == "linux" else {}
    context = moderngl.create_context(standalone=True, **egl)
    target = context.simple_framebuffer((512, 512))
    target.use()

    with btfrender.GpuMaterial(context, btfrender.load(path)) as material:
        program = context.program(VERTEX, "#version 330 core\n" + material.glsl() + FRAGMENT)
        material.bind(program)
        context.vertex_array(program, []).render(vertices=3)

    Image.frombytes("RGB", target.size, target.read()).transpose(Image.Transpose.FLIP_TOP_BOTTOM).save(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
