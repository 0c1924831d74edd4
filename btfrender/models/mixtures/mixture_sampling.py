"""Statistically optimised sampling (Haindl, Havlíček and Grim, *Probabilistic Mixture-Based Image Modelling*, 2011).

A grey Gaussian mixture only steers. Each component is replaced by the real patch nearest its mean, and those
patches, with all their channels, are laid down with smoothed borders. The file holds just these patches.

Beyond the paper: the grey image is the first Karhunen–Loève component, which for a BTF shows more than the
picture lit from above; a patch may shift within its window to line up with its neighbours; and a regular
sample's periodic part is carried apart, as a few dozen patches cannot hold all its phases.

Suits weaves, checks and fine grain, and is sharp. With so few patches, irregular textures look repetitive.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, Shape, squared_distances, stratified_indices, sum_arrays
from ...runtime.progress import track
from ...storage.schema import Stored, require
from ..interface import Channels, parameter, require_size
from ..patches.boundary_cut import NO_EDGES, place
from ..patches.patchwork import Exemplar, Grid, channels_of, window
from ..statistics.lattice import Lattice
from ..statistics.training import TrainingImage, leading_components
from .gaussian_mixture import FAMILY
from .window_mixture import ComponentSampler, Levels, expectation_maximisation

_GREY_LEVELS = 32  # of the image that steers, which is never shown
_CANDIDATES = 2000  # windows of a component, among which its patch is chosen
_CONTRAST_WEIGHT = 2  # of a candidate's departure from the usual contrast, against its distance from the mean
_SLACK_PARTS = 6  # A patch may shift by one such part of the window, each way.
_OVERLAP_PARTS = 5  # Neighbouring patches overlap by their side divided by this.


@dataclass(frozen=True)
class Parameters:
    window: int = parameter(33, 7, 65, "side of the window")
    components: int = parameter(64, 1, 200, "components of the mixture, and so patches")
    iterations: int = parameter(8, 1, 100, "iterations of EM")


@dataclass(frozen=True, eq=False)
class Fitted:
    patches: Annotated[Exemplar, Stored("patches")]  # one below another
    grey_axis: Annotated[Array, Stored("grey_axis", "float32 C 1")]
    counts: Annotated[Array, Stored("counts", "uint8 1")]
    values: Annotated[Array, Stored("values", "float32 1 L")]
    parameters: Annotated[Array, Stored("parameters", "float16 1 W W 2 M")]
    weights: Annotated[Array, Stored("weights", "float32 M")]

    def __post_init__(self) -> None:
        _, height, side = self.patches.codes.shape
        require(
            height == side * len(self.weights) and side >= 7 and self.parameters[..., 1, :].min() > 0, "the patches"
        )


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    side = parameters.window
    require_size(training.shape, side + 4, "for its window to slide")
    axis, grey = leading_components(training.aperiodic, 1)
    levels = Levels.of(grey, _GREY_LEVELS)
    estimate = expectation_maximisation(
        levels.quantise(grey), levels, FAMILY, side, parameters.components, parameters.iterations, rng
    )
    windows = np.lib.stride_tricks.sliding_window_view(training.aperiodic, (side, side), axis=(1, 2))
    greys = np.lib.stride_tricks.sliding_window_view(grey[0], (side, side))
    patches = []
    for component in range(parameters.components):
        members = estimate.corners[estimate.components == component]
        rows, columns = np.divmod(
            members[stratified_indices(len(members), _CANDIDATES)] if len(members) else estimate.corners[:1],
            training.shape[1],
        )
        candidates = greys[rows, columns].reshape(len(rows), -1)
        mean = estimate.parameters[0, ..., 0, component].reshape(1, -1)
        # Distance alone would always pick the dullest member, since the mean is smoother than any.
        contrast = np.sum(candidates**2, axis=1)
        nearest = (
            squared_distances(candidates, mean)[:, 0] + _CONTRAST_WEIGHT * np.abs(contrast - np.median(contrast))
        ).argmin()
        patches.append(windows[:, rows[nearest], columns[nearest]])
        estimate.parameters[0, ..., 0, component] = candidates[nearest].reshape(side, side)
    stored = estimate.parameters.astype(np.float16)
    return Fitted(
        Exemplar.of(np.concatenate(patches, axis=1)), axis, levels.counts, levels.values, stored, estimate.weights
    )


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    levels = Levels(fitted.counts, fitted.values)
    patches = fitted.patches
    side = fitted.parameters.shape[1]
    chooser = ComponentSampler(
        FAMILY.log_table(fitted.parameters.astype(np.float32), levels), fitted.weights, levels, rng
    )
    grey = sum_arrays(weight * patches.channel(k) for k, weight in enumerate(fitted.grey_axis[:, 0])).ravel()
    kl_images = patches.kl_images()
    layout = np.full(shape, -1, np.int32)
    grid = Grid.of(shape, side - 1 - 2 * (side // _SLACK_PARTS), side // _OVERLAP_PARTS)
    for top, left in track(grid, "Laying patches"):
        laid = window(layout, top, left, grid.patch)
        component, y, x = chooser.draw(levels.quantise(grey[laid][None]), laid >= 0)
        origin = (component * side + y) * side + x
        place(layout, kl_images, top, left, origin, grid.patch, grid.overlap, grid.margin, NO_EDGES, 0.0)

    def whole(make: Callable[[], Array], mixing: Array) -> Array:
        return make() + lattice.render(mixing[None], shape)[0]

    return (partial(whole, *pair) for pair in zip(channels_of(patches, layout), np.eye(len(patches.codes))))
