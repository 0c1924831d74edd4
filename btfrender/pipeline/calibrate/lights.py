"""The lights of photographs from one place: found from their shading, or stated and checked against it."""

from typing import NamedTuple

import numpy as np

from ...errors import Guess
from ...numerics import directions
from ...numerics.arrays import Array, centre_window, normalise
from ...relief import half_turn
from ...relief.integrate import integrate
from ...relief.normals import slopes_of
from ...relief.photometric import photometric_stereo
from ...relief.shading_lights import Reading, lights_of, readings_of
from ...shading.reflectance_model import METAL
from .. import guesses
from .lamp_fit import fit_texels
from .problem import CameraFit, Shared

_SHADOW_SIDE = 256  # of the central window in which cast shadows are looked for
_CLEAR_FALL_OFF = 0.6  # correlation of the lamps' gradients with their azimuths
_CONTRADICTION = 20.0  # degrees of azimuth
_LEANING = 0.3  # the length of the lights' mean tangent, over that of a usual one
# These priors apply where the evidence does not decide. Assume that valleys are narrower than ridges, and for hammered
# or embossed metal the opposite. Assume that valleys are darker, by occlusion and dirt, although pale grout is not.
# Assume that the first light comes from the right. Together the priors weigh less than significant evidence.
_SKEW_WORTH = 1.5  # standard errors
_CLEAR_SKEW = 0.15  # of the heights, at which it has its whole worth
_ALBEDO_WORTH = 1.0
_CLEAR_CORRELATION = 0.2  # of the albedo with the height
_FIRST_LIGHT_WORTH = np.array([0.4, 0.2])


class Lights(NamedTuple):
    vectors: Array  # (P, 3)
    fit: CameraFit | None  # of a simple material under them
    sentence: str = ""  # on where they came from
    warning: str = ""  # for the user, if these lights are used
    guesses: tuple[Guess, ...] = ()


def found_lights(images: Array, gradients: Array) -> Lights | None:
    """Find the lights of evenly lit, linear images (P, H, W, 3); None if their shading shows none.

    `gradients` (P, 2) is the way that each image brightened before it was evened, which is towards a near lamp.
    """
    grey = images.mean(axis=-1)
    if not (readings := readings_of(grey)):
        return None
    brightness = grey.mean(axis=(1, 2)) + 1e-12
    # The readings differ by turns and mirrorings, which a simple material fits alike.
    fit = fit_texels(images, lights_of(readings[0], brightness), free_slant=True)
    slant = np.exp(fit.unknowns.shared[Shared.SLANT])
    candidates = [normalise(lights_of(one, brightness) * [slant, slant, 1]) for one in readings]
    lights, reason = _by_fall_off(candidates, gradients) or _by_shadows(candidates, grey, fit)
    theta = directions.to_angles(lights)[:, 0]
    sentence = f"Lights: found from the shading, at θ = {theta.min():.0f}° to {theta.max():.0f}°. "
    leaning = _leaning(lights[:, :2] / lights[:, 2:])
    guessed = (guesses.ELEVATION, guesses.ROOM_LIGHT) if leaning else (guesses.ELEVATION,)
    if reason:
        return Lights(lights, fit, sentence + f"Bumps are told from dents by {reason}", leaning, guessed)
    guess = f"{guesses.BUMPS_OR_DENTS.doubt} If they are swapped, use --azimuth ccw180"
    warnings = ". Also, ".join(filter(None, (guess[0].lower() + guess[1:], leaning)))
    return Lights(lights, fit, sentence + guess, warnings, (guesses.BUMPS_OR_DENTS, *guessed))


def _by_fall_off(candidates: list[Array], gradients: Array) -> tuple[Array, str] | None:
    towards = gradients - gradients.mean(axis=0)
    scores = np.array([np.sum(normalise(one[:, :2]) * towards) for one in candidates])
    best = int(np.abs(scores).argmax())
    if abs(scores[best]) <= _CLEAR_FALL_OFF * np.linalg.norm(towards, axis=1).sum():
        return None
    return _turned(candidates[best], scores[best]), "the lamps' fall-off"


def _by_shadows(candidates: list[Array], grey: Array, fit: CameraFit) -> tuple[Array, str]:
    """Give the likeliest lights, and their reason unless they are a guess."""
    grey = grey[:, *centre_window(grey.shape[1:], _SHADOW_SIDE)]
    metal = fit.unknowns.shared[Shared.METALNESS] > METAL
    usual_skew = 1 if metal else -1
    evidence, scores = [], []
    for lights in candidates:
        levelled = grey * (lights[:, 2] / (grey.mean(axis=(1, 2)) + 1e-12))[:, None, None]
        levelled = levelled.astype(np.float32)
        normals, albedo = photometric_stereo(levelled, lights)
        # A metal is dark wherever it mirrors no lamp, which says nothing of shadows.
        shadows = 0.0 if metal else half_turn.shadow_evidence(levelled, lights, normals, albedo)
        height = integrate(*slopes_of(normals))
        by_skew = _SKEW_WORTH * usual_skew * np.clip(half_turn.skew(height) / _CLEAR_SKEW, -1, 1)
        by_albedo = _ALBEDO_WORTH * np.clip(half_turn.albedo_correlation(height, albedo) / _CLEAR_CORRELATION, -1, 1)
        evidence.append(abs(shadows))
        scores.append(shadows + by_skew + by_albedo + lights[0, :2] @ _FIRST_LIGHT_WORTH)
    best = int(np.abs(scores).argmax())
    lead = evidence[best] - max(np.delete(evidence, best), default=0)
    return _turned(candidates[best], scores[best]), "the cast shadows" if lead > half_turn.SIGNIFICANT else ""


def _turned(lights: Array, score: float) -> Array:
    return lights if score >= 0 else lights * [-1, -1, 1]


def _leaning(tangents: Array) -> str:
    lean = tangents.mean(axis=0)
    if np.linalg.norm(lean) < _LEANING * np.median(np.linalg.norm(tangents, axis=1)):
        return ""
    return (
        f"the light leans towards φ = {np.degrees(np.arctan2(lean[1], lean[0])) % 360:.0f}° in all the photographs. "
        "If that is steady light, from a window or a room lamp, it is taken as part of each lamp's. For truer gloss "
        "and shadows, darken the room or add a photograph with the lamp off"
    )


def ring_lights(lights: Array, images: Array) -> Lights:
    """Give the unit lights (P, 3) that `--ring` states, with any steady light that the shading shows added to each."""
    tangents = lights[:, :2] / lights[:, 2:]
    warning, guess = "", None
    if readings := readings_of(images.mean(axis=-1)):
        seen = min((_nearest(one, tangents) for one in readings), key=lambda one: _degrees_apart(one, tangents))
        if _degrees_apart(seen, tangents) > _CONTRADICTION:
            azimuths = np.degrees(np.arctan2(seen[:8, 1], seen[:8, 0])) % 360
            listed = ", ".join(f"{one:.0f}°" for one in azimuths)
            warning = (
                f"the shading contradicts --ring: it suggests lights from φ = {listed}. "
                "Check the photographs' order, or leave --ring out"
            )
            guess = guesses.CONTRARY_RING
        elif warning := _leaning(seen):
            lights = normalise(np.column_stack([tangents + seen.mean(axis=0), np.ones(len(lights))]))
            guess = guesses.ROOM_LIGHT
    return Lights(lights, fit_texels(images, lights, free_slant=False), "", warning, (guess,) if guess else ())


def _nearest(reading: Reading, tangents: Array) -> Array:
    """Give a reading's tangents, at the scale and the half turn that bring them nearest to these."""
    centred = reading.tangents - reading.tangents.mean(axis=0)
    return reading.tangents * np.copysign(
        np.linalg.norm(tangents) / np.linalg.norm(centred), np.sum(centred * tangents)
    )


def _degrees_apart(first: Array, second: Array) -> float:
    cosines = np.sum(normalise(first - first.mean(axis=0)) * normalise(second - second.mean(axis=0)), axis=1)
    return float(np.degrees(np.arccos(cosines.clip(-1, 1))).mean())
