"""A white furnace: squares of metals and dielectrics of each roughness, and the integrals of our own BRDF for them."""

import numpy as np

import btfrender
from btfrender import Capture
from btfrender.capture.drawn import PAIRS, capture_of
from btfrender.numerics import colour
from btfrender.numerics.arrays import normalise
from btfrender.numerics.directions import to_vectors
from btfrender.pipeline.fit import fit_sample
from btfrender.pipeline.settings import Settings
from btfrender.pipeline.texture.fit import TextureChoice, fit_model
from btfrender.shading import features, lobe_table
from btfrender.shading import reflectance_model as model
from btfrender.shading.reflectance_kernel import shade
from btfrender.shading.surface import Surface

ROUGHNESSES = (0.2, 0.4, 0.7, 1.0)
# The base colour and the metalness of gold, iron, black plastic and terracotta.
KINDS = (((1.0, 0.77, 0.34), 1), ((0.56, 0.57, 0.58), 1), ((0.02, 0.02, 0.02), 0), ((0.55, 0.3, 0.16), 0))
THETAS = (0, 60)
RADIANCES = (0.5, 4.0)
DISTANCE, FOCAL = 5.5, 96 / np.tan(np.radians(14))  # of the engines' camera
SQUARE = 32  # texels
TOLERANCE = 0.04


def chart():
    """One material with a row of squares for each kind, as a PBR set of it would give."""
    spread = np.ones((SQUARE, SQUARE), np.float32)
    albedo = np.kron(np.tile(np.float32([[base] for base, _ in KINDS]), (1, 4, 1)), spread[..., None])
    gloss = {
        model.ROUGHNESS: np.kron([ROUGHNESSES] * 4, spread),
        model.METALNESS: np.kron([[metalness] * 4 for _, metalness in KINDS], spread),
    }
    surface = Surface.plain(0 * albedo[..., 0], np.zeros((2, *albedo.shape[:2])), albedo, gloss)
    capture = capture_of(surface, Capture("chart", "PBR set", (0, 0), PAIRS, None))
    return btfrender.bake(fit_model(fit_sample(capture, Settings()), TextureChoice("tile")))


def _integrals(material, views):
    """Sum the NumPy twin over the hemisphere, for the middle of each square, from its own view (16, 3)."""
    middles = (slice(SQUARE // 2, None, SQUARE),) * 2
    reflectance, stack = material.appearance.reflectance, material.atlas_stack[:, *middles]
    parameters = reflectance.parameters(features.dequantise(stack).reshape(len(stack), -1))
    count = 40_000  # lights on a spiral, each for the same solid angle
    z, turns = (np.arange(count) + 0.5) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    lights = np.column_stack([np.sqrt(1 - z * z) * np.cos(turns), np.sqrt(1 - z * z) * np.sin(turns), z])
    radiances = [shade(parameters[:, [k]], lobe_table.NEUTRAL, view, lights) for k, view in enumerate(views)]
    return 2 * reflectance.exposure * np.mean(radiances, axis=1, dtype=np.float64).reshape(4, 4, 3)


def desktop_camera(side):
    half_angle = np.radians(14)
    return {"distance": 1.06 / np.sin(half_angle), "focal": side / 2 / np.tan(half_angle)}


def assert_adds_up(material, theta, pictures, distance=DISTANCE, focal=FOCAL):
    """Check pictures of the chart on the built-in plane, under an even sky of each of the RADIANCES.

    The camera looks at its middle from θ at φ = 0, with a focal length in pixels.
    """
    steps = (np.arange(4) - 1.5) * 2**0.5 / 4
    places = np.stack(np.broadcast_arrays(steps, -steps[:, None], 0), axis=-1).reshape(-1, 3)
    back, right = to_vectors((theta, 0)), np.cross((0, 1, 0), to_vectors((theta, 0)))
    scales = focal / (distance - places @ back)
    rows, columns = (np.array([-places[:, 1], places @ right]) * scales + len(pictures[0]) / 2).astype(int)
    dim, bright = (colour.as_linear(one)[rows, columns].reshape(4, 4, 3) / sky for one, sky in zip(pictures, RADIANCES))
    found = np.where(dim < 0.1, bright, dim)  # A byte is too coarse for black plastic in the first.
    errors = found / _integrals(material, normalise(distance * back - places)) - 1
    assert np.abs(errors).max() < TOLERANCE, errors.round(3)
