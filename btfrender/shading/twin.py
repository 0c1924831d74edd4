"""The shader in NumPy, for the flat sample at one texel a pixel. A test holds the two together.

A texel's sRGB code is mean(view, light) + Σ weight(view, light) × feature, with the features read after parallax.
The weights are blended from the nine measured pairs around the view and the light.
"""

from collections.abc import Sequence

import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array, bilinear
from . import parallax
from .appearance import FlatAppearance
from .bump import relief_shading
from .features import RELIEF, dequantise
from .table import BUMP, HEAD, MEAN

LARGEST_COSINE_GAIN = 4.0  # Caps the brightening of a light far above all those measured.


class FlatView:
    """The flat sample from one view, ready to be lit many times.

    `features` are each subspace's (F, H, W) bytes, and `view` is a unit vector.
    """

    def __init__(self, appearance: FlatAppearance, features: Sequence[Array], view: Array) -> None:
        self._appearance = appearance
        self._features = features
        self._views, self._view_shares = appearance.table.views.blend(view)
        offset = self._view_shares @ appearance.table.offsets[self._views]
        self._positions = None
        if parallax.moves(view, appearance.parallax, offset):
            relief = features[0][:RELIEF]
            self._positions = parallax.seen_positions(
                relief, appearance.relief_ranges, view, appearance.parallax, offset
            )
        self._seen: dict[int, Array] = {}

    def _texels(self, subspace: int) -> Array:
        """Give one subspace's features (H, W, F) after parallax."""
        if subspace not in self._seen:
            texels = np.moveaxis(self._features[subspace], 0, -1)
            texels = texels if self._positions is None else bilinear(np.ascontiguousarray(texels), *self._positions)
            self._seen[subspace] = dequantise(texels)
        return self._seen[subspace]

    def lit(self, light: Array) -> Array:
        """Give the linear radiance (H, W, 3) under a unit light vector."""
        table = self._appearance.table
        lights, light_shares = table.lights.blend(light)
        shares = np.outer(self._view_shares, light_shares).astype(np.float32)
        corners = np.ix_(self._views, lights)
        rows = table.rows[corners] * shares[..., None]
        subspaces = table.subspace[corners]
        head = rows[..., :HEAD].sum(axis=(0, 1))
        codes = head[MEAN]
        for subspace in (used := np.unique(subspaces[shares > 1e-6]).tolist()):
            weights = rows[subspaces == subspace, HEAD:].sum(axis=0).reshape(-1, 3)
            codes = codes + self._texels(subspace) @ weights
        measured_cosine = light_shares @ table.lights.corners[lights, 2]
        radiance = colour.decode(codes) * float(np.clip(light[2] / measured_cosine, 0, LARGEST_COSINE_GAIN))
        if head[BUMP] > 0:
            p, q = np.moveaxis(self._texels(used[0])[..., :2], -1, 0) * self._appearance.relief_ranges[0]
            radiance *= relief_shading(p, q, light, float(head[BUMP]))[..., None]
        return radiance
