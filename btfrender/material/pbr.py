"""The ordinary PBR maps that come nearest to a material, and how far they fall short of it."""

from dataclasses import dataclass

import numpy as np

from ..numerics import colour, directions
from ..numerics.arrays import CACHED_TEXELS, Array, centre_window, chunks, normalise, stratified_indices
from ..relief.normals import normals_of
from ..runtime.parallel import pmap, serial_blas
from ..shading.features import relief_fields
from ..shading.microfacet import ggx
from .material import Material

_ROUGHNESSES = (0.25, 0.35, 0.45, 0.55, 0.7, 0.85, 1.0)
_SLOPE_GAINS = (0.7, 1.0, 1.4)
_LIGHTS = directions.rings({0: 1, 20: 4, 42: 6, 62: 5})
_PROBED_VIEWS = 4  # besides the one from above
_FITTING_SIDE = 48
_SCORING_SIDE = 128
_DARK_FLOOR = 0.02  # added to an image's mean before it is inverted as a weight
_ROUGHNESS_FACTORS = (0.8, 1, 1.25)  # A texel's roughness is a blend of these times the sample's.
_STEEP_LIGHTS = 5  # the first of _LIGHTS: only they show a highlight from above
_GLINT_NOISE = 4e-3  # squared error below which roughnesses are not told apart
_LEVELS = np.linspace(0.8, 1.3, 11).tolist()  # factors tried on the colour


@dataclass(frozen=True, eq=False)
class Maps:
    colour: Array  # (H, W, 3) linear
    normals: Array  # (H, W, 3), y up the image
    roughness: Array  # (H, W), perceptual: GGX's α is its square
    occlusion: Array  # (H, W), 1 where open

    def colour_bytes(self) -> Array:
        return colour.to_bytes(colour.encode(self.colour))

    def normal_bytes(self, directx: bool = False) -> Array:
        return colour.to_bytes(0.5 + self.normals * np.array([0.5, -0.5 if directx else 0.5, 0.5], np.float32))

    def roughness_bytes(self) -> Array:
        return colour.to_bytes(self.roughness)

    def occlusion_bytes(self) -> Array:
        return colour.to_bytes(self.occlusion)


def _terms(normals: Array, roughness: float | Array, view: Array, light: Array) -> tuple[Array, Array]:
    """Give the diffuse and specular terms (H, W, 1), for which radiance = colour × diffuse + specular."""
    half = normalise(view + light)
    n_l, n_v, n_h = (normals @ vector.astype(np.float32) for vector in (light, view, half))
    n_l = np.maximum(n_l, 0)
    return n_l[..., None], (n_l * ggx(n_l, n_v, n_h, float(view @ half), roughness**2))[..., None]


def _base_colour(images: list[Array], terms: list[tuple[Array, Array]]) -> Array:
    """Solve for the colour by least squares. Dim images count for more, as they do to the eye."""
    weights = [1 / (float(image.mean()) + _DARK_FLOOR) for image in images]
    moment = sum(w * n_l * (image - gloss) for w, image, (n_l, gloss) in zip(weights, images, terms))
    return np.clip(moment / (sum(w * n_l**2 for w, (n_l, _) in zip(weights, terms)) + 1e-6), 0, 1)


def _squared_error(first: Array, second: Array) -> Array:
    return ((colour.encode(first).clip(0, 1) - colour.encode(second).clip(0, 1)) ** 2).mean(axis=-1)


class _Probe:
    """The middle of a material, drawn from a few of its views under a set of lights."""

    def __init__(self, material: Material, side: int) -> None:
        self.window = centre_window(material.height.shape, side)
        angles = material.appearance.table.views.angles
        self.pairs, self.images = [], []
        for view in [(0.0, 0.0), *map(tuple, angles[1:][stratified_indices(len(angles) - 1, _PROBED_VIEWS)])]:
            seen = material.seen_from(view, self.window)
            for light in directions.to_vectors([*_LIGHTS, (view[0], view[1] + 180)]):
                self.pairs.append((directions.to_vectors(view), light))
                self.images.append(seen.lit(light))

    def error(self, normals: Array, roughness: float | Array, base: Array | None = None) -> float:
        terms = [_terms(normals, roughness, *pair) for pair in self.pairs]
        base = _base_colour(self.images, terms) if base is None else base
        return float(
            np.mean([_squared_error(base * n_l + gloss, image) for image, (n_l, gloss) in zip(self.images, terms)])
        )


@serial_blas()
def fit_maps(material: Material) -> Maps:
    """Fit PBR maps to a material's appearance.

    One roughness and one slope gain are fitted over many views. The detail comes from the view from above.
    """
    p, q = relief_fields(material.height, material.wraps)[:2]
    probe = _Probe(material, _FITTING_SIDE)
    slopes = np.array([p[probe.window], q[probe.window]])
    overall = min(_ROUGHNESSES, key=lambda roughness: probe.error(normals_of(*slopes), roughness))
    gain = min(_SLOPE_GAINS, key=lambda gain: probe.error(normals_of(*(gain * slopes)), overall))
    normals = normals_of(gain * p, gain * q)
    up = np.array([0.0, 0.0, 1.0])
    lights = directions.to_vectors(_LIGHTS)
    options = np.clip(np.array(_ROUGHNESS_FACTORS) * overall, 0, 1)
    base = np.empty_like(normals)
    roughness = np.empty_like(p)

    def fit_rows(rows: slice) -> None:
        seen = material.seen_from((0, 0), (rows, slice(None)))
        images = [seen.lit(light) for light in lights]
        terms = [_terms(normals[rows], overall, up, light) for light in lights]
        base[rows] = _base_colour(images, terms)
        glints = [(image - base[rows] * n_l).mean(axis=-1) for image, (n_l, _) in zip(images[:_STEEP_LIGHTS], terms)]
        errors = np.array(
            [
                sum(
                    (glint - _terms(normals[rows], option, up, light)[1][..., 0]) ** 2
                    for glint, light in zip(glints, lights)
                )
                for option in options.tolist()
            ]
        )
        likelihood = np.exp(-(errors - errors.min(axis=0)) / (errors[1] + _GLINT_NOISE))
        roughness[rows] = np.tensordot(options, likelihood, 1) / likelihood.sum(axis=0)

    pmap(fit_rows, chunks(len(p), CACHED_TEXELS // p.shape[1]))
    # Oblique views are often brighter or darker than the one from above.
    window = probe.window
    level = min(
        _LEVELS,
        key=lambda k: probe.error(normals[window], roughness[window], k * base[window]),
    )
    return Maps(np.minimum(base * level, 1), normals, roughness, _occlusion(material.height))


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
    """Give the maps' PSNR against the material, in dB on sRGB values, over up to 5 views and 17 lights."""
    probe = _Probe(material, _SCORING_SIDE)
    error = probe.error(maps.normals[probe.window], maps.roughness[probe.window], maps.colour[probe.window])
    return colour.psnr(error)
