"""The shader in NumPy, for the flat sample at one texel a pixel. A test holds the two together."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array
from . import parallax
from . import reflectance_model as model
from .angular_kernel import fade
from .appearance import Appearance
from .edits import dielectric_share
from .features import as_values
from .map_layout import HEIGHT_CHANNEL
from .reflectance import Reflectance
from .relief_slice import relief_shading
from .residual import Residual, basis_images
from .subspaces import Blend, Subspaces

Positions = tuple[Array, Array] | None  # the rows and columns (H, W) that pixels see, or None for their own


def seen_positions(appearance: Appearance, stack: Array, to_camera: Array, offset: Array | None = None) -> Positions:
    """Follow the parallax of a view (3,), or of each texel's own (3, H, W), through a stack."""
    runs = parallax.runs_of(to_camera, appearance.parallax * appearance.depth)
    if np.abs(runs).max() < 1e-6 and (offset is None or not offset.any()):
        return None
    if isinstance(appearance.residual, Subspaces):
        return appearance.residual.seen_positions(stack[appearance.map_channels :], runs, offset)
    height = as_values(stack[HEIGHT_CHANNEL]) * np.float32(appearance.brdf.height_range)
    return parallax.seen_positions(height, runs, offset)


def read_at(channels: Array, positions: Positions) -> Array:
    """Read channels (F, H, W), as bytes or in −1..1, at some positions. Give them in −1..1."""
    if positions is None:
        return as_values(channels)
    from ..numerics.sampling import bilinear_planes  # Showing a material on the GPU should not wait for numba.

    return bilinear_planes(as_values(channels), *positions)


def parameters_of(appearance: Appearance, values: Array) -> Array:
    """Give the reflectance's parameters (COUNT, N) as they are drawn, from channels (F, N) in −1..1."""
    parameters = appearance.brdf.parameters(values)
    if appearance.edits:
        return appearance.edits.applied(parameters, appearance.brdf, isinstance(appearance.residual, Subspaces))
    return parameters


def shaded(
    appearance: Appearance,
    parameters: Array,
    reflect: Callable[[Reflectance, float], Array],
    residuals: Array | None,
    *,
    highlight: bool = True,
) -> Array:
    """Give the linear radiance (L, 3, N), with the residual's root codes (L, 3, N), any new colour and the exposure.

    `reflect` gives the radiance of those parameters, by a reflectance and a level of its lobe table. The `highlight`
    is a dielectric's.
    """
    edits, reflectance = appearance.edits, appearance.brdf
    level = edits.flattening * reflectance.last_level if edits else 0.0
    radiance = modelled = reflect(reflectance, level)
    if residuals is not None:
        radiance = model.from_root_code(model.to_root_code(modelled) + residuals)
    if not highlight or (edits and edits.colour != edits.own_colour):
        white = dielectric_share(parameters) * (modelled - reflect(reflectance.without_lobes(), level))
        # The highlight and the rest share the residual in proportion to their radiance.
        white *= (radiance + model.CODE_FLOOR) / (modelled + model.CODE_FLOOR)
        coloured = radiance - white
        if edits:
            luminance = colour.LUMINANCE @ parameters[model.COLOUR] ** 2 / edits.luminances[0]
            coloured = edits.contrast_gain(luminance) * edits.dyed(coloured)
        radiance = np.maximum(coloured + highlight * white, 0)
    radiance *= np.float32(reflectance.exposure)
    return radiance


class FlatView:
    """The flat sample from one view, ready to be lit many times.

    `stack` (F, H, W) holds the slices' channels, as bytes or in −1..1, and `view` is a unit vector. `moved` says that
    they have been read through the parallax already. With `pixels`, flat indices, only those are drawn, as one row.
    """

    def __init__(
        self, appearance: Appearance, stack: Array, view: Array, *, moved: bool = False, pixels: Array | None = None
    ) -> None:
        self._appearance = appearance
        self._view = view
        self._shape = (*stack.shape[1:], 3) if pixels is None else (1, len(pixels), 3)
        residual = appearance.residual
        positions = None
        if not moved:
            positions = seen_positions(appearance, stack, view, residual.offset_at(view) if residual else None)

        def read(channels: Array) -> Array:
            if pixels is None:
                return read_at(channels, positions).reshape(len(channels), -1)
            if positions is None:
                return as_values(channels.reshape(len(channels), -1).take(pixels, axis=1))
            return read_at(channels, (positions[0].take(pixels), positions[1].take(pixels)))

        # Of several subspaces, only those that are selected are read.
        own = residual.own_channels if residual else 0
        first_own = len(stack) - appearance.subspaces * own
        self._values = values = read(stack[: first_own + own])
        self._planes = cache(lambda k: read(stack[first_own + k * own :][:own]) if k else values[first_own:])

    @cached_property
    def parameters(self) -> Array:
        """The reflectance's parameters (COUNT, H × W) after parallax."""
        return parameters_of(self._appearance, self._values)

    @cached_property
    def _basis(self) -> Array:
        assert isinstance(self._appearance.residual, Residual)
        return basis_images(self.parameters[model.COLOUR], self._planes(0), self._appearance.residual.colours)

    def _codes(self, blend: Blend) -> Array:
        shared = self._values[self._appearance.map_channels :][: len(blend.shared_weights)]
        weights = blend.shared_weights.copy()
        weights[:2] *= self._appearance.depth  # The first two are the slopes'.
        codes = blend.mean[:, None] + weights.T @ shared
        for subspace, own_weights in blend.own_weights.items():
            codes += own_weights.T @ self._planes(subspace)
        return codes

    def residual(self, light: Array) -> Array:
        """Give what the subspaces add to the reflectance's root codes (H, W, 3)."""
        return self._residuals(light[None])[0].T.reshape(self._shape)

    def _residuals(self, lights: Array) -> Array:
        match residual := self._appearance.residual:
            case Residual():
                return np.tensordot(residual.weights_at(self._view, lights), self._basis, 1)
            case Subspaces():
                blends = (residual.blend(self._view, light) for light in lights)
                return np.array([self._codes(blend) * float(fade(blend.cosine_gain)) for blend in blends])
        return np.zeros((len(lights), 3, self._values.shape[1]), np.float32)

    def _without_brdf(self, light: Array) -> Array:
        subspaces = self._appearance.residual
        assert isinstance(subspaces, Subspaces)
        blend = subspaces.blend(self._view, light)
        radiance = colour.decode(self._codes(blend)) * blend.cosine_gain
        if blend.bump > 0:
            p, q = self._values[:2] * (subspaces.relief_ranges[0] * self._appearance.depth)
            radiance *= relief_shading(p, q, light, blend.bump)
        return self._appearance.edits.dyed(radiance) if self._appearance.edits else radiance

    def lit_by(self, lights: Array, *, highlight: bool = True) -> Array:
        """Give the linear radiance (L, 3, N) under unit lights (L, 3), with or without a dielectric's highlight."""
        if self._appearance.reflectance is None:
            return np.array([self._without_brdf(light) for light in lights])

        def reflect(reflectance: Reflectance, level: float) -> Array:
            return reflectance.reflect(self.parameters, self._view, lights, level=level)

        residuals = self._residuals(lights) if self._appearance.residual else None
        return shaded(self._appearance, self.parameters, reflect, residuals, highlight=highlight)

    def lit(self, light: Array) -> Array:
        """Give the linear radiance (H, W, 3) under a unit light vector."""
        return np.stack(list(self.lit_by(light[None])[0]), axis=-1).reshape(self._shape)
