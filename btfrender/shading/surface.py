"""The Surface: a sample's height and reflectance, which every way in produces."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..numerics.arrays import Array
from . import lobe_table
from . import reflectance_model as model


@dataclass(frozen=True, eq=False)
class Surface:
    """A sample as a dome, a lamp, a phone, one photograph or a PBR set shows it, before it is packed into bytes."""

    height: Array  # (H, W) in texels
    varying: Array  # (VARYING, H, W): the parameters of `reflectance_model` that each texel has for itself
    sample_wide: Array = field(default_factory=lambda: model.DEFAULTS[model.VARYING :].copy())  # the others
    table: Array = field(default_factory=lambda: lobe_table.NEUTRAL)
    # A factor on all radiance. It is 1 unless the photographs were far too dark or bright for a unit light.
    exposure: float = 1.0

    @classmethod
    def plain(cls, height: Array, slopes: Array, albedo: Array, others: Mapping[int, Array | float]) -> "Surface":
        """Make one from slopes (2, H, W), a linear albedo (H, W, 3), and any other parameters by their rows."""
        varying = np.tile(model.DEFAULTS[: model.VARYING, None, None], (1, *height.shape))
        varying[model.SLOPES] = slopes
        varying[model.COLOUR] = np.sqrt(np.moveaxis(albedo, -1, 0))
        for row, values in {model.AMBIENT: 0.0, **others}.items():
            varying[row] = values
        return cls(height, model.within_limits(varying))

    @property
    def albedo(self) -> Array:
        """The linear colour (H, W, 3)."""
        return np.moveaxis(self.varying[model.COLOUR] ** 2, 0, -1) * np.float32(self.exposure)

    def parameters(self, texels: Array | slice = slice(None)) -> Array:
        """Give all the parameters (COUNT, n) of some texels, given as flat indices."""
        return model.with_sample_wide(self.varying.reshape(model.VARYING, -1)[:, texels], self.sample_wide)

    def window(self, rows: slice, columns: slice) -> "Surface":
        return replace(self, height=self.height[rows, columns].copy(), varying=self.varying[:, rows, columns].copy())

    def lit(self, view: Array, light: Array) -> Array:
        """Give the linear radiance (H, W, 3) for unit vectors, without parallax."""
        from .reflectance_kernel import shade  # Reading a capture should not wait for numba.

        radiance = shade(self.parameters(), self.table, view, light[None])[0]
        return radiance.T.reshape(*self.height.shape, 3) * np.float32(self.exposure)

    def without_table(self) -> "Surface":
        """Give the nearest surface of plain GGX lobes, as other renderers have them."""
        varying = self.varying.copy()
        *gains, width = lobe_table.nearest_lobes(self.table, float(np.median(varying[model.ROUGHNESS])), most=1)[0]
        varying[model.ROUGHNESS] *= np.sqrt(width)
        varying[model.SPECULAR] *= np.sqrt(np.mean(gains))
        metalness = varying[model.METALNESS]
        varying[model.COLOUR] *= 1 - metalness + metalness * np.sqrt(gains)[:, None, None]
        return replace(self, varying=model.within_limits(varying), table=lobe_table.NEUTRAL)
