"""Bringing a material of the tabulated form into the run-time form, which is the one that a glTF can carry.

The tabulated form has a shader for each material, and is that of all files of versions 1 and 2. Its photographs are
not in the file, so it is measured again: drawn under a dome of views and lights, and fitted to those pictures.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..capture.capture import Capture
from ..errors import note, quietly
from ..material.material import Material
from ..material.model import Model
from ..numerics import directions
from ..numerics.arrays import Array
from ..shading.appearance import Appearance
from .bake import bake_tile
from .budget import psnr_between
from .fit import fit_sample
from .settings import Settings

_VIEWS = directions.rings({0: 1, 30: 4, 55: 6})
_LIGHTS = directions.rings({0: 1, 20: 5, 42: 8, 65: 10})
_BAKED_SIDE = 512  # for a model. Measuring a larger tile again takes minutes.
_MARGIN = 16  # texels of the tile's own repeats around it, so that its edges are fitted like its middle


def in_run_time_form(stored: Model | Material, seed: int = 0) -> Model | Material:
    """Give what is in the run-time form as it is. Refit anything else, as a material, and say what that costs."""
    if isinstance(stored.appearance, Appearance):
        return stored
    old = (
        stored
        if isinstance(stored, Material)
        else bake_tile(stored, None if stored.texture.whole_shape else _BAKED_SIDE, seed)
    )
    margin = _MARGIN if old.wraps else 0
    pairs = np.array([[*view, *light] for view in _VIEWS for light in _LIGHTS])
    padded = replace(
        old,
        planes=_wrapped(old.planes, margin),
        height=_wrapped(old.height, margin),
        maps=None if old.maps is None else _wrapped(old.maps, margin),
    )

    def load(numbers: Sequence[int]) -> Array:
        view_of, light_of = np.divmod(numbers, len(_LIGHTS))
        seen = {view: padded.seen_from(_VIEWS[view]) for view in set(view_of.tolist())}
        lights = directions.to_vectors(_LIGHTS)
        return np.array([seen[view].lit(lights[light]) for view, light in zip(view_of, light_of)], np.float32)

    capture = Capture(old.provenance.source, "material", padded.size, pairs, load, azimuth_known=True)
    with quietly():
        fitted = fit_sample(capture, Settings(azimuth="ccw0"), padded.height)
    width, height = old.size
    inner = fitted.cropped((slice(margin, margin + height), slice(margin, margin + width)))
    new = replace(inner, about=old.about, appearance=inner.appearance.without_offsets(), wraps=old.wraps)
    note(
        "This material is in the tabulated form, so it is refitted for the one shader, to "
        f"{psnr_between(old, new):.1f} dB of what it was. Fitting its photographs again would lose less"
    )
    return new


def _wrapped(images: Array, margin: int) -> Array:
    return np.pad(images, [(0, 0)] * (images.ndim - 2) + [(margin, margin)] * 2, "wrap")
