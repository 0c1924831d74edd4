"""The roughness, specular and metalness maps that go with a range map."""

from dataclasses import replace

import numpy as np
from PIL import Image

from ...errors import note
from ...numerics.arrays import Array
from ...relief.normals import slopes_of
from ...runtime.parallel import serial_blas
from ...shading import reflectance_model as model
from ...shading.microfacet import DIELECTRIC_F0
from ...shading.surface import Surface
from ..calibrate.capture import Capture
from .all_texels import fit_all_texels
from .photographs import read_into_memory
from .range_map import RangeMap, oriented
from .reflectance import ReflectanceProblem, Start, fit_sample_wide

NAMES = ("roughness", "specular", "metalness")
_MOST_TEXELS = 1 << 20  # Larger maps are fitted on every few texels, and enlarged.
_LEAST_SIDE = 4  # texels, as for a fit
_GLTF_F0 = 0.08  # at a specular of 1, as in Disney's, Blender's and Unreal's materials


def gloss_maps(capture: Capture, relief: RangeMap, surface: Surface | None = None) -> dict[str, Array]:
    """Give the maps (H, W) of NAMES, from a Surface or else from a fit. A specular of 0.5 is that of glass."""
    if surface := surface or capture.surface:
        gloss = surface.without_table().varying[model.GLOSS]
    elif len(capture) == 1 or min(capture.size) < _LEAST_SIDE:
        note("These photographs do not show the gloss, so the roughness and specular maps hold usual values")
        gloss = model.DEFAULTS[model.GLOSS, None, None]
    else:
        gloss = _fit_gloss(oriented(capture, relief.lights, relief.views), relief)
    roughness, strength, metalness = gloss
    if capture.format != "PBR set":
        metalness = model.physical_metalness(metalness)
    maps = (roughness, strength**2 * np.float32(DIELECTRIC_F0 / _GLTF_F0), metalness)
    return {
        name: np.asarray(Image.fromarray(image).resize(capture.size, Image.Resampling.BILINEAR))
        for name, image in zip(NAMES, maps)
    }


@serial_blas()
def _fit_gloss(capture: Capture, relief: RangeMap) -> Array:
    step = min(int(np.ceil(np.sqrt(relief.height.size / _MOST_TEXELS))), min(capture.size) // _LEAST_SIDE)
    some = (slice(step // 2, None, step),) * 2
    height = relief.height[some] / step

    def load(numbers: list[int]) -> Array:
        return np.array([capture.load([number])[0][some].copy() for number in numbers])

    thinned = (
        capture if step == 1 else replace(capture, size=height.shape[::-1], load=lambda numbers: load(list(numbers)))
    )
    # Other views are of use only where the range map's parallax registers them.
    registered = relief.metal or bool(relief.parallax and relief.parallax.convincing)
    views = read_into_memory(thinned) if registered else read_into_memory(thinned, most_views=1)
    start = Start(np.array(slopes_of(relief.normals[some])), relief.albedo[some], relief.metal, relief.pile)
    mask = None if capture.mask is None or not capture.mask[some].any() else capture.mask[some]
    problem = ReflectanceProblem(list(views.values()), height, float(registered), start, mask)
    return fit_all_texels(fit_sample_wide(problem)).without_table().varying[model.GLOSS]
