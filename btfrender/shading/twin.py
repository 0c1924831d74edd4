"""The shader in NumPy, for the flat sample at one texel a pixel. A test holds the two together."""

from functools import cached_property

import numpy as np

from ..numerics.arrays import Array, bilinear
from . import parallax
from . import reflectance_model as model
from .appearance import Appearance
from .features import as_values, dequantise
from .map_layout import HEIGHT_CHANNEL
from .residual import basis_images


def seen_through(appearance: Appearance, stack: Array, to_camera: Array, offset: Array | None = None) -> Array:
    """Read channels (F, H, W) through the parallax of a view (3,), or of each texel's own (3, H, W), as −1..1."""
    runs = parallax.runs_of(to_camera, appearance.parallax)
    if np.abs(runs).max() < 1e-6 and (offset is None or not offset.any()):
        return as_values(stack)
    height = as_values(stack[HEIGHT_CHANNEL]) * np.float32(appearance.reflectance.height_range)
    texels = bilinear(np.ascontiguousarray(np.moveaxis(stack, 0, -1)), *parallax.seen_positions(height, runs, offset))
    return np.moveaxis(dequantise(texels) if stack.dtype == np.uint8 else texels, -1, 0)


class FlatView:
    """The flat sample from one view, ready to be lit many times.

    `stack` (F, H, W) holds the slices' channels, as bytes or in −1..1, and `view` is a unit vector. `moved` says that
    they have been read through the parallax already.
    """

    def __init__(self, appearance: Appearance, stack: Array, view: Array, *, moved: bool = False) -> None:
        self._appearance = appearance
        self._view = view
        self._shape = (*stack.shape[1:], 3)
        offset = appearance.residual.offset_at(view) if appearance.residual else None
        values = as_values(stack) if moved else seen_through(appearance, stack, view, offset)
        self._values = values.reshape(len(stack), -1)

    @cached_property
    def parameters(self) -> Array:
        """The reflectance's parameters (COUNT, H × W) after parallax."""
        return self._appearance.reflectance.parameters(self._values)

    @cached_property
    def _basis(self) -> Array:
        assert self._appearance.residual
        planes = self._values[len(self._appearance.reflectance.layout.channels) :]
        return basis_images(self.parameters[model.COLOUR], planes, self._appearance.residual.colours)

    def residual(self, light: Array) -> Array:
        """Give what the subspace adds to the reflectance's root codes (H, W, 3)."""
        return self._residual(light).T.reshape(self._shape)

    def _residual(self, light: Array) -> Array:
        if self._appearance.residual is None:
            return np.zeros((3, self._values.shape[1]), np.float32)
        return np.tensordot(self._appearance.residual.weights_at(self._view, light), self._basis, 1)

    def lit(self, light: Array) -> Array:
        """Give the linear radiance (H, W, 3) under a unit light vector."""
        reflectance = self._appearance.reflectance
        radiance = reflectance.reflect(self.parameters, self._view, light)  # (3, N), which is the quicker to work on
        if self._appearance.residual:
            radiance = model.from_root_code(model.to_root_code(radiance) + self._residual(light))
        return np.stack(list(radiance * np.float32(reflectance.exposure)), axis=-1).reshape(self._shape)
