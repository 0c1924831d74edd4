"""Preparing registered channels for texture models, and fitting one to them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import note
from ..numerics.arrays import Array, centre_window
from .interface import Output, parse_parameters
from .registry import method_named
from .statistics import histogram
from .statistics.joint_histogram import NO_JOINT_HISTOGRAMS, JointHistograms
from .statistics.lattice import Lattice
from .statistics.training import TrainingImage, leading_components
from .structure.pattern import Pattern, find_pattern
from .texture_model import TextureModel

LARGEST_TRAINING_SIDE = 1024  # Models learn from the middle of anything larger.
_NOTICEABLE_WARP = 2  # texels
_SIDES_PER_MARGIN = 16  # A margin takes at most this part of the shorter side.


class ChannelStack:
    """Registered channels (C, H, W), prepared once for any number of texture models.

    `importance` (C,) says how much a unit of each channel shows. `margin` texels at each edge are not learnt from.
    `derivatives` are the channels that are differences of another, and the channels end with `colours` images of
    red, green and blue.
    """

    def __init__(
        self, channels: Array, importance: Array, margin: int = 0, derivatives: tuple[int, ...] = (), colours: int = 0
    ) -> None:
        self.channels = channels
        self._importance = importance
        self._colours = colours
        self._derivatives = derivatives
        margin = min(margin, min(channels.shape[1:]) // _SIDES_PER_MARGIN)
        inner = channels[:, margin : channels.shape[1] - margin, margin : channels.shape[2] - margin]
        self._inner = inner[:, *centre_window(inner.shape[1:], LARGEST_TRAINING_SIDE)]
        self.mean = self._inner.mean(axis=(1, 2), dtype=np.float64).astype(np.float32)
        importance = np.maximum(importance, 1e-6 * importance.max() + 1e-20)
        total = np.linalg.norm(importance * self._inner.std(axis=(1, 2)))
        self.contrast = float(total / np.sqrt(3))  # in sRGB values, of a unit of the models'
        self.scale = (max(total, 1e-4 * importance.max()) / importance).astype(np.float32)

    def within(self, window: tuple[slice, slice]) -> "ChannelStack":
        return ChannelStack(self.channels[:, *window], self._importance, 0, self._derivatives, self._colours)

    def _normalised(self, channels: Array) -> Array:
        return (channels - self.mean[:, None, None]) / self.scale[:, None, None]

    def kl_images(self) -> Array:
        """Give the leading K-L images (G, H, W) of the whole stack, in the frame of the window that `within` takes."""
        return leading_components(self._normalised(self.channels), 3)[1]

    @cached_property
    def _pattern(self) -> Pattern:
        return find_pattern(leading_components(self._normalised(self._inner), 3)[1])

    @cached_property
    def uneven(self) -> Array:
        """The part that models learn from, in their units and without perspective, but with its uneven light."""
        warp = self._pattern.warp
        moved = warp.reach * self._inner.shape[1] / warp.shape[0]
        if moved > _NOTICEABLE_WARP:
            note(f"Perspective: the sample is set straight, which moves it by up to {moved:.0f} texels")
        return warp.resample(self._normalised(self._inner))

    @cached_property
    def training(self) -> TrainingImage:
        """What the models learn from: `uneven`, evenly lit."""
        return TrainingImage.evened(self.uneven, self._pattern.translations, self._derivatives)

    def whole_image(self) -> TrainingImage:
        """Give all of the channels, however large, in the models' units."""
        return TrainingImage(self._normalised(self.channels), Lattice.none(len(self.mean)))

    def fit(self, model: str, parameters: Mapping[str, Any], seed: int) -> TextureModel:
        """Fit the texture model of this name."""
        if method_named(model).output in (Output.KEPT, Output.REPEATED):
            return fit_to(TrainingImage(self.channels, Lattice.none(len(self.mean))), model, parameters, seed)
        return replace(fit_to(self.training, model, parameters, seed, self._colours), mean=self.mean, scale=self.scale)


def fit_to(
    training: TrainingImage, model: str, parameters: Mapping[str, Any], seed: int, colour_images: int = 0
) -> TextureModel:
    """Fit a texture model in the training image's own units. Its channels end with `colour_images` of RGB."""
    method = method_named(model)
    settings: Any = parse_parameters(method.parameters, parameters, model)
    count = len(training.channels)
    if not method.evened and training.as_lit is not None:
        training = TrainingImage(training.as_lit, Lattice.none(count))
    drawn = method.output is Output.DRAWN
    return TextureModel(
        name=model,
        mean=np.zeros(count, np.float32),
        scale=np.ones(count, np.float32),
        quantiles=histogram.stored_quantiles(training.channels),
        lattice=training.lattice,
        fitted=method.fit(training, settings, np.random.default_rng(seed)),
        colours=JointHistograms.of(training.channels, colour_images) if drawn else NO_JOINT_HISTOGRAMS,
    )
