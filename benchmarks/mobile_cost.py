"""What the shader costs on a headset's and a phone's GPU, as Mesa's compilers reckon it. The vendors' own will differ.

Waves are how many groups of pixels an Adreno can keep in flight, to hide the wait for memory. Fewer registers give
more.
"""

import re

import btfrender

from . import data, engines
from .gpu_cost import GGX, glsl_of, in_host, without_residual
from .measure import SCRATCH, figure, ratio
from .mobile import ADRENO, MALI, statistics

_HEAD = "#version 300 es\nprecision highp float;\n"
_VERTEX = _HEAD + "in vec2 corner; out vec2 screen; void main() { gl_Position = vec4(screen = corner, 0.0, 1.0); }"
_LEAST_WAVES = {1: 10, 4: 8}  # by the number of lights
_ENGINES = {"three.js": engines.three_shaders, "Godot": engines.godot_shaders}

Costs = dict[str, dict[str, float]]


def _costs(vertex: str, fragment: str) -> Costs:
    return {gpu: statistics(gpu, vertex, fragment) for gpu in (ADRENO, MALI)}


def _hosted(source: str, lights: int) -> Costs:
    return _costs(_VERTEX, _HEAD + re.sub(r"layout\(location = 0\) in", "in", in_host(source, lights)))


def _compare(title: str, ours: Costs, plain: Costs, least_waves: int | None = None) -> None:
    print(title)
    ratio("  Adreno's instructions", ours[ADRENO]["inst"], plain[ADRENO]["inst"], most=3)
    figure("  Adreno's waves", ours[ADRENO]["waves"], "", least=least_waves, note=f"against {plain[ADRENO]['waves']:g}")
    ratio("  Mali's cycles", ours[MALI]["cycles"], plain[MALI]["cycles"])
    figure("  Mali's spills", ours[MALI]["spills"], "", most=0, note=f"against {plain[MALI]['spills']:g}")


def report() -> None:
    ggx = {lights: _hosted(GGX, lights) for lights in _LEAST_WAVES}
    for name in ("glaze", "corduroy"):
        material = btfrender.bake(btfrender.fit(data.capture(name), verdict=False))
        forms = {name: material, f"{name} with no residual": without_residual(material)}
        scene = SCRATCH / "mobile.glb"
        btfrender.export_material(material, scene, mesh="plane")
        standard = {engine: _costs(*shaders(scene)) for engine, shaders in _ENGINES.items()}
        for title, form in forms.items():
            for lights, waves in _LEAST_WAVES.items():
                _compare(f"{title}, {lights} light(s) / GGX", _hosted(glsl_of(form), lights), ggx[lights], waves)
            btfrender.export_material(form, scene, mesh="plane", btf=True)
            for engine, shaders in _ENGINES.items():
                vertex, fragment = shaders(scene)
                assert "btf_surface" in fragment, f"{engine} drew the PBR maps"
                _compare(f"{title}, in {engine} / its standard material", _costs(vertex, fragment), standard[engine])
