"""The cost of a frame at 1280×720, against other shaders on the same mesh under the same light."""

import os
import subprocess
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import moderngl
import numpy as np

import btfrender
from btfrender.capture.simulator.gonioreflectometer import simulate
from btfrender.numerics import directions
from btfrender.render import glsl
from btfrender.render.camera import Camera
from btfrender.render.context import offscreen_context, set_uniforms
from btfrender.render.meshes.files import open_mesh
from btfrender.render.programs import Programs
from btfrender.render.scene import STUDIO, Scene
from btfrender.render.subject import Subject

from . import data
from .measure import SCRATCH, cli, figure, process, ratio, seconds

SIZE = (1280, 720)


def _drawer(
    context: moderngl.Context, subject: Subject, program: moderngl.Program, camera: Camera
) -> Callable[[], None]:
    """One pass and nothing else, so that work common to both shaders does not flatter the ratio."""
    target = context.simple_framebuffer(SIZE)
    uniforms = {"view_projection": camera.matrix(SIZE[0] / SIZE[1], np.ones(2)), "eye": camera.eye, "side": 1.0}
    uniforms |= {"light": STUDIO[0].position, "light_colour": (1, 1, 1), "uv_transform": np.eye(2), "turn": (1, 0)}
    set_uniforms(program, uniforms)

    def draw() -> None:
        target.use()
        target.clear()
        context.enable_only(moderngl.DEPTH_TEST | moderngl.CULL_FACE)
        subject.base.draw(program)
        context.finish()

    return draw


def _frame_seconds(
    context: moderngl.Context, subject: Subject, camera: Camera, per_vertex: bool = True, **scene: str
) -> float:
    program = Programs(context).surface(subject.gpu, Scene(**scene), 0, per_vertex)
    subject.bind_plain(program) if scene.get("shading") else subject.gpu.bind(program)
    return seconds(_drawer(context, subject, program, camera), 9)


def shaders() -> None:
    """The material is simulated granite, whose parallax makes it the dearest kind of default material."""
    capture = simulate("granite")
    material = btfrender.bake(btfrender.fit(capture))
    with offscreen_context() as context:
        print(context.info["GL_RENDERER"])
        for name, camera in (("sphere", Camera(zoom=2.2)), ("shell", Camera(zoom=1.45))):
            subject = Subject(context, material, open_mesh(name, material.size))
            plain = _frame_seconds(context, subject, camera, shading="normal-map")
            where = "filling the frame" if name == "sphere" else "on the shell"
            ratio(f"Frame {where}, bump / normal map", _frame_seconds(context, subject, camera), plain, 3)
            ratio("  parallax", _frame_seconds(context, subject, camera, relief="parallax"), plain, 7)
            ratio("  bump, with the table read for each pixel", _frame_seconds(context, subject, camera, False), plain)
        times = []
        for views, lights in (
            (directions.bonn_dome(),) * 2,
            (directions.rings({0: 1, 45: 4}), directions.rings({0: 1, 50: 12})),
        ):
            other = btfrender.bake(btfrender.fit(simulate("granite", 48, views, lights), "gmrf"))
            other = replace(other, appearance=replace(other.appearance, parallax=1.0))
            times.append(
                _frame_seconds(context, Subject(context, other, open_mesh("sphere", other.size)), Camera(zoom=2.2))
            )
        ratio("Frame with 6,561 pairs / with 65", *times, 1.15)


def photographs() -> None:
    capture = data.capture("corduroy-81x81")
    material = btfrender.bake(btfrender.fit(capture))
    camera = Camera(zoom=2.2)
    cells = capture.load([k for view in range(81) for k in capture.in_view(view)]).reshape(81, 9, 9, 64, 64, 3)
    layers = np.pad(cells.transpose(0, 1, 3, 2, 4, 5).reshape(81, 576, 576, 3), ((0, 0),) * 3 + ((0, 1),))
    with offscreen_context() as context:
        ours = _frame_seconds(context, Subject(context, material, open_mesh("sphere", material.size)), camera)
        subject = Subject(context, material, open_mesh("sphere", capture.size))
        variant = {"shaded": True, "shading": "btf", "displaced": False, "shadow_taps": 0, "per_vertex": False}
        baseline = Path(__file__).with_name("photographs.glsl").read_text()
        fragment = (
            subject.gpu.glsl()
            + baseline
            + glsl.compose("surface.frag", **variant).replace("btf_shade(", "photograph_shade(")
        )
        program = context.program(glsl.DESKTOP + glsl.compose("surface.vert", **variant), glsl.DESKTOP + fragment)
        texture = context.texture_array((576, 576, 81), 4, layers)
        texture.build_mipmaps()
        texture.use(unit := subject.gpu.bind(program))
        set_uniforms(program, {"photographs": unit, "cells": 9})
        ratio("Frame / interpolating the photographs", ours, seconds(_drawer(context, subject, program, camera), 9), 1)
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
