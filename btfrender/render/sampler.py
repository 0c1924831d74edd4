"""Evaluating a material's shader at scattered points, for a path tracer."""

from contextlib import ExitStack

import numpy as np

from ..material.material import Material
from ..numerics.arrays import Array, chunks
from .context import offscreen_context
from .glsl import DESKTOP, compose
from .plugin import GpuMaterial

_LOBE_SHARES = (0.3, 0.8)  # The probability of sampling the specular lobe, for a dielectric and for a metal.
_WIDTH = 1024  # of the textures that carry the points


def evaluate(material: Material, uvs: Array, views: Array, lights: Array) -> Array:
    """Give `btf_shade` (N, 3), unfiltered, for texture coordinates (N, 2) and unit views and lights (N, 3)."""
    points = np.zeros((3, -(-len(uvs) // _WIDTH) * _WIDTH, 4), np.float32)
    for row, values in zip(points, (uvs, views, lights)):
        row[: len(values), : values.shape[1]] = values
    results = []
    with offscreen_context() as context, GpuMaterial(context, material) as gpu:
        program = context.program(DESKTOP + compose("screen.vert"), DESKTOP + compose("points.frag", source=gpu.glsl()))
        for part in chunks(points.shape[1], _WIDTH * _WIDTH):
            size = (_WIDTH, (part.stop - part.start) // _WIDTH)
            with ExitStack() as stack:
                given = context.texture_array((*size, 3), 4, np.ascontiguousarray(points[:, part]), dtype="f4")
                target = context.simple_framebuffer(size, dtype="f4")
                for one in (given, target):
                    stack.callback(one.release)
                program["points"] = unit = gpu.bind(program)
                given.use(unit)
                target.use()
                context.vertex_array(program, []).render(vertices=3)
                results.append(np.frombuffer(target.read(dtype="f4"), np.float32).reshape(-1, 3))
    return np.concatenate(results)[: len(uvs)]


def lobe_of(material: Material) -> tuple[float, float]:
    """Give the α of one GGX lobe that covers the highlights, and the share of the samples that it deserves."""
    reflectance = material.appearance.reflectance
    if reflectance is None:
        return 1.0, 0.0
    roughness, metalness = reflectance.far_gloss
    return roughness**2, float(np.interp(metalness, (0, 1), _LOBE_SHARES))
