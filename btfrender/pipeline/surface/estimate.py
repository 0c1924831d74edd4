"""The third stage: the range map, and what the whole sample's BRDF shares, from the training photographs alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import Guess, note, warn
from ...numerics import colour, directions
from ...numerics.arrays import Array
from ...numerics.polynomials import polynomial_trend
from ...relief.azimuth import STANDARD
from ...relief.normals import slopes_of
from ...shading.surface import Surface
from ..calibrate.capture import Capture
from ..checks import as_stored
from ..guesses import OF_ORIENTATION, OF_RELIEF
from ..settings import Settings
from ..split import Split
from .align_views import align_views
from .alignment import Alignment
from .misfires import misfires_of
from .near import NearFit, fit_near_prior
from .near_photographs import near_photographs
from .observe import ViewPhotographs, among
from .one_picture import matte_surface
from .photographs import read_into_memory
from .range_map import RangeMap, find_relief, orientation_facts, oriented, parallax_gains
from .reflectance import ReflectanceProblem, SampleFit, Start, fit_formulas, plausible_priors
from .shared_prior import SharedPrior

_LARGEST_OWN_TILT = 0.25  # of the height's standard deviation


@dataclass(frozen=True, eq=False)
class DistantFit:
    """A BRDF's fit under distant lights, as far as the training photographs take it."""

    fit: SampleFit
    views: list[ViewPhotographs]  # the training and the test photographs that are held in memory
    alignment: Alignment

    @cached_property
    def priors(self) -> list[SharedPrior]:
        return plausible_priors(self.fit)


@dataclass(frozen=True, eq=False)
class Estimate:
    capture: Capture  # with its directions in the image's frame
    split: Split
    usable: Array  # (P,): false for a misfire
    height: Array | None  # a measured range map, if there is one
    relief: RangeMap | None  # None if the range map comes with the BRDF
    # A Surface is final, since the input gave it outright. None leaves everything to the subspaces.
    brdf: DistantFit | NearFit | Surface | None

    def guesses(self, settings: Settings) -> list[Guess]:
        """List the guesses that the settings, a measured range map and the shadows have all left open."""
        is_oriented = settings.azimuth != "auto" or bool(self.relief and self.relief.lights != STANDARD)
        settled = OF_RELIEF if self.height is not None else OF_ORIENTATION if is_oriented else ()
        made = (*self.capture.guesses, *(self.relief.guesses if self.relief else ()))
        return [one for one in made if one not in settled]

    def describe(self) -> dict[str, object]:
        return self.relief.describe() if self.relief else orientation_facts()


def fit_surface(capture: Capture, split: Split, settings: Settings, height: Array | None) -> Estimate:
    """Estimate all that the texels share. `height` (H, W) is a measured range map."""
    usable = np.ones(len(capture), bool)
    if capture.surface:
        return Estimate(capture, split, usable, height, None, capture.surface)
    if capture.positions is not None:
        train = replace(near_photographs(capture), weights=split.train.astype(float))
        return Estimate(capture, split, usable, height, None, fit_near_prior(train, height))

    relief = find_relief(capture.subset(split.train), settings, height)
    capture = oriented(capture, relief.lights, relief.views, relief.light)
    estimate = Estimate(capture, split, usable, height, relief, None)
    if settings.reflectance == "none":
        return estimate
    start_height = levelled(relief.height) if height is None else height
    if len(capture) == 1 and settings.reflectance == "auto":
        note("Reflectance: matte. One photograph does not show the gloss; --reflectance ggx assumes a usual one")
        light = directions.to_vectors(capture.pairs[0, 2:])
        return replace(estimate, brdf=matte_surface(colour.as_linear(capture.load([0])[0]), light, start_height))
    return _under_distant_lights(estimate, relief, start_height)


def _under_distant_lights(estimate: Estimate, relief: RangeMap, height: Array) -> Estimate:
    capture, train = estimate.capture, estimate.split.train
    by_number = read_into_memory(capture)
    gains = (1.0,) if relief.parallax and relief.parallax.convincing else parallax_gains(capture, relief)
    alignment = align_views(capture, by_number, height, gains)
    views = [replace(one, offset=tuple(alignment.offsets[number])) for number, one in by_number.items()]
    start = Start(np.array(slopes_of(relief.normals)), relief.albedo, relief.metal, relief.pile)
    fit = fit_formulas(ReflectanceProblem(among(views, train), height, alignment.gain, start, capture.mask))

    usable = estimate.usable.copy()
    for number in misfires_of(fit, views).tolist():
        warn(f"{capture.name}: {capture.label(number)} is far too dark, as if its lamp failed, and is left out")
        usable[number] = False
    fit = fit.with_views(among(views, train & usable))
    return replace(estimate, usable=usable, brdf=DistantFit(fit, among(views, usable), alignment))


def levelled(height: Array, flatten: bool = False, mask: Array | None = None) -> Array:
    """Take out a tilt, which is how the sample lay, and with `flatten` a bowl too.

    A tilt that is small against the relief is part of the relief.
    """
    if flatten:
        height = height - polynomial_trend(height, 2, mask)
    tilt = polynomial_trend(height, 1)
    return as_stored(height - tilt if tilt.std() > _LARGEST_OWN_TILT * height.std() else height)
