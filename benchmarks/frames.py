"""The cost of a frame at 1280×720, against other shaders on the same mesh under the same light."""

import os
import subprocess
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import moderngl
import numpy as np

import btfrender
from btfrender.numerics import directions
from btfrender.render import glsl
from btfrender.render.camera import Camera
from btfrender.render.context import offscreen_context, set_uniforms
from btfrender.render.environment import environment_of
from btfrender.render.meshes.files import open_mesh
from btfrender.render.programs import Lighting, Programs
from btfrender.render.scene import Light, Scene
from btfrender.render.shadows import Shadows
from btfrender.render.skies import Skies
from btfrender.render.subject import GpuPart
from btfrender.simulator.gonioreflectometer import simulate

from . import data
from .gpu_cost import without_residual
from .measure import SCRATCH, cli, figure, process, ratio, seconds

SIZE = (1280, 720)


def _drawer(
    context: moderngl.Context, subject: GpuPart, program: moderngl.Program, camera: Camera, side: float | None = None
) -> Callable[[], None]:
    """One pass and nothing else, so that work common to both shaders does not flatter the ratio."""
    target = context.simple_framebuffer(SIZE)
    uniforms = {"view_projection": camera.matrix(SIZE[0] / SIZE[1], np.ones(2)), "eye": camera.eye, "side": 1.0}
    uniforms |= {"uv_transform": np.eye(2), "turn": (1, 0)}
    for k, direction in enumerate(directions.rings({48: 4})):
        uniforms |= {f"light_{k}": Light.distant(direction).position, f"light_colour_{k}": (1, 1, 1)}
    set_uniforms(program, uniforms)

    def draw() -> None:
        target.use()
        target.clear()
        context.enable_only(moderngl.DEPTH_TEST | moderngl.CULL_FACE)
        subject.base.draw(program, side)
        context.finish()

    return draw


def _frame_seconds(
    context: moderngl.Context, subject: GpuPart, camera: Camera, lights: int = 1, **scene: object
) -> float:
    """Everything is worked out for each pixel, and both kinds of shader fetch their textures once for all lights."""
    program = Programs(context).surface(subject.gpu, Scene(**scene), Lighting((False,) * lights))
    if scene.get("shading"):
        subject.bind_plain(program)
    else:
        subject.gpu.bind(program)
    return seconds(_drawer(context, subject, program, camera), 9)


def _environment_seconds(context: moderngl.Context, subject: GpuPart, camera: Camera) -> float:
    programs = Programs(context)
    skies = Skies(context, Shadows(context, programs))
    skies.sky(environment_of(np.random.default_rng(0).random((64, 128, 3), np.float32), 32))
    skies.light_vertices(subject.base, 1.0, subject.base)
    coat = subject.material.appearance.reflectance.has_coat
    program = programs.surface(subject.gpu, Scene(), Lighting((), environment=True, coat=coat))
    skies.reflections.use(unit := subject.gpu.bind(program))
    set_uniforms(program, {"reflections": unit})
    return seconds(_drawer(context, subject, program, camera, side=1.0), 9)


def shaders() -> None:
    """Default fits of simulated glaze and of real corduroy, on a sphere that fills the frame."""
    camera = Camera(zoom=2.2)
    with offscreen_context() as context:
        print(context.info["GL_RENDERER"])
        for name in ("glaze", "corduroy"):
            material = btfrender.bake(btfrender.fit(data.capture(name), "gmrf", verdict=False))
            subject = GpuPart(context, material, open_mesh("sphere", material.size))
            plain, plain_four = (
                _frame_seconds(context, subject, camera, count, shading="normal-map") for count in (1, 4)
            )
            ours = _frame_seconds(context, subject, camera)
            print(f"{name}, with {material.appearance.maps} maps and {material.appearance.planes} planes")
            ratio("  one light, bump / normal map", ours, plain, 3.5)
            ratio("  four lights", _frame_seconds(context, subject, camera, 4), plain_four)
            ratio("  one light, parallax", _frame_seconds(context, subject, camera, relief="parallax"), plain)
            ratio("  one light, hex tiling", _frame_seconds(context, subject, camera, hex_tiling=True), plain)
            ratio("  an environment", _environment_seconds(context, subject, camera), plain)
            bare = GpuPart(context, without_residual(material), open_mesh("sphere", material.size))
            ratio("  one light, no residual", _frame_seconds(context, bare, camera), plain)
            ratio("  four lights, no residual", _frame_seconds(context, bare, camera, 4), plain_four)
        material = btfrender.bake(btfrender.fit(simulate("granite"), reflectance="none"))
        subject = GpuPart(context, material, open_mesh("sphere", material.size))
        ratio("Granite with no reflectance, bump / normal map", _frame_seconds(context, subject, camera), plain)


def photographs() -> None:
    capture = data.capture("corduroy-81x81")
    material = btfrender.bake(btfrender.fit(capture))
    camera = Camera(zoom=2.2)
    cells = capture.load([k for view in range(81) for k in capture.in_view(view)]).reshape(81, 9, 9, 64, 64, 3)
    layers = np.pad(cells.transpose(0, 1, 3, 2, 4, 5).reshape(81, 576, 576, 3), ((0, 0),) * 3 + ((0, 1),))
    with offscreen_context() as context:
        ours = _frame_seconds(context, GpuPart(context, material, open_mesh("sphere", material.size)), camera)
        plain = btfrender.bake(btfrender.fit(capture, "measured", reflectance="none"))  # for its measured directions
        subject = GpuPart(context, plain, open_mesh("sphere", capture.size))
        variant = asdict(Lighting((False,))) | {"shaded": True, "shading": "btf", "displaced": False}
        baseline = Path(__file__).with_name("photographs.glsl").read_text()
        fragment = (
            subject.gpu.glsl()
            + baseline
            + glsl.compose("surface.frag", **variant).replace("btf_light(surface,", "photograph_shade(uv, view,")
        )
        program = context.program(glsl.DESKTOP + glsl.compose("surface.vert", **variant), glsl.DESKTOP + fragment)
        texture = context.texture_array((576, 576, 81), 4, layers)
        texture.build_mipmaps()
        texture.use(unit := subject.gpu.bind(program))
        set_uniforms(program, {"photographs": unit, "cells": 9})
        ratio("Frame / interpolating the photographs", ours, seconds(_drawer(context, subject, program, camera), 9))
    figure("  GPU bytes of the photographs, a 64² tile", layers.nbytes * 4 / 3e6, "MB")
    figure("  of the material at 64²", material.appearance.gpu_bytes(64, 64) / 1e6, "MB")
    figure("  of the material at 1024², as drawn", material.gpu_bytes / 1e6, "MB")


def viewer() -> None:
    btfrender.bake(btfrender.fit(simulate("granite"))).save(path := SCRATCH / "viewer.btfb")
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1400x900x24"], stdout=subprocess.PIPE, text=True
    ) as server:
        assert server.stdout is not None
        before = os.environ.copy()
        os.environ["DISPLAY"] = f":{server.stdout.readline().strip()}"
        try:
            figure(
                "Start to first frame, a 1024² material",
                process("-m", "benchmarks.drive", path, repeats=3)[0],
                "s",
                1.5,
            )
            for relief in ("bump", "parallax", "displacement"):
                process("-m", "benchmarks.drive", path, relief, SCRATCH / "rate.txt")
                rate, resolution = map(float, (SCRATCH / "rate.txt").read_text().split())
                figure(
                    f"Viewer while dragging, {relief}", rate, "fps", least=20, note=f"at {resolution:.0%} resolution"
                )
        finally:
            os.environ.clear()
            os.environ.update(before)
            server.terminate()
    figure("btfrender --help", cli("--help", repeats=3)[0], "s", 0.5)
