"""The second stage: holding some photographs out, before anything is estimated from the others.

The lights, positions and exposures of those held out are calibrated with the rest, as a light file's would be.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics import directions
from ..numerics.arrays import Array
from ..relief.photometric import are_coplanar
from .calibrate.capture import Capture

_LIGHTS_SHARE = 0.2  # The gaps are then hardly wider than a frame meets.
_VIEWS_SHARE = 0.15  # Views are fewer, and their gaps wider.
_PHASE = 0.5  # of one gap, before the first direction that is held out
_LEAST_LIGHTS = 6  # With fewer, those that remain cannot be fitted.
_LEAST_VIEWS = 5  # for one of them to be held out
# With fewer views than this, the gap that one leaves is far wider than any that a frame meets. It still shows which
# residual extrapolates badly, but it says little of the material's quality.
_LEAST_VIEWS_TO_JUDGE = 12


@dataclass(frozen=True, eq=False)
class Split:
    """Masks (P,) over a capture's photographs."""

    views: Array  # true where the view is held out
    lights: Array  # true where the light is, in a view that is not
    judges_views: bool  # The views that are held out count in the verdict.

    @property
    def test(self) -> Array:
        return self.views | self.lights

    @property
    def train(self) -> Array:
        return ~self.test

    @property
    def judged(self) -> Array:
        """The test photographs that the verdict is taken on."""
        return self.test if self.judges_views else self.lights

    def subset(self, keep: Array) -> "Split":
        return Split(self.views[keep], self.lights[keep], self.judges_views)


def split(capture: Capture, share: float | None = None) -> Split:
    """Hold out a share of the lights and of the views. By default it is the usual one, unless they are too few."""
    near, count = capture.positions is not None, len(capture.views)
    judges_views = count >= _LEAST_VIEWS_TO_JUDGE and not near  # A near photograph has a view of its own.
    if share is None:
        is_enough = len(capture.lights) >= _LEAST_LIGHTS and not capture.surface
        of_lights, of_views = (
            _LIGHTS_SHARE * is_enough,
            _VIEWS_SHARE * (is_enough and count >= _LEAST_VIEWS and not near),
        )
    else:
        of_lights, of_views = share, share * judges_views
    views = _evenly(count, of_views)[capture.view_of]
    lights = _evenly(len(capture.lights), of_lights)[capture.light_of] & ~views
    if not near:  # Photometric stereo needs the top view's lights.
        top = capture.in_view(0)
        if are_coplanar(directions.to_vectors(capture.pairs[top[~lights[top]], 2:])):
            lights[top] = False
    return Split(views, lights, judges_views)


def _evenly(count: int, share: float) -> Array:
    """Choose a share of some directions, evenly through their order, and never the first, which is from above."""
    chosen = np.diff(np.floor(np.arange(count + 1) * share + _PHASE + 1e-9)) > 0
    return chosen & (np.arange(count) > 0)
