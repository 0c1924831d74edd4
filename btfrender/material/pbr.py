"""The ordinary PBR maps that come nearest to a material, and how far they fall short of it.

Normals, roughness and metalness come from the reflectance, if there is one. A few factors for the whole sample, and
then each texel's colour, are fitted through glTF's shading model to pictures of the material.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..images.encode import display_bytes
from ..numerics import colour, directions
from ..numerics.arrays import CACHED_TEXELS, Array, centre_window, chunks, in_bands, normalise
from ..relief.normals import normals_of
from ..runtime.parallel import pmap, serial_blas
from ..shading import reflectance_model as model
from ..shading.edits import Edits
from ..shading.features import dequantise
from ..shading.layout import Layout
from ..shading.microfacet import DIELECTRIC_F0, LEAST_VIEW_COSINE, ggx
from ..shading.relief_slice import relief_fields
from ..shading.twin import FlatView
from .material import Material

_LIGHTS = directions.rings({0: 1, 20: 4, 42: 6, 62: 5})
_VIEWS = ((0.0, 0.0), (25.0, 30.0), (40.0, 150.0), (52.0, 260.0), (65.0, 100.0))
_COLOUR_LIGHT_STEP = 3  # Every texel's colour is fitted under every third light from each view.
_FITTING_SIDE = 40  # The six factors are fitted on a central window of this many texels on a side.
_SCORING_SIDE = 128  # The maps are scored on a central window of this many texels on a side.
_DARK_FLOOR = 0.02  # added to a pixel before it is inverted as a weight
_PLAIN_ROUGHNESS = 0.55  # that `Factors.roughness` multiplies, without a reflectance
_LEAST_STRETCH = 1.25  # of a lobe that is worth glTF's anisotropy
_ROUGHEST_GRAIN = 0.62  # A rougher lobe's stretch stands for masking, which glTF's would not give.
_LEAST_PILE_ROUGHNESS = 0.5  # A glossier surface has no fibres, whatever else a sheen could stand in for.
_LARGEST_LEAN = 0.02  # of the mean slope: about a degree, which no one sees, but which places a highlight
_MOST_DYED_SHEEN = 0.5  # A new colour includes its sheen. With more, the maps would be lighter than the BTF.
_SWEEPS = 2  # over the factors, one at a time. The second lets each answer the others' changes.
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
class PbrFactors:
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
class PbrMaps:
    colour: Array  # (H, W, 3) linear
    normals: Array  # (H, W, 3), y up the image
    roughness: Array  # (H, W), perceptual: GGX's α is its square
    metalness: Array  # (H, W)
    occlusion: Array  # (H, W), 1 where open
    factors: PbrFactors
    anisotropy: Anisotropy | None

    def laid(self, layout: Layout, step: int) -> "PbrMaps":
        """Copy an atlas's maps through its layout, to every `step`th texel of the tile."""
        window = (slice(step // 2, None, step),) * 2

        texels = np.dstack([self.colour, self.normals, self.roughness, self.metalness, self.occlusion])
        texels = layout.copied(cv2.blur(texels, (step, step)) if step > 1 else texels, window)
        base, normals, (roughness, metalness, occlusion) = (
            texels[..., :3],
            texels[..., 3:6],
            np.moveaxis(texels, -1, 0)[6:],
        )
        if layout.boards:
            base = np.minimum(base * layout.joints(lambda joints: joints.tone, window)[..., None], 1)
            normals[..., :2] -= layout.joints(lambda joints: joints.slopes, window) * normals[..., 2:]
        return PbrMaps(
            base, in_bands(normalise, normals), roughness, metalness, occlusion, self.factors, self.anisotropy
        )

    def edited(self, edits: Edits | None) -> "PbrMaps":
        """Change the maps as the material's shader changes its texels."""
        if edits is None or edits == edits.undone:
            return self
        maps = self
        if edits.colour != edits.own_colour:
            factors = replace(self.factors, sheen=min(self.factors.sheen, _MOST_DYED_SHEEN))
            maps = replace(self, colour=_dyed(self.colour, edits), factors=factors)
        if edits.depth != 1:
            normals = normalise(self.normals * np.array([edits.depth, edits.depth, 1], np.float32))
            maps = replace(maps, normals=normals, occlusion=1 / (1 + edits.depth**2 * (1 / self.occlusion - 1)))
        return replace(maps, roughness=np.minimum(edits.roughness * self.roughness, 1))

    def colour_bytes(self) -> Array:
        return display_bytes(self.colour)

    def normal_bytes(self, directx: bool = False) -> Array:
        scale = np.array([0.5, -0.5 if directx else 0.5, 0.5], np.float32)
        return in_bands(lambda normals: colour.to_bytes(0.5 + normals * scale), self.normals)

    def roughness_bytes(self) -> Array:
        return colour.to_bytes(self.roughness)

    def occlusion_bytes(self) -> Array:
        return colour.to_bytes(self.occlusion)


def _dyed(base: Array, edits: Edits) -> Array:
    """Give a map of base colours (H, W, 3) the mean that edits ask for."""
    texels = base.reshape(-1, 3).T
    mean = texels.mean(axis=1, dtype=np.float64).clip(1e-6, 1)
    edits = replace(edits, own_colour=tuple(mean.tolist()))
    dyed = edits.contrast_gain(colour.LUMINANCE @ texels / float(colour.LUMINANCE @ mean)) * edits.dyed(texels)
    return np.minimum(dyed, 1).T.reshape(base.shape).astype(np.float32)


class GltfShading(NamedTuple):
    """All that glTF's shading model needs but the colour, as (H, W) or (H, W, 3)."""

    normals: Array
    roughness: Array
    metalness: Array
    factors: PbrFactors

    @classmethod
    def of(cls, fields: Array, factors: PbrFactors) -> "GltfShading":
        p, q, roughness, metalness = fields
        normals = normals_of(factors.slopes * p, factors.slopes * q)
        return cls(normals, np.minimum(factors.roughness * roughness, 1), factors.metalness * metalness, factors)

    def terms(self, views: Array, lights: Array) -> tuple[Array, Array]:
        """Give the tinted and the white term (P, N) under P pairs of unit vectors.

        The radiance of the N texels is colour × tinted + white.
        """
        halves = normalise(views + lights)
        n_l, n_v, n_h = (vectors @ self.normals.reshape(-1, 3).T for vectors in (lights, views, halves))
        n_l, n_v = np.maximum(n_l, 0), np.maximum(n_v, LEAST_VIEW_COSINE)
        metalness = self.metalness.ravel()
        lobe = ggx(n_l, n_v, n_h, 1.0, self.roughness.ravel() ** 2, 1.0)
        schlick = (1 - np.sum(views * halves, axis=1, keepdims=True)) ** 5
        dielectric = self.factors.specular * (DIELECTRIC_F0 + (1 - DIELECTRIC_F0) * schlick)
        tinted = 1 - metalness + metalness * lobe * (1 - schlick)
        if self.factors.sheen:  # Estevez and Kulla's (2017) lobe, with Neubelt and Pettineo's (2013) visibility
            power = 1 / self.factors.sheen_roughness**2
            fibres = (2 + power) / 2 * np.maximum(1 - n_h**2, 1e-4) ** (power / 2)
            tinted += self.factors.sheen * fibres * np.minimum(0.25 / (n_l + n_v - n_l * n_v), 1)
        white = lobe * ((1 - metalness) * dielectric + metalness * schlick)
        return tinted * n_l, white * n_l


def _fields(material: Material) -> Array:
    """Give the slopes, the roughness and the metalness (4, H, W)."""
    reflectance = material.appearance.reflectance
    if reflectance is None:
        p, q = relief_fields(material.height, material.wraps)[:2]
        return np.array([p, q, np.full_like(p, _PLAIN_ROUGHNESS), np.zeros_like(p)])
    stack = material.atlas_stack[: material.appearance.map_channels]
    parameters = reflectance.parameters(dequantise(stack).reshape(len(stack), -1))
    fields = reflectance.ggx_maps(parameters)
    if not material.provenance.maps_were_given:
        # A mean slope stands for a pile's nap, or for how the sample lay. In a normal map it tilts the whole surface.
        lean = fields[:2].mean(axis=1, keepdims=True)
        fields[:2] -= lean * (1 - _LARGEST_LEAN / max(float(np.linalg.norm(lean)), _LARGEST_LEAN))
        fields[3] = model.physical_metalness(fields[3])
    return fields.reshape(-1, *stack.shape[1:])


class _Pictures:
    """A window of a material, drawn from each of _VIEWS under every `step`th of _LIGHTS and from the mirror side."""

    def __init__(self, material: Material, window: tuple[slice, slice], step: int = 1) -> None:
        pairs, images = [], []
        for number, (theta, phi) in enumerate(_VIEWS):
            view = directions.to_vectors((theta, phi))
            # Maps have no parallax, and would only be blurred by trying to follow it.
            seen = FlatView(material.appearance, material.atlas_stack[:, *window], view, moved=True)
            for light in directions.to_vectors([*_LIGHTS[number % step :: step], (theta, phi + 180)]):
                pairs.append((view, light))
                images.append(seen.lit(light).reshape(-1, 3).T)
        self._views, self._lights = np.array(pairs, np.float32).swapaxes(0, 1)
        self._radiance = np.array(images)  # (P, 3, N)
        grey = self._radiance.mean(axis=1)
        # These weights make the error in linear radiance approximate that after sRGB encoding.
        self._weights = 1 / (grey + grey.mean(axis=1, keepdims=True) + _DARK_FLOOR)

    @cached_property
    def _codes(self) -> Array:
        return colour.encode(self._radiance).clip(0, 1)

    def base_colour(self, shading: GltfShading) -> Array:
        """Give the base colours (H, W, 3) that minimise the weighted error against the pictures."""
        return self._solve(*shading.terms(self._views, self._lights)).T.reshape(shading.normals.shape)

    def error(self, shading: GltfShading, base_colour: Array | None = None) -> float:
        """Give the mean squared error on sRGB values, with these colours (H, W, 3) or else with the best."""
        tinted, white = shading.terms(self._views, self._lights)
        colours = self._solve(tinted, white) if base_colour is None else base_colour.reshape(-1, 3).T
        made = colour.encode(colours * tinted[:, None] + white[:, None]).clip(0, 1)
        return float(np.mean((made - self._codes) ** 2))

    def _solve(self, tinted: Array, white: Array) -> Array:
        """Solve for the colours (3, N) by weighted least squares."""
        weighted = self._weights * tinted
        moments = np.einsum("pn,pcn->cn", weighted, self._radiance) - np.sum(weighted * white, axis=0)
        return np.clip(moments / (np.sum(weighted * tinted, axis=0) + 1e-6), 0, 1)


def _fit_factors(pictures: _Pictures, fields: Array) -> PbrFactors:
    """Choose the factors by coordinate descent over _CHOICES."""
    error = cache(lambda factors: pictures.error(GltfShading.of(fields, factors)))
    factors = PbrFactors()
    choices = _CHOICES | ({} if fields[2].mean() >= _LEAST_PILE_ROUGHNESS else {"sheen": (0.0,)})
    for _ in range(_SWEEPS):
        for name, values in choices.items():
            others = [replace(factors, **{name: value}) for value in values if value != getattr(factors, name)]
            errors = [_LEAST_GAIN * error(factors), *pmap(error, others)]
            factors = [factors, *others][int(np.argmin(errors))]
    return factors


def fit_maps(material: Material, step: int = 1, layout: Layout | None = None) -> PbrMaps:
    """Fit glTF's maps and factors to pictures of a material.

    They are copied through its own layout, or through another of its atlas, to every `step`th texel.
    """
    maps, layout = _atlas_maps(material.unedited.atlas), layout or material.layout
    return (maps.laid(layout, step) if layout else maps).edited(material.appearance.edits)


@lru_cache(maxsize=4)  # An export asks for the maps and then for their PSNR, and a scene makes several at once.
@serial_blas()
def _atlas_maps(material: Material) -> PbrMaps:
    window = centre_window(material.shape, _FITTING_SIDE)
    fields = _fields(material)
    factors = _fit_factors(_Pictures(material, window), fields[:, *window])

    def colour_of(rows: slice) -> Array:
        band = _Pictures(material, (rows, slice(None)), _COLOUR_LIGHT_STEP)
        return band.base_colour(GltfShading.of(fields[:, rows], factors))

    base = np.concatenate(pmap(colour_of, chunks(len(material.height), max(CACHED_TEXELS // material.size[0], 1))))
    shading = GltfShading.of(fields, factors)
    anisotropy = _anisotropy(material, float(shading.roughness.mean()))
    occlusion = _occlusion(material.height)
    return PbrMaps(base, shading.normals, shading.roughness, shading.metalness, occlusion, factors, anisotropy)


def mean_base_colour(material: Material, maps: PbrMaps) -> Array:
    """Give the base colour with which glTF's model reflects as much coloured light as a material does, from above.

    The maps' own colour is not that. It also makes up for highlights that their lobe misses, most of all if it is dark.
    And it leaves out a pile's sheen, which is much of the colour that one sees.
    """
    view, lights = directions.to_vectors((0, 0)), directions.to_vectors(_LIGHTS).astype(np.float32)
    coloured = FlatView(material.appearance, material.atlas_stack, view, moved=True).lit_by(lights, highlight=False)
    shading = GltfShading(maps.normals, maps.roughness, maps.metalness, replace(maps.factors, sheen=0.0))
    return coloured.sum(axis=(0, 2)) / shading.terms(np.broadcast_to(view, lights.shape), lights)[0].sum()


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
def psnr_of_maps(material: Material) -> float:
    """Give the maps' PSNR against the material without its parallax, on sRGB values, over 5 views and 17 lights."""
    maps = _atlas_maps(material.unedited.atlas).edited(material.appearance.edits)
    window = centre_window(material.atlas.shape, _SCORING_SIDE)
    shading = GltfShading(maps.normals[window], maps.roughness[window], maps.metalness[window], maps.factors)
    return colour.psnr(_Pictures(material.atlas, window).error(shading, maps.colour[window]))
