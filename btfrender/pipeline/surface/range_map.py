"""A capture's range map, with the azimuth convention and the scale that its data show."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import Guess, InputError, naming, note, warn
from ...numerics import colour, directions
from ...numerics.arrays import Array, centre_window, normalise, sum_arrays
from ...numerics.polynomials import polynomial_trend
from ...relief import azimuth as conventions
from ...relief.azimuth import STANDARD, Convention
from ...relief.integrate import integrate
from ...relief.normals import normals_of, slopes_of, slopes_of_height
from ...relief.occlusion import height_from_occlusion, occlusion_contrast
from ...relief.photometric import check_lights, photometric_stereo
from ...relief.scale import Parallax, landmarks
from ...relief.shape_from_shading import estimate_light, shading_of, shape_from_shading
from ...runtime.parallel import serial_blas
from .. import guesses
from ..calibrate.capture import Capture
from ..settings import Settings
from .metal import fit_metal, is_metal, trial_texels
from .oblique_views import find_parallax
from .one_picture import LEAST_SHADING
from .photographs import read_into_memory
from .reflectance import Start
from .top_view import read_grey, top_photographs

_PROBE = 160  # Side of the central window in which conventions and parallax are measured.
_UNKNOWN_LIGHT_RELIEF = 0.6  # Without a known light, pigment passes for shading, so only this share is taken as relief.
_LEAST_SIDE_LIGHT = 10  # degrees from the normal, for a single photograph to show its relief
_RING_SPREAD = 20  # degrees of θ, within which lights are of one elevation
_LEAST_PILE_SIDE = 24  # texels, for a height to be taken from how low lights darken a pile


@dataclass(frozen=True, eq=False)
class RangeMap:
    """What `range_map` estimates. All arrays are float32.

    Attributes
    ----------
    height
        (H, W) in texels, positive towards the viewer, with zero mean.
    normals
        (H, W, 3) unit vectors, with y up the image.
    albedo
        (H, W, 3) linear RGB.
    """

    height: Array
    normals: Array
    albedo: Array
    lights: Convention = STANDARD
    views: Convention = STANDARD
    parallax: Parallax | None = None  # None if no view was fit to show any
    light: directions.Direction | None = None  # of a single photograph
    metal: bool = False  # The normals come from the highlights.
    pile: bool = False  # They belong to no surface.
    guesses: tuple[Guess, ...] = ()

    def describe(self) -> dict[str, object]:
        facts = orientation_facts(self.lights, self.views, self.parallax.scale if self.parallax else 1.0)
        return facts if self.light is None else facts | {"light": list(self.light)}


def orientation_facts(
    lights: Convention = STANDARD, views: Convention = STANDARD, scale: float = 1.0
) -> dict[str, object]:
    return {"azimuth": str(lights), "view_azimuth": str(views), "parallax_scale": round(scale, 3)}


def oriented(
    capture: Capture, lights: Convention, views: Convention, light: directions.Direction | None = None
) -> Capture:
    """Give the capture with its directions turned into the image's frame. `light` is that of a single photograph."""
    lit = lights.angles(capture.pairs[:, 2:]) if light is None else np.tile(light, (len(capture), 1))
    return replace(capture, pairs=np.hstack([views.angles(capture.pairs[:, :2]), lit]))


def find_relief(capture: Capture, settings: Settings, given: Array | None) -> RangeMap:
    """Estimate the range map with its azimuth conventions, or wrap the one that was given."""
    gloss = settings.reflectance != "none"
    # A single photograph's light is estimated along with its relief.
    if given is None or len(capture) == 1:
        return estimate_relief(capture, settings.light, settings.azimuth, settings.flatten, gloss=gloss)
    return given_relief(capture, given, settings.azimuth, gloss=gloss)


def estimate_relief(
    capture: Capture, light: directions.Direction | None, azimuth: str, flatten: bool, *, gloss: bool
) -> RangeMap:
    """Estimate the range map of photographs under distant lights. Without `gloss`, even a metal is taken as matte."""
    stated = None if azimuth == "auto" else Convention.parse(azimuth)
    with serial_blas(), naming(capture.name):
        if len(capture) == 1:
            result = _from_shading(capture, light, stated or STANDARD)
        elif light is not None:
            raise InputError("--light is for a single photograph; this capture states its own lights")
        else:
            result = _from_stereo(capture, stated, gloss)
        return flattened(result, capture.mask) if flatten else result


def given_relief(capture: Capture, height: Array, azimuth: str, *, gloss: bool) -> RangeMap:
    """Complete a measured range map (H, W) with its normals, and with `gloss` a first albedo for the fit."""
    normals = normals_of(*slopes_of_height(height))
    numbers = capture.in_view(0)
    grey, albedo, values = read_grey(capture, numbers)
    if azimuth == "auto":
        window = centre_window(height.shape, _PROBE)
        stated = conventions.convention_for(
            normals[window], colour.as_linear(grey[:, *window]), directions.to_vectors(capture.pairs[numbers, 2:])
        )
        if stated != STANDARD:
            note(f"Azimuth convention: {stated} (found from the range map). Override it with --azimuth")
    else:
        stated = Convention.parse(azimuth)
    if not gloss:
        return RangeMap(height, normals, np.empty(0), stated, stated)
    lights = stated.vectors(directions.to_vectors(capture.pairs[numbers, 2:])).astype(np.float32)
    shading = sum_arrays(np.maximum(normals @ light, LEAST_SHADING * light[2]) for light in lights)
    albedo /= shading[..., None] + 1e-6
    turned = oriented(capture, stated, stated)
    if _is_metal(turned, numbers, values, normals, albedo):
        return RangeMap(height, normals, _as_metal(turned).albedo, stated, stated, metal=True)
    return RangeMap(height, normals, albedo, stated, stated)


def parallax_gains(capture: Capture, estimate: RangeMap) -> tuple[float, ...]:
    """List the parallax gains worth trying. One view's planes hold no parallax, so the renderer must add it all."""
    if len(capture.views) == 1 or estimate.metal:
        return (1.0,)
    return (0.0, 0.5, 1.0) if estimate.parallax is None or estimate.parallax.convincing else (0.0,)


def _from_shading(capture: Capture, light: directions.Direction | None, convention: Convention) -> RangeMap:
    image = colour.as_linear(capture.load([0])[0])
    if min(image.shape[:2]) < 2:
        raise InputError("an image one pixel across has no slopes")
    shading = shading_of(image)
    relief_share = 1.0
    guessed: tuple[Guess, ...] = ()
    if light is None and capture.light_known:
        light = tuple(convention.angles(capture.pairs[0, 2:]).tolist())
    elif light is None:
        light = estimate_light(shading)
        relief_share, guessed = _UNKNOWN_LIGHT_RELIEF, (guesses.PICTURE_LIGHT,)
        note(f"No light was given, so it was estimated: {directions.label(light)}. Set it with --light θ,φ")
    vector = directions.checked(light, "light", 89)
    if light[0] < _LEAST_SIDE_LIGHT:
        warn(f"{capture.name}: a light so near the normal shows little relief; the range map will be too flat")
    height: Array = relief_share * shape_from_shading(shading, vector)
    normals = normals_of(*slopes_of_height(height))
    albedo = image / np.maximum(normals @ vector.astype(np.float32), LEAST_SHADING * float(vector[2]))[..., None]
    theta, phi = map(float, light)
    return RangeMap(height, normals, albedo, convention, convention, light=(theta, phi), guesses=guessed)


def _from_stereo(capture: Capture, stated: Convention | None, gloss: bool) -> RangeMap:
    numbers = top_photographs(capture)
    lights = directions.to_vectors(capture.pairs[numbers, 2:])
    check_lights(lights)
    if min(capture.size) < 2:
        raise InputError("an image one pixel across has no slopes")
    grey, colours, values = read_grey(capture, numbers)
    normals, albedo = photometric_stereo(grey, lights, directions.to_vectors(capture.pairs[numbers[0], :2]))
    window = centre_window(albedo.shape, _PROBE)
    probe = colour.as_linear(grey[:, *window]).astype(np.float32)
    is_pile = gloss and capture.mask is None and not conventions.integrable_axes(normals[window], None)
    contrast = occlusion_contrast(grey, lights) if is_pile and min(albedo.shape) >= _LEAST_PILE_SIDE else None
    del grey  # By far the largest array.
    top = landmarks(normals[window], albedo[window])
    colours *= (albedo / (colours.mean(axis=-1) + 1e-20))[..., None]
    mask = capture.mask
    if gloss and _is_metal(capture, numbers, values, normals, colours):
        is_ring = np.ptp(capture.lights[:, 0]) < _RING_SPREAD and len(capture.views) == 1
        metal = _from_metal(_as_metal(capture), stated, mask)
        return replace(metal, guesses=(guesses.METAL_UNDER_A_RING,)) if is_ring else metal
    found = stated or conventions.find_convention(
        probe, lights, normals[window], albedo[window], None if mask is None else mask[window]
    )
    # Shadows outrank lights that were only guessed, but not those that were stated.
    is_stated = capture.azimuth_known and guesses.BUMPS_OR_DENTS not in capture.guesses
    guessed: tuple[Guess, ...] = ()
    if found == Convention(180) and not stated and is_stated:
        warn(f"{capture.name}: the shadows suggest that the relief is inside out; if so, use --azimuth ccw180")
        found, guessed = STANDARD, (guesses.INSIDE_OUT,)
    convention = found or STANDARD
    if convention != STANDARD:
        normals = convention.vectors(normals)
    if mask is not None:
        normals[~mask], colours[~mask] = (0, 0, 1), 0
    if contrast is None:
        height = integrate(*slopes_of(normals), mask)
    else:
        note("The normals belong to no surface, as with pile, so the height is taken from how low lights darken it")
        height = height_from_occlusion(contrast, convention.vectors(lights))
    views, parallax = find_parallax(capture, height[window], top, window, convention)
    if stated is None:
        source = "found from the data" if found else "assumed; the data do not say"
        note(f"Azimuth convention: {convention} ({source}). Override it with --azimuth")
    if views != convention:
        note(f"Parallax shows that the views' azimuths differ from the lights': {views}")
    if parallax and parallax.convincing:
        note(f"Parallax in oblique views scales the range map by {parallax.scale:.2f}")
        height *= parallax.scale
        normals = normalise(normals * np.array([parallax.scale, parallax.scale, 1], np.float32))
    is_pile = is_pile and len(capture.views) == 1
    return RangeMap(height, normals, colours, convention, views, parallax, pile=is_pile, guesses=guessed)


def _is_metal(capture: Capture, numbers: Array, values: Array, normals: Array, albedo: Array) -> bool:
    """Let a metal compete with these normals and albedo, on the `values` that `read_grey` gave of some photographs."""
    texels, top = trial_texels(capture.size, capture.mask), capture.view_of[numbers] == 0
    matte = Start(np.array(slopes_of(normals.reshape(1, -1, 3)[:, texels])), albedo.reshape(1, -1, 3)[:, texels])
    views, lights = (directions.to_vectors(half) for half in np.hsplit(capture.pairs[numbers[top]], 2))
    return is_metal(views[0], lights, values[top], matte)


def _as_metal(capture: Capture) -> Start:
    return fit_metal(read_into_memory(capture, most_views=1)[0], capture.mask)


def _from_metal(metal: Start, stated: Convention | None, mask: Array | None) -> RangeMap:
    """Integrate the normals that the highlights gave. A metal shows too little shadow to tell a half turn by."""
    normals = normals_of(*metal.slopes)
    window = centre_window(normals.shape, _PROBE)
    convention = (
        stated
        or (conventions.integrable_axes(normals[window], None if mask is None else mask[window]) or [STANDARD])[0]
    )
    if stated is None:
        note(
            "It fits best as a metal, so the normals are fitted to its highlights. "
            f"Azimuth convention: {convention}; override it with --azimuth"
        )
    normals = convention.vectors(normals)
    if mask is not None:
        normals[~mask] = (0, 0, 1)
    return RangeMap(integrate(*slopes_of(normals), mask), normals, metal.albedo, convention, convention, metal=True)


def flattened(result: RangeMap, mask: Array | None) -> RangeMap:
    bowl = polynomial_trend(result.height, 2, mask)
    down, right = np.gradient(bowl, edge_order=2 if min(bowl.shape) > 2 else 1)
    inside = 1 if mask is None else mask
    p, q = slopes_of(result.normals)
    return replace(
        result, height=result.height - bowl * inside, normals=normals_of(p - right * inside, q + down * inside)
    )
