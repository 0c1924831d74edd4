"""Two materials in one program, a floor and a wall: python examples/two_materials.py A.btfb B.btfb OUT.png"""

import sys

import moderngl
import numpy as np
from PIL import Image

import btfrender

VERTEX = """#version 330 core
in vec3 position;
out vec3 world;
void main() {
    world = position;
    float distance = 2.4 - position.z;
    gl_Position = vec4(2.2 * position.x, 2.9 * (position.y - 0.85) + 0.6 * distance, 0.0, distance);
}"""

FRAGMENT = """
uniform mat3 frame;  // columns: tangent, bitangent, normal
in vec3 world;
out vec4 colour;
void main() {
    vec3 to_lamp = vec3(0.5, 0.7, 0.6) - world;
    vec3 view = normalize(vec3(0.0, 0.55, 2.4) - world) * frame, light = normalize(to_lamp) * frame;
    vec2 texels = 330.0 * (world * frame).xy;
    // The branch is on a uniform, so derivatives stay defined.
    vec3 radiance = frame[2].y > 0.5 ? ground_shade(texels / ground_size, view, light)
                                     : wall_shade(texels / wall_size, view, light);
    colour = vec4(pow(0.7 * radiance / dot(to_lamp, to_lamp), vec3(1.0 / 2.2)), 1.0);
}"""


def main(ground_path: str, wall_path: str, output: str) -> None:
    egl = {"backend": "egl", "libgl": "libGL.so.1", "libegl": "libEGL.so.1"} if sys.platform == "linux" else {}
    context = moderngl.create_context(standalone=True, **egl)
    target = context.simple_framebuffer((640, 480))
    target.use()

    ground, wall = (btfrender.GpuMaterial(context, btfrender.load(path)) for path in (ground_path, wall_path))
    source = ground.glsl("ground", relief="parallax", hex_tiling=True) + wall.glsl("wall")
    program = context.program(VERTEX, "#version 330 core\n" + source + FRAGMENT)
    wall.bind(program, "wall", unit=ground.bind(program, "ground"))
    for frame, reach in ((np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]), -2), (np.eye(3), 2)):
        corners = np.array([[-2, 0], [2, 0], [-2, reach], [2, reach]]) @ frame[:2]
        program["frame"] = tuple(frame.ravel())
        context.vertex_array(program, context.buffer(corners.astype("f4")), "position").render(moderngl.TRIANGLE_STRIP)
    ground.release()
    wall.release()

    Image.frombytes("RGB", target.size, target.read()).transpose(Image.Transpose.FLIP_TOP_BOTTOM).save(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
