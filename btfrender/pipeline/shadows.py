"""How much of the range map's cast shadows the planes lack, so that the renderer adds only the rest."""

from dataclasses import replace

import numpy as np

from .. import colour, directions
from ..arrays import Array, centre_window, spread
from ..capture.capture import Capture
from ..material.appearance import SHADOW_COSINES
from ..material.material import Material
from ..relief.rays import visibility

REACH = 16  # texels that shaders/relief.glsl looks towards the light


def with_shadows(sample: Material, capture: Capture) -> Material:
    window = centre_window(sample.height.shape, 96)
    height = sample.height[window]
    top = sample.seen_from(tuple(capture.views[0]), window)
    inside = centre_window(height.shape, max(min(height.shape) - 24, 4))

    def lit_and_hidden(light: tuple[float, float]) -> tuple[Array, Array]:
        vector = directions.to_vectors(light)
        return (top.lit(vector) @ colour.LUMINANCE)[inside], 1 - visibility(height, vector, REACH)[inside]

    shadowed = []
    for cosine in SHADOW_COSINES:
        theta = float(np.degrees(np.arccos(max(cosine, 0.05))))
        lit, hidden = np.stack([lit_and_hidden((theta, phi)) for phi in range(15, 360, 60)], axis=1)
        shadowed.append(min(float((lit * hidden).sum() / (lit.sum() + 1e-20)), 0.8))

    share = 1.0
    if len(capture) > 1:
        low = capture.in_view(0)[-max(len(capture.in_view(0)) // 3, 1) :]
        low = low[spread(len(low), 6)]
        covariance = variance = 0.0
        for number in low.tolist():
            lit, hidden = lit_and_hidden(tuple(capture.pairs[number, 2:]))
            photograph = colour.as_linear(capture.load([number])[0][window][inside]) @ colour.LUMINANCE
            darkening = lit * ((lit * hidden).sum() / (lit.sum() + 1e-20) - hidden)
            covariance += float(np.sum(darkening * (photograph - lit)))
            variance += float(np.sum(darkening**2))
        share = round(float(np.clip(covariance / (variance + 1e-12), 0, 1)), 3)
    return replace(sample, appearance=replace(sample.appearance, shadow=share, shadowed=np.array(shadowed, np.float32)))
