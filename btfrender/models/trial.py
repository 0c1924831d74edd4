"""Trying a texture model small, and scoring its tile: against a miniature of the sample's K-L images."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..numerics.arrays import Array, centre_window, sum_arrays
from ..runtime.parallel import together
from ..runtime.progress import unheard
from .channel_stack import ChannelStack, fit_to
from .patches import quilting
from .score.scorer import Score, Scorer
from .statistics.lattice import Lattice
from .statistics.training import TrainingImage, karhunen_loeve, project
from .structure.edges import blurred, shrunk
from .structure.lines import COLOURS
from .structure.tilt import straightened
from .texture_model import TextureModel

_SIDE = 240  # of a square with as many texels as a miniature
_LONGEST_SIDE = 300  # of a miniature, which is cropped to this
_LEAST_PERIOD = 8  # texels: a miniature is cropped, rather than shrunk until its pattern is finer
_LEAST_COURSE = 18  # texels high in a miniature, a little above what `joints` can find
_HIGHEST_FREQUENCY = 0.4  # cycles a texel, of a lattice that a miniature can show
_FEWEST_PERIODS = 1.5  # in a miniature that is to be laid by cells
_BROAD_BLUR = 0.06  # of the sample's side: what is left is as broad as uneven light
_TILE_SIDES = (1.45, 1.9)  # of the miniature's: enough for repeats to show. The pattern closes somewhere between.


class Trials:
    """Tries models on one sample."""

    def __init__(self, stack: ChannelStack) -> None:
        self._stack = stack
        training = stack.training
        self._axes = karhunen_loeve(training.channels, COLOURS)
        self.shrinking = _shrinking(training)
        images = shrunk(project(self._axes, training.channels), self.shrinking)
        basis = training.lattice.basis * np.divide(training.shape, images.shape[1:])
        middle = np.s_[:, *centre_window(images.shape[1:], _LONGEST_SIDE)]
        images = np.ascontiguousarray(images[middle])
        shown = training.lattice and np.abs(basis).max() < _HIGHEST_FREQUENCY
        has_cells = training.has_cells and np.linalg.norm(basis * images.shape[1:], axis=1).min() > _FEWEST_PERIODS
        self.miniature = TrainingImage(
            images,
            Lattice.fit(images, images, basis) if shown else Lattice.none(len(images)),
            has_cells=bool(has_cells and shown),
            as_lit=np.ascontiguousarray(shrunk(project(self._axes, stack.uneven), self.shrinking)[middle]),
        )
        self._scorers: dict[tuple[bool, ...], Scorer] = {}

    def of_model(self, model: str, parameters: Mapping[str, Any], seed: int) -> tuple[TextureModel, Score]:
        """Fit a model to the miniature, and score a tile of it. The parameters' lengths are the miniature's texels."""
        with unheard():
            texture = fit_to(self.miniature, model, parameters, seed)
            return texture, self._score(texture, lambda: texture.array(self._tile_shape(texture, 1.0), seed))

    def of_texture(self, texture: TextureModel, seed: int) -> Score:
        """Score a tile of a model that was fitted to the whole sample."""
        mean, scale = self._stack.mean, self._stack.scale
        shape = self._tile_shape(texture, self.shrinking)

        def synthesize() -> Array:
            planes = texture.synthesize(shape, seed, lambda k, one: shrunk(one[None] - mean[k], self.shrinking))
            shares = (self._axes / scale[:, None])[..., None, None]
            return sum_arrays(share * plane for share, plane in zip(shares, planes))

        with unheard():
            return self._score(texture, synthesize)

    def _tile_shape(self, texture: TextureModel, zoom: float) -> tuple[int, int]:
        rows, columns = np.multiply(self.miniature.shape, zoom)
        return texture.lattice.closing_shape(*((round(k * rows), round(k * columns)) for k in _TILE_SIDES))

    def _score(self, texture: TextureModel, synthesize: Callable[[], Array]) -> Score:
        tile, scorer = together(synthesize, lambda: self._scorer_for(texture))
        return scorer(np.roll(tile, np.floor_divide(tile.shape[1:], 2), (1, 2)))  # with the seam in the middle

    def _scorer_for(self, texture: TextureModel) -> Scorer:
        """Compare like with like: stripes and courses are set straight, and may keep their uneven light."""
        fitted, miniature = texture.fitted, self.miniature
        in_courses = isinstance(fitted, quilting.Fitted) and fitted.joints
        is_straight = bool(in_courses) or not texture.method.evened
        keeps_light = quilting.keeps_light(fitted.joints) if in_courses else is_straight
        key = (is_straight, keeps_light, bool(in_courses))
        if key not in self._scorers:
            sample = miniature.channels
            if keeps_light and miniature.as_lit is not None:
                sample = miniature.with_course_colours if in_courses else miniature.as_lit
            self._scorers[key] = Scorer(
                straightened(sample, miniature.tilts) if is_straight else sample,
                self._stack.contrast,
                judges_light=not (keeps_light if is_straight else _has_broad_bands(miniature)),
                regular=miniature.has_cells,
            )
        return self._scorers[key]


def _has_broad_bands(training: TrainingImage) -> bool:
    """Tell whether a sample's broad blotches are mostly its own pattern's, as a two-toned herringbone's are."""
    if not training.lattice:
        return False
    sigma = _BROAD_BLUR * min(training.shape)
    pattern, rest = (blurred(one, sigma) for one in (training.channels - training.aperiodic, training.aperiodic))
    return bool(pattern.var(axis=(1, 2)).sum() > rest.var(axis=(1, 2)).sum())


def _shrinking(training: TrainingImage) -> float:
    """Give the factor by which a sample's miniature is smaller."""
    factor = np.sqrt(np.prod(training.shape)) / _SIDE
    if training.has_cells:
        factor = min(factor, 1 / np.linalg.norm(training.lattice.basis, axis=1).max() / _LEAST_PERIOD)
    if training.joints:
        factor = min(factor, np.diff(training.joints.rows).min() / _LEAST_COURSE)
    return max(float(factor), 1.0)
