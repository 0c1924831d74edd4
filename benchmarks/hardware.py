"""The shader on this machine's own GPU: its time against GGX, and its pictures against the NumPy twin.

    python -m benchmarks.hardware [MATERIAL.btfb ...]

It needs only a checkout and the installed package. With no files, it fits simulated glaze and corduroy. It fails if a
picture differs.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import moderngl
import numpy as np

import btfrender
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.numerics.colour import psnr
from btfrender.numerics.directions import rings, to_vectors
from btfrender.render.context import is_software, offscreen_context
from btfrender.render.glsl import DESKTOP, compose
from btfrender.simulator.gonioreflectometer import simulate

from .gpu_cost import GGX, in_host, without_residual
from .measure import SCRATCH, figure, ratio

_FRAME = (1920, 1080)
_ROUNDS, _DRAWS = 5, 4
_GGX_MAPS, _GGX_SIDE = ("albedo_map", "normal_map", "roughness_map"), 1024
_VERTEX = """out vec2 screen;
void main() { screen = 4.0 * vec2(gl_VertexID & 1, gl_VertexID >> 1) - 1.0; gl_Position = vec4(screen, 0.0, 1.0); }"""
_FLAT_TILE = """uniform vec3 view, light; out vec4 colour;
void main() { colour = vec4(btf_shade(gl_FragCoord.xy / btf_size * vec2(1.0, -1.0), view, light), 1.0); }"""
_POSES = {"overhead": ((0, 0), (30, 60)), "highlight": ((40, 20), (42, 200)), "grazing": ((65, 300), (70, 130))}
_LEAST_PSNR = 40


def _timer(
    context: moderngl.Context, source: str, lights: int, bind: Callable[[moderngl.Program], object]
) -> Callable[[], tuple[float, float]]:
    """Give a function that fills the frame with a ball, and returns milliseconds by the GPU and by the clock."""
    program = context.program(
        DESKTOP + _VERTEX, DESKTOP + in_host(source, lights).replace("layout(location = 0) in", "in")
    )
    program["to_lights"].write(to_vectors(rings({48: 4}))[:lights].astype("f4").tobytes())
    triangle, query = context.vertex_array(program, []), context.query(time=True)

    def milliseconds() -> tuple[float, float]:
        bind(program)
        context.finish()
        start = time.perf_counter()
        with query:
            for _ in range(_DRAWS):
                triangle.render(vertices=3)
        context.finish()
        return query.elapsed / 1e6 / _DRAWS, 1e3 * (time.perf_counter() - start) / _DRAWS

    return milliseconds


def _ggx_binder(context: moderngl.Context) -> Callable[[moderngl.Program], None]:
    texels = np.random.default_rng(0).integers(96, 256, (_GGX_SIDE, _GGX_SIDE, 4), np.uint8)
    textures = {name: context.texture((_GGX_SIDE, _GGX_SIDE), 4, texels) for name in _GGX_MAPS}
    for texture in textures.values():
        texture.build_mipmaps()

    def bind(program: moderngl.Program) -> None:
        for unit, (name, texture) in enumerate(textures.items()):
            texture.use(unit)
            program[name] = unit

    return bind


def _time(context: moderngl.Context, title: str, material: btfrender.Material) -> None:
    context.simple_framebuffer(_FRAME).use()
    # A tiled GPU would shade only the last of several opaque draws.
    context.enable(moderngl.BLEND)
    with btfrender.GpuMaterial(context, material) as gpu:
        for lights in (1, 4):
            timers = _timer(context, gpu.glsl(), lights, gpu.bind), _timer(context, GGX, lights, _ggx_binder(context))
            ours, plain = np.min([[timer() for timer in timers] for _ in range(_ROUNDS)], axis=0)
            for timed_by, *pair in zip(("timer queries", "the clock"), ours, plain):
                ratio(f"  {title}{lights} light(s) / GGX, ms by {timed_by}", *pair, most=3)
    context.disable(moderngl.BLEND)


def _matches_twin(context: moderngl.Context, name: str, material: btfrender.Material) -> bool:
    """Draw the flat tile at one pixel to a texel, and save it beside the twin's picture."""
    scores, pairs = [], []
    with btfrender.GpuMaterial(context, material) as gpu:
        gpu.bind(program := context.program(DESKTOP + compose("screen.vert"), DESKTOP + gpu.glsl() + _FLAT_TILE))
        (target := context.simple_framebuffer(material.size, dtype="f4")).use()
        for title, (view, light) in _POSES.items():
            program["view"], program["light"] = tuple(to_vectors(view)), tuple(to_vectors(light))
            context.vertex_array(program, []).render(vertices=3)
            drawn = np.frombuffer(target.read(dtype="f4"), np.float32).reshape(*material.size[::-1], 3)
            ours, twin = display_bytes(drawn), display_bytes(material.relight(view, light))
            scores.append(psnr(np.mean((ours / 255 - twin / 255) ** 2)))
            figure(f"  {title} against the twin", scores[-1], "dB", least=_LEAST_PSNR)
            pairs.append(np.hstack([ours, twin]))
    (path := SCRATCH / f"hardware-{name}.png").write_bytes(png_bytes(np.vstack(pairs)))
    print(f"  {path} has the GPU's pictures on the left, and the twin's on the right.")
    return min(scores) >= _LEAST_PSNR


def main(files: list[str]) -> int:
    SCRATCH.mkdir(exist_ok=True)
    materials = {Path(file).stem: btfrender.load(file) for file in files} or {
        name: btfrender.bake(btfrender.fit(simulate(name), verdict=False)) for name in ("glaze", "corduroy")
    }
    matches = []
    with offscreen_context() as context:
        renderer = context.info["GL_RENDERER"]
        print(f"{renderer}, OpenGL {context.info['GL_VERSION']}, at {_FRAME[0]}×{_FRAME[1]}")
        if is_software(context):
            print(
                "That is a software rasteriser, whose timer queries do not cover its work. These are not a GPU's times."
            )
        for name, material in materials.items():
            print(name)
            _time(context, "", material)
            if material.appearance.planes and material.appearance.reflectance:
                _time(context, "no residual, ", without_residual(material))
            matches.append(_matches_twin(context, name, material))
    return 0 if all(matches) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
