"""What the shader costs on a real GPU, as Mesa's compiler for AMD's RDNA 2 reckons it. No such card is needed.

Cycles are the compiler's inverse throughput. It counts every branch, at three quarters of its cycles if pixels can
differ in taking it. Waiting for memory is not in it.
"""

import os
import re
import subprocess
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

import btfrender
from btfrender.render.context import offscreen_context
from btfrender.render.portable import portable

from . import data
from .measure import SCRATCH, figure

_SOURCES = Path(__file__).with_name("rdna")
GGX = (_SOURCES / "ggx.glsl").read_text()
_ON_A_CUT = "is_narrow && node.a > 0.0"  # in layout.glsl
_CARD = {"RADV_FORCE_FAMILY": "navi21", "RADV_DEBUG": "nocache", "VK_LOADER_DRIVERS_SELECT": "*radeon*"}


class Cost(NamedTuple):
    instructions: int
    registers: int
    fetches: int
    cycles: int

    def __str__(self) -> str:
        return f"{self.instructions} instructions, {self.registers} registers, {self.fetches} fetches"


def _output_of(*words: object) -> str:
    done = subprocess.run(list(map(str, words)), env=os.environ | _CARD, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout


@cache
def _compiler() -> Path:
    _output_of("gcc", "-o", program := SCRATCH / "rdna-compile", _SOURCES / "compile.c", "-lvulkan")
    return program


def _spirv(stage: str, source: str) -> Path:
    """Compile OpenGL's GLSL for Vulkan: loose uniforms go to binding 0, and the samplers follow."""
    bindings = count(1)
    source = re.sub(
        r"^uniform (\w+p )?sampler", lambda found: f"layout(binding = {next(bindings)}) {found[0]}", source, flags=re.M
    )
    (path := SCRATCH / f"rdna.{stage}").write_text("#version 450\n" + source)
    _output_of("glslangValidator", "-V", "-R", "--auto-map-bindings", path, "-o", output := SCRATCH / f"{stage}.spv")
    return output


def in_host(material_source: str, lights: int, *, environment: bool = False) -> str:
    choices = f"#define LIGHTS {lights}\n#define ENVIRONMENT {int(environment)}\n"
    return choices + material_source + (_SOURCES / "host.frag").read_text()


def cost_of(material_source: str, lights: int, *, environment: bool = False) -> Cost:
    vertex = _spirv("vert", (_SOURCES / "screen.vert").read_text())
    fragment = _spirv("frag", in_host(material_source, lights, environment=environment))
    statistics, *listings = re.split(r"^== ", _output_of(_compiler(), vertex, fragment), flags=re.M)
    values = {name: int(value) for name, value in (line.split(": ") for line in statistics.splitlines())}
    listing = next(one for one in listings if one.startswith("ACO IR"))
    return Cost(values["Instructions"], values["VGPRs"], listing.count("= image_"), values["Inverse Throughput"])


def without_residual(material: btfrender.Material) -> btfrender.Material:
    return material.in_form(replace(material.appearance, residual=None))


def glsl_of(material: btfrender.Material, **options: object) -> str:
    with offscreen_context() as context, btfrender.GpuMaterial(context, material) as gpu:
        return gpu.glsl(**options)


def _off_the_cuts(source: str) -> str:
    """Leave out the branches that only a pixel on a cut takes."""
    assert _ON_A_CUT in source
    return source.replace(_ON_A_CUT, "false")


def report() -> None:
    ggx = {lights: cost_of(GGX, lights) for lights in (1, 4)}
    print(f"GGX under one light: {ggx[1]}, {ggx[1].cycles} cycles. Under four: {ggx[4]}, {ggx[4].cycles} cycles")
    for name in ("glaze", "corduroy"):
        model = btfrender.fit(data.capture(name), verdict=False)
        material, large = btfrender.bake(model), btfrender.bake(model, 8192)
        bare = without_residual(material)
        print(f"{name}, with {material.appearance.maps} maps and {material.appearance.planes} planes")
        variants = {  # the source, and the target
            "bump": (glsl_of(material), 3),
            "bump, off the cuts": (_off_the_cuts(glsl_of(material)), 3),
            "bump, no layout": (glsl_of(material.atlas), 3),
            "bump, Wang tiles": (glsl_of(large), None),
            "bump, Wang tiles, off the cuts": (_off_the_cuts(glsl_of(large)), None),
            "bump, no residual": (glsl_of(bare), 2),
            "bump, no residual, off the cuts": (_off_the_cuts(glsl_of(bare)), 2),
            "bump, anisotropic filter": (portable(material).source, None),
            "bump, no residual, anisotropic filter": (portable(bare).source, None),
            "parallax": (glsl_of(material, relief="parallax"), None),
            "hex tiling, by hexagons": (glsl_of(material, hex_tiling=True), None),
            "hex tiling, by Wang tiles": (glsl_of(large, hex_tiling=True), None),
        }
        for label, (source, most) in variants.items():
            for lights, plain in ggx.items():
                cost = cost_of(source, lights)
                figure(f"  {label}, {lights} light(s) / GGX", cost.cycles / plain.cycles, "×", most, note=str(cost))
        for label in ("bump", "bump, no residual"):
            cost = cost_of(variants[label][0], 2, environment=True)
            figure(f"  {label}, an environment / GGX's one light", cost.cycles / ggx[1].cycles, "×", note=str(cost))
        for subspaces, reflectance, most in (
            ("views", "auto", 10),
            ("clusters", "auto", None),
            ("joint", "none", None),
        ):
            model = btfrender.fit(data.capture(name), "measured", subspaces, reflectance=reflectance, verdict=False)
            cost = cost_of(glsl_of(btfrender.bake(model)), 1)
            label = f"  {subspaces}, reflectance {reflectance}, one light / GGX"
            figure(label, cost.cycles / ggx[1].cycles, "×", most, note=str(cost))
        cost, plain = (cost_of(variants[label][0], 1) for label in ("bump", "bump, no layout"))
        figure("  cycles / those with no layout", cost.cycles / plain.cycles, "×", 1.1)
        figure("  registers", cost.registers, "", 64)
        figure("  fetches", cost.fetches, "", 18)
