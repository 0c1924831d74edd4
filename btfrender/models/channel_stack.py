"""Preparing registered channels for texture models, and fitting one to them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.arrays import Array, centre_window
from ..numerics.polynomials import polynomial_trend
from .interface import Output, parse_parameters
from .patches.courses import Courses
from .patches.guide import line_strengths
from .registry import method_named
from .statistics import histogram
from .statistics.joint_histogram import NO_JOINT_HISTOGRAMS, JointHistograms
from .statistics.lattice import Lattice
from .statistics.training import TrainingImage, leading_components
from .texture_model import TextureModel

LARGEST_TRAINING_SIDE = 1024  # Models learn from the middle of anything larger.
_FEW_COURSES = 12  # With no more joints than this, uneven light cannot be told from the bricks' colours, and is kept.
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
        self.scale = (max(total, 1e-4 * importance.max()) / importance).astype(np.float32)

    def within(self, window: tuple[slice, slice]) -> "ChannelStack":
        return ChannelStack(self.channels[:, *window], self._importance, 0, self._derivatives, self._colours)

    def _normalised(self, channels: Array) -> Array:
        return (channels - self.mean[:, None, None]) / self.scale[:, None, None]

    @property
    def uneven(self) -> Array:
        """The part that models learn from, in their units, but with its gradients still in."""
        return self._normalised(self._inner)

    @cached_property
    def _courses(self) -> tuple[Courses | None, Array]:
        kl_images = leading_components(self.uneven, 3)[1]
        lines = line_strengths(kl_images)
        return Courses.find(kl_images, lines), lines

    @property
    def lies_in_courses(self) -> bool:
        return self._courses[0] is not None

    @cached_property
    def training(self) -> TrainingImage:
        """What the models learn from: `uneven`, with its slow gradients taken out."""
        courses, lines = self._courses
        if courses is None:
            return replace(TrainingImage.evened(self.uneven), derivatives=self._derivatives)
        level = self.uneven if len(courses.joints) <= _FEW_COURSES else self.uneven - polynomial_trend(self.uneven, 2)
        # Bricks differ in colour at random, so the lattice is looked for in the joints.
        lattice = Lattice.fit(level, lines - lines.mean(axis=(1, 2), keepdims=True))
        return TrainingImage(level, lattice, self._derivatives)

    def whole_image(self) -> TrainingImage:
        """Give all of the channels, however large, in the models' units."""
        return TrainingImage(self._normalised(self.channels), Lattice.none(len(self.mean)))

    def fit(self, model: str, parameters: Mapping[str, Any], seed: int) -> TextureModel:
        """Fit the texture model of this name."""
        method = method_named(model)
        settings: Any = parse_parameters(method.parameters, parameters, model)
        if method.output is Output.KEPT:
            mean = np.zeros_like(self.mean)
            scale = np.ones_like(self.scale)
            training = TrainingImage(self.channels, Lattice.none(len(mean)))
        else:
            mean = self.mean
            scale = self.scale
            training = self.training if method.evened else TrainingImage(self.uneven, Lattice.none(len(mean)))
        fitted = method.fit(training, settings, np.random.default_rng(seed))
        colours = (
            JointHistograms.of(training.channels, self._colours)
            if method.output is Output.DRAWN
            else NO_JOINT_HISTOGRAMS
        )
        return TextureModel(
            model, mean, scale, histogram.stored_quantiles(training.channels), training.lattice, fitted, colours
        )
