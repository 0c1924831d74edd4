"""The ordinary PBR maps that come nearest to a material, and how far they fall short of it.

Normals, roughness and metalness come from the reflectance, if there is one. A few factors for the whole sample, and
then each texel's colour, are fitted through glTF's shading model to pictures of the material.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..numerics import colour, directions
from ..numerics.arrays import CACHED_TEXELS, Array, centre_window, chunks, normalise
from ..relief.normals import normals_of
from ..runtime.parallel import pmap, serial_blas
from ..shading.features import dequantise, relief_fields
from ..shading.forms import flat_view
from ..shading.microfacet import DIELECTRIC_F0, LEAST_VIEW_COSINE, ggx
from .material import Material

_LIGHTS = directions.rings({0: 1, 20: 4, 42: 6, 62: 5})
_VIEWS = ((0.0, 0.0), (25.0, 30.0), (40.0, 150.0), (52.0, 260.0), (65.0, 100.0))
_COLOUR_LIGHT_STEP = 3  # Every texel's colour is fitted under every third light from each view.
_FITTING_SIDE = 40
_SCORING_SIDE = 128
_DARK_FLOOR = 0.02  # added to a pixel before it is inverted as a weight
_PLAIN_ROUGHNESS = 0.55  # that `Factors.roughness` multiplies, without a reflectance
_LEAST_STRETCH = 1.5  # of a lobe that is worth glTF's anisotropy
_ROUGHEST_GRAIN = 0.62  # A rougher lobe's stretch stands for masking, which glTF's would not give.
_SWEEPS = 2
_LEAST_GAIN = 0.995  # of the error, for a factor to leave its plain value
# The values that are tried for each field of `Factors`.
_CHOICES = {
    "roughness": (0.45, 0.62, 0.8, 0.9, 1.0, 1.12, 1.3, 1.55, 1.8),
    "slopes": (0.4, 0.7, 0.85, 1.0, 1.2, 1.4),
    "specular": (0.0, 0.3, 0.6, 1.0),
    "sheen": (0.0, 0.5, 1.0, 2.0, 3.5),
    "sheen_roughness": (0.35, 0.5, 0.7, 0.85, 1.0),
    "metalness": (0.0, 1.0),
}


@dataclass(frozen=True)
class Factors:
    """What is the same over the whole sample. `roughness`, `slopes` and `metalness` multiply the reflectance's."""

    roughness: float = 1.0
    slopes: float = 1.0
    metalness: float = 1.0
    specular: float = 1.0  # glTF's specularFactor
    sheen: float = 0.0  # times the base colour
    sheen_roughness: float = 0.85


class Anisotropy(NamedTuple):
    """As glTF has it."""

    strength: float
    rotation: float  # radians from the tangent
    roughness_factor: float  # from the mean roughness to that of the narrow side


@dataclass(frozen=True, eq=False)
class Maps:
    colour: Array  # (H, W, 3) linear
    normals: Array  # (H, W, 3), y up the image
    roughness: Array  # (H, W), perceptual: GGX's α is its square
    metalness: Array  # (H, W)
    occlusion: Array  # (H, W), 1 where open
    factors: Factors
    anisotropy: Anisotropy | None

    def colour_bytes(self) -> Array:
        return colour.to_bytes(colour.encode(self.colour))

    def sheen_bytes(self) -> Array:
        return colour.to_bytes(colour.encode(self.factors.sheen * self.colour))

    def normal_bytes(self, directx: bool = False) -> Array:
        return colour.to_bytes(0.5 + self.normals * np.array([0.5, -0.5 if directx else 0.5, 0.5], np.float32))

    def roughness_bytes(self) -> Array:
        return colour.to_bytes(self.roughness)

    def occlusion_bytes(self) -> Array:
        return colour.to_bytes(self.occlusion)


class _Surface(NamedTuple):
    """All that shading needs but the colour."""

    normals: Array
    roughness: Array
    metalness: Array
    factors: Factors

    @classmethod
    def of(cls, fields: Array, factors: Factors) -> "_Surface":
        p, q, roughness, metalness = fields
        normals = normals_of(factors.slopes * p, factors.slopes * q)
        return cls(normals, np.minimum(factors.roughness * roughness, 1), factors.metalness * metalness, factors)

    def terms(self, view: Array, light: Array) -> tuple[Array, Array]:
        """Give the tinted and the white term (H, W, 1), for which radiance = colour × tinted + white."""
        half = normalise(view + light)
        n_l, n_v, n_h = (self.normals @ vector.astype(np.float32) for vector in (light, view, half))
        n_l, n_v = np.maximum(n_l, 0), np.maximum(n_v, LEAST_VIEW_COSINE)
        lobe = ggx(n_l, n_v, n_h, 1.0, self.roughness**2, 1.0)
        rise = (1 - float(view @ half)) ** 5
        dielectric = self.factors.specular * (DIELECTRIC_F0 + (1 - DIELECTRIC_F0) * rise)
        tinted = 1 - self.metalness + self.metalness * lobe * (1 - rise)
        if self.factors.sheen:  # Estevez and Kulla's (2017) lobe, with Neubelt and Pettineo's (2013) visibility
            power = 1 / self.factors.sheen_roughness**2
            fibres = (2 + power) / 2 * np.maximum(1 - n_h**2, 1e-4) ** (power / 2)
            tinted = tinted + self.factors.sheen * fibres * np.minimum(0.25 / (n_l + n_v - n_l * n_v), 1)
        white = lobe * ((1 - self.metalness) * dielectric + self.metalness * rise)
        return (tinted * n_l)[..., None], (white * n_l)[..., None]


def _fields(material: Material, window: tuple[slice, slice]) -> Array:
    """Give the slopes, the roughness and the metalness (4, h, w) of a window."""
    reflectance = material.appearance.reflectance
    if reflectance is None:
        p, q = (one[window] for one in relief_fields(material.height, material.wraps)[:2])
        return np.array([p, q, np.full_like(p, _PLAIN_ROUGHNESS), np.zeros_like(p)])
    stack = material.features[0][:, *window]
    parameters = reflectance.parameters(dequantise(stack).reshape(len(stack), -1))
    return reflectance.ggx_maps(parameters).reshape(-1, *stack.shape[1:])


class _Probe:
    """A window of a material, drawn from some views under a set of lights."""

    def __init__(
        self, material: Material, window: tuple[slice, slice], views: tuple[tuple[float, float], ...], step: int = 1
    ) -> None:
        self.pairs, self.images = [], []
        for number, view in enumerate(views):
            # Maps have no parallax, and would only be blurred by trying to follow it.
            seen = flat_view(
                material.appearance,
                [one[:, *window] for one in material.features],
                directions.to_vectors(view),
                moved=True,
            )
            for light in directions.to_vectors([*_LIGHTS[number % step :: step], (view[0], view[1] + 180)]):
                self.pairs.append((directions.to_vectors(view), light))
                self.images.append(seen.lit(light))

    def base_colour(self, terms: list[tuple[Array, Array]]) -> Array:
        """Solve for the colour by least squares. Dim pixels count for more, as they do to the eye."""
        weights = [1 / (image.mean(axis=-1, keepdims=True) + image.mean() + _DARK_FLOOR) for image in self.images]
        moment = sum(w * tinted * (image - white) for w, image, (tinted, white) in zip(weights, self.images, terms))
        return np.clip(moment / (sum(w * tinted**2 for w, (tinted, _) in zip(weights, terms)) + 1e-6), 0, 1)

    def terms(self, surface: _Surface) -> list[tuple[Array, Array]]:
        return [surface.terms(*pair) for pair in self.pairs]

    def error(self, surface: _Surface, base: Array | None = None) -> float:
        terms = self.terms(surface)
        base = self.base_colour(terms) if base is None else base
        made = (colour.encode(base * tinted + white).clip(0, 1) for tinted, white in terms)
        return float(np.mean([(one - colour.encode(image).clip(0, 1)) ** 2 for one, image in zip(made, self.images)]))


@serial_blas()
def fit_maps(material: Material) -> Maps:
    window = centre_window(material.height.shape, _FITTING_SIDE)
    probe = _Probe(material, window, _VIEWS)
    fields = _fields(material, (slice(None), slice(None)))
    factors = Factors()
    for _ in range(_SWEEPS):
        for name, values in _CHOICES.items():
            options = [
                factors,
                *(replace(factors, **{name: value}) for value in values if value != getattr(factors, name)),
            ]
            errors = pmap(lambda option: probe.error(_Surface.of(fields[:, *window], option)), options)
            factors = options[int(np.argmin([_LEAST_GAIN * errors[0], *errors[1:]]))]

    def colour_of(rows: slice) -> Array:
        band = _Probe(material, (rows, slice(None)), _VIEWS, _COLOUR_LIGHT_STEP)
        return band.base_colour(band.terms(_Surface.of(fields[:, rows], factors)))

    base = np.concatenate(pmap(colour_of, chunks(len(material.height), max(CACHED_TEXELS // material.size[0], 1))))
    surface = _Surface.of(fields, factors)
    anisotropy = _anisotropy(material, float(surface.roughness.mean()))
    return Maps(np.minimum(base, 1), *surface[:3], _occlusion(material.height), factors, anisotropy)


def _anisotropy(material: Material, roughness: float) -> Anisotropy | None:
    reflectance = material.appearance.reflectance
    xx, xy = reflectance.anisotropy.tolist() if reflectance else (0, 0)
    stretch = float(np.hypot(xx, xy) + np.hypot(np.hypot(xx, xy), 1))  # the wide side's α over the narrow side's
    narrow = roughness**2 / np.sqrt(stretch)
    if stretch < _LEAST_STRETCH or roughness > _ROUGHEST_GRAIN or narrow * stretch > 1:
        return None
    return Anisotropy(
        float(np.sqrt(narrow * (stretch - 1) / (1 - narrow))), float(np.arctan2(xy, xx) / 2), stretch**-0.25
    )


def _occlusion(height: Array) -> Array:
    """Give the cosine-weighted share of the sky that lies above each texel's horizon, over eight directions."""
    total = np.zeros_like(height)
    for step in ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)):
        horizon = np.zeros_like(height)
        for reach in (1, 2, 4, 8):
            rise = np.roll(height, np.multiply(step, reach), (0, 1)) - height
            np.maximum(horizon, rise / (reach * float(np.hypot(*step))), out=horizon)
        total += 1 / (1 + horizon**2)
    return total / 8


@serial_blas()
def psnr_against(maps: Maps, material: Material) -> float:
    """Give the maps' PSNR against the material without its parallax, on sRGB values, over 5 views and 17 lights."""
    window = centre_window(material.height.shape, _SCORING_SIDE)
    surface = _Surface(maps.normals[window], maps.roughness[window], maps.metalness[window], maps.factors)
    return colour.psnr(_Probe(material, window, _VIEWS).error(surface, maps.colour[window]))
