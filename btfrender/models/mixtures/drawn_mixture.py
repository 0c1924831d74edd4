"""Fitting and synthesis for the three mixtures that draw their own texels.

Four things differ from the paper, whose independent draws often collapse into noise. All components of the colour,
and all bit planes, share one mixture, so they agree on where things are. The image is drawn by Gibbs sweeps over
small windows (see `gibbs`), from a Gaussian field that gives it what is larger than a window. A texel's uniform variate
comes from a Gaussian field fitted to what the mixture leaves unexplained (a copula), so the grain is the sample's, not
salt and pepper. And a regular sample's periodic part is carried apart, as a few dozen components cannot hold all its
phases.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import scipy

from ...numerics.arrays import Array, Shape
from ...runtime.progress import track
from ...storage.schema import Stored, require
from ..fields import gmrf
from ..fields.gaussian_field import GaussianField
from ..fields.regression import ChannelRegression
from ..interface import Channels, parameter, require_size
from ..patches.patchwork import Grid, window
from ..statistics.lattice import Lattice
from ..statistics.subbands import matching_gains
from ..statistics.training import TrainingImage
from . import gibbs
from .window_mixture import ComponentSampler, Estimate, Family, Levels, expectation_maximisation

_EXPLAINING_STRIDE = 5  # One window in this many still covers every texel many times.
_TRIAL_SHAPE = (256, 256)  # of a drawing whose power in each sub-band is compared with the sample's
_MOST_SWEEPS = 100  # that a parameter or a file may ask for, which bounds a bake's time
_GAIN_POOLING = 0.1  # A weak component raised alone would fringe the hues.
_GAIN_LIMITS = (0.5, 1.5)  # on a sub-band's amplitude. Filtering harder would blur or ring at the outlines.
_SLACK_PARTS = 7  # A patch may shift by one such part of the window, each way.
_OVERLAP_PARTS = 3  # Neighbouring patches overlap by their side divided by this.


@dataclass(frozen=True)
class Parameters:
    window: int = parameter(9, 5, 41, "side of the window")
    components: int = parameter(96, 1, 200, "components of the mixture")
    iterations: int = parameter(10, 1, 100, "iterations of EM")
    levels: int = parameter(16, 2, 64, "grey levels of the strongest colour component")
    sweeps: int = parameter(10, 1, _MOST_SWEEPS, "Gibbs sweeps in synthesis")


@dataclass(frozen=True, eq=False)
class Fitted:
    levels: Annotated[Levels, Stored("levels")]
    parameters: Annotated[Array, Stored("parameters", "float16 G S S P M")]
    weights: Annotated[Array, Stored("weights", "float32 M")]
    regression: Annotated[ChannelRegression, Stored("steering")]
    grain: Annotated[GaussianField, Stored("grain", own_axes=True)]
    # Files of format version 1 have neither of these, and are drawn in one raster pass.
    start: Annotated[GaussianField | None, Stored("start", own_axes=True)] = None
    sweeps: Annotated[int, Stored("sweeps")] = 0

    def __post_init__(self) -> None:
        require(len(self.grain.axes) == len(self.parameters) and self.parameters.shape[1] >= 5, "the mixture")
        require(self.start is None or len(self.start.axes) == len(self.parameters), "the starting field")
        require(0 <= self.sweeps <= _MOST_SWEEPS, "the number of sweeps")


def fit(family: Family, training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    require_size(training.shape, parameters.window + 4, "for its window to slide")
    axes, kl_images = training.kl_images()
    levels = Levels.of(kl_images, parameters.levels)
    settings = (parameters.window, parameters.components, parameters.iterations)
    estimate = expectation_maximisation(levels.quantise(kl_images), levels, family, *settings, rng)
    probabilities = ComponentSampler(
        family.log_table(estimate.parameters, levels), estimate.weights, levels, rng
    ).probabilities
    means = np.einsum("gyxlm,gl->mgyx", probabilities, levels.values)
    grain = gmrf.fit_field(kl_images - _explained(kl_images, means, estimate), gmrf.Parameters())
    stored = estimate.parameters.astype(np.float16)
    regression = ChannelRegression.fit(training.aperiodic, axes)
    start = gmrf.fit_field(kl_images, gmrf.Parameters())
    fitted = Fitted(levels, stored, estimate.weights, regression, grain, start, parameters.sweeps)
    drawn = _drawn(family, fitted, _TRIAL_SHAPE, rng)
    gains = matching_gains(drawn, kl_images, pooling=_GAIN_POOLING).clip(*_GAIN_LIMITS)
    return replace(fitted, regression=regression.with_gains(gains))


def _explained(kl_images: Array, means: Array, estimate: Estimate) -> Array:
    """Rebuild the K-L images as the mixture sees them: each texel is the mean of its windows' components there."""
    side = means.shape[2]
    total = np.zeros_like(kl_images)
    count = np.zeros(kl_images.shape[1:], np.float32)
    for corner, component in zip(
        estimate.corners[::_EXPLAINING_STRIDE].tolist(), estimate.components[::_EXPLAINING_STRIDE].tolist()
    ):
        top, left = divmod(corner, kl_images.shape[2])
        total[:, top : top + side, left : left + side] += means[component]
        count[top : top + side, left : left + side] += 1
    return np.where(count > 0, total / np.maximum(count, 1), kl_images)


def synthesize(family: Family, fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return fitted.regression.channels(scipy.fft.rfft2(_drawn(family, fitted, shape, rng)), lattice, shape, rng)


def _uniform(spectrum: Array, shape: Shape) -> Array:
    """Turn a Gaussian field, given as its real FFT, into uniform variates with the same ranks."""
    field = scipy.fft.irfft2(spectrum, shape)
    field /= field.std() + 1e-20
    return scipy.special.ndtr(field, out=field)


def _drawn(family: Family, fitted: Fitted, shape: Shape, rng: np.random.Generator) -> Array:
    """Draw centred K-L images (G, H, W)."""
    levels = fitted.levels
    table = family.log_table(fitted.parameters.astype(np.float32), levels)
    require(table.shape[3] == levels.values.shape[1] and np.isfinite(table).all(), "the mixture's parameters")
    chooser = ComponentSampler(table, fitted.weights, levels, rng)
    variates = np.stack([_uniform(spectrum, shape) for spectrum in fitted.grain.spectra(shape, rng)])
    if fitted.start is None:
        drawn = _in_one_pass(chooser, levels, variates)
    else:
        ranks = (_uniform(spectrum, shape) for spectrum in fitted.start.spectra(shape, rng))
        image = np.array(
            [np.minimum(rank * count, count - 1).astype(np.uint8) for rank, count in zip(ranks, levels.counts.tolist())]
        )
        drawn = levels.dequantise(gibbs.sample(image, chooser.table, fitted.weights, variates, fitted.sweeps, rng))
    drawn -= drawn.mean(axis=(1, 2), keepdims=True)
    return drawn


def _in_one_pass(chooser: ComponentSampler, levels: Levels, variates: Array) -> Array:
    """Draw a window at a time, blending the windows where they overlap."""
    side, shape = chooser.table.shape[1], (variates.shape[1], variates.shape[2])
    cumulative = np.ascontiguousarray(chooser.probabilities.cumsum(axis=3).transpose(4, 0, 1, 2, 3))
    grid = Grid.of(shape, side - 2 * (side // _SLACK_PARTS), side // _OVERLAP_PARTS)
    rows, columns = grid.patch
    fade = np.outer(*(np.hanning(n + 2)[1:-1] ** 2 for n in grid.patch)).astype(np.float32)
    total = np.zeros_like(variates)
    weight = np.zeros(shape, np.float32)
    kl_image = np.arange(len(total))[:, None, None]
    for top, left in track(grid, "Drawing windows"):
        down, across = np.arange(top, top + rows)[:, None] % shape[0], np.arange(left, left + columns) % shape[1]
        covered = weight[down, across]
        seen = total[:, down, across] / np.maximum(covered, 1e-20)
        component, y, x = chooser.draw(levels.quantise(seen), covered > 0)
        below = (
            cumulative[component, :, y : y + rows, x : x + columns] < window(variates, top, left, grid.patch)[..., None]
        )
        total[:, down, across] += fade * levels.values[kl_image, below[..., :-1].sum(axis=-1)]
        weight[down, across] += fade
    return total / weight
