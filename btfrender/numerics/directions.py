"""Directions: θ from the normal and φ counter-clockwise from +x (image right), in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .arrays import Array

Direction = tuple[float, float]
GRAZING = 88.0  # The largest θ that a measurement can have: interpolation needs room above the horizon.


def to_vectors(angles: ArrayLike) -> Array:
    """Convert angles (..., 2) to unit vectors (..., 3)."""
    theta, phi = np.moveaxis(np.radians(np.asarray(angles, np.float64)), -1, 0)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def to_angles(vectors: ArrayLike) -> Array:
    """Convert vectors (..., 3) of any length to angles (..., 2), with φ in [0, 360)."""
    x, y, z = np.moveaxis(np.asarray(vectors, np.float64), -1, 0)
    return np.stack([np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360], axis=-1)


def canonical(angles: ArrayLike) -> Array:
    """Round angles to a thousandth of a degree, with φ = 0 at the pole, so that equal directions compare equal."""
    result = to_angles(to_vectors(angles)).round(3)
    result[..., 1] = np.where(result[..., 0] == 0, 0, result[..., 1] % 360)
    return result


def checked(direction: ArrayLike, what: str, most: float = 180) -> Array:
    """Convert a user's θ,φ to a unit vector, or refuse it. `what` names it, and `most` is the largest θ."""
    try:
        angles = np.asarray(direction, np.float64)
    except (TypeError, ValueError):
        angles = np.empty(0)
    if angles.shape != (2,) or not np.isfinite(angles).all() or not 0 <= angles[0] <= most:
        raise InputError(f"the {what} must be θ,φ in degrees with θ from 0 to {most:g}, not {direction!r}")
    return to_vectors(angles)


def rings(counts: dict[float, int]) -> Array:
    """Space directions (N, 2) evenly on rings. `counts` gives the number of them at each θ."""
    return np.array([(theta, 360 * k / count) for theta, count in counts.items() for k in range(count)])


def bonn_dome() -> Array:
    """Give the 81 directions of the Bonn and UTIA measurements."""
    return rings({0: 1, 15: 6, 30: 12, 45: 18, 60: 20, 75: 24})


def label(direction: ArrayLike) -> str:
    theta, phi = np.asarray(direction, np.float64)
    return f"{theta:.4g},{phi:.4g}"
