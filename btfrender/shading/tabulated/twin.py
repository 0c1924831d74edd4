"""The tabulated form's shader in NumPy, for the flat sample at one texel a pixel. A test holds the two together.

    code = encode(reflectance(texel, view, light)) + mean(view, light) + Σ weight(view, light) × feature

The features are read after parallax. With a reflectance the code is a root code. Without one the first part is zero,
and the code is sRGB's. The weights come from an atlas, or are blended from the nine measured pairs around the view
and light.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array, bilinear
from ..angular_kernel import fade
from ..features import RELIEF, dequantise
from ..parallax import moves
from ..reflectance_model import from_root_code, to_root_code
from . import parallax
from .appearance import FlatAppearance
from .bump import relief_shading
from .table import BUMP, HEAD, MEAN

LARGEST_COSINE_GAIN = 4.0  # Caps the brightening of a light far above all those measured.


def seen_through(stack: Array, positions: tuple[Array, Array] | None) -> Array:
    """Read features (F, H, W), as bytes or in −1..1, at any rows and columns. Give them (H, W, F) in −1..1."""
    texels = np.moveaxis(stack, 0, -1)
    texels = texels if positions is None else bilinear(np.ascontiguousarray(texels), *positions)
    return dequantise(texels) if stack.dtype == np.uint8 else texels


def seen_from_near(appearance: FlatAppearance, stacks: Sequence[Array], to_camera: Array) -> list[Array]:
    """Read each subspace's features through the parallax of each texel's own vector (3, H, W) to the camera."""
    positions = parallax.near_positions(
        stacks[0][:RELIEF], appearance.relief_ranges, to_camera, appearance.parallax, appearance.least_divisor
    )
    return [np.moveaxis(seen_through(stack, positions), -1, 0) for stack in stacks]


class FlatView:
    """The flat sample from one view, ready to be lit many times.

    `features` are each subspace's (F, H, W) bytes, and `view` is a unit vector. `moved` says that the features have
    been read through the parallax already.
    """

    def __init__(
        self, appearance: FlatAppearance, features: Sequence[Array], view: Array, *, moved: bool = False
    ) -> None:
        self._appearance = appearance
        self._features = features
        self._view = view
        lookup = appearance.atlas if appearance.smoothing else appearance.table
        self._views, self._view_shares = lookup.views.blend(view)
        offset = self._view_shares @ lookup.offsets[self._views]
        self._positions = None
        if not moved and moves(view, appearance.parallax, offset):
            relief = features[0][:RELIEF]
            self._positions = parallax.seen_positions(
                relief, appearance.relief_ranges, view, appearance.parallax, offset, appearance.least_divisor
            )
        self._seen: dict[int, Array] = {}

    def _texels(self, subspace: int) -> Array:
        """Give one subspace's features (H, W, F) after parallax."""
        if subspace not in self._seen:
            self._seen[subspace] = seen_through(self._features[subspace], self._positions)
        return self._seen[subspace]

    @cached_property
    def parameters(self) -> Array:
        """The reflectance's parameters (COUNT, H × W) after parallax."""
        assert self._appearance.reflectance
        texels = self._texels(0)
        return self._appearance.reflectance.parameters(texels.reshape(-1, texels.shape[-1]).T)

    def lit(self, light: Array) -> Array:
        """Give the linear radiance (H, W, 3) under a unit light vector."""
        reflectance = self._appearance.reflectance
        if reflectance:
            residual = self.residual(light)
            codes = to_root_code(reflectance.reflect(self.parameters, self._view, light).T.reshape(residual.shape))
            return from_root_code(codes + residual) * np.float32(reflectance.exposure)
        codes, bump, cosine_gain = self._blend_pairs(light)
        radiance = colour.decode(codes) * cosine_gain
        if bump > 0:
            p, q = np.moveaxis(next(iter(self._seen.values()))[..., :2], -1, 0) * self._appearance.relief_ranges[0]
            radiance *= relief_shading(p, q, light, bump)[..., None]
        return radiance

    def residual(self, light: Array) -> Array:
        """Give what the subspaces add to the reflectance's root codes (H, W, 3)."""
        if self._appearance.smoothing:
            atlas = self._appearance.atlas
            weights = np.tensordot(atlas.terms(self._views, self._view_shares, light), atlas.colours, 1)
            return weights[0] + self._texels(0) @ weights[1:]
        codes, _, cosine_gain = self._blend_pairs(light)
        return codes * float(fade(cosine_gain))

    def _blend_pairs(self, light: Array) -> tuple[Array, float, float]:
        """Give the blended codes (H, W, 3), the bump strength, and the light's cosine over that of the blend."""
        table = self._appearance.table
        lights, light_shares = table.lights.blend(light)
        shares = np.outer(self._view_shares, light_shares).astype(np.float32)
        corners = np.ix_(self._views, lights)
        rows = table.rows[corners] * shares[..., None]
        subspaces = table.subspace[corners]
        head = rows[..., :HEAD].sum(axis=(0, 1))
        codes = head[MEAN]
        for subspace in np.unique(subspaces[shares > 1e-6]).tolist():
            weights = rows[subspaces == subspace, HEAD:].sum(axis=0).reshape(-1, 3)
            codes = codes + self._texels(subspace) @ weights
        measured_cosine = light_shares @ table.lights.corners[lights, 2]
        return codes, float(head[BUMP]), float(np.clip(light[2] / measured_cosine, 0, LARGEST_COSINE_GAIN))
