"""How unlike its sample a tile looks, and what is wrong with it. Pixels are never compared, only statistics."""

from dataclasses import asdict, dataclass

import numpy as np

from ...numerics.arrays import Array
from ...runtime.parallel import together
from ..statistics.subbands import cross_powers
from . import repeats
from .defects import Defects
from .long_lines import LongLines
from .order import Order, edge_quantiles, outline_measures
from .windows import Windows

LEAST_SIDE = 40  # of a sample or a tile whose structure can be judged
_COLOUR_ROTATIONS = 4  # random frames along whose axes histograms are compared (the sliced Wasserstein distance)
_SEAM_WEIGHT = 0.12  # for windows that are no newer than the sample's own are to each other: seams may hide in them
_SEAM_CAP = 0.85  # of that ratio of distances, beyond which it adds no more
_DEFECT_WEIGHT = 0.2  # of a defect that is just plain to see
_GRAIN_SCALES = 3  # of the windows, the finest
_EDGE_WEIGHT = 1.5  # of the distance between the histograms of the edges' strength
_UNNOTICED = 0.7  # of repeats and of light: any tile has some
_NEAR_COPY_WEIGHT = 0.15  # of `repeats.near_copies`, beyond the sample's own
# The values at which each measure shows a plain defect, from the tiles that `benchmarks/verdicts.py` labels.
_FOREIGN_WINDOWS = 0.08
_LOST_OUTLINES = 0.33
_NEW_GRAIN = 0.5  # by which the finest windows are farther from the sample's than those are from each other
_REGULAR_REPEAT = 0.55  # rise of `repeats.strongest_repeat` over the sample's
_LANDMARK = 2.1  # of `repeats.landmark`
_BLOTCHES = 0.58  # of `repeats.blotches`


@dataclass(frozen=True)
class Score:
    """Zero is best."""

    colour: float  # distance between the joint histograms
    spectrum: float  # difference in how the variance is spread over scales and directions
    structure: float  # windows that the other image lacks, a broken pattern, and lost outlines
    repetition: float  # copies near each other, beyond the sample's own; landmarks; blotches of light
    defects: Defects

    @property
    def terms(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name != "defects"}

    @property
    def total(self) -> float:
        return sum(self.terms.values())

    def as_dict(self) -> dict[str, float]:
        return {name: round(value, 3) for name, value in (self.terms | {"total": self.total}).items()}

    def describe_defects(self) -> dict[str, float]:
        return {name: round(value, 2) for name, value in asdict(self.defects).items()}


class Scorer:
    """Scores tiles (G, h, w) against one sample (G, H, W). A unit of either is `contrast` in sRGB values.

    Without `judges_light`, broad blotches are taken for the colours of the sample's stripes or bricks.
    A `regular` sample's lines are judged as part of its lattice, and not one by one.
    """

    def __init__(
        self, sample: Array, contrast: float = 1.0, *, judges_light: bool = True, regular: bool = False
    ) -> None:
        self._mean = sample.mean(axis=(1, 2), keepdims=True)
        self._deviation = max(float(np.linalg.norm(sample.std(axis=(1, 2)))), 1e-6)
        self._contrast = contrast * self._deviation
        self._sample = sample = self._normalised(sample)
        self._amplitudes = _amplitudes(sample)
        large = min(sample.shape[1:]) >= LEAST_SIDE
        self._structure = _Structure(sample, self._contrast, judges_light, regular) if large else None

    def _normalised(self, images: Array) -> Array:
        return ((images - self._mean) / self._deviation).astype(np.float32)

    def __call__(self, tile: Array) -> Score:
        tile = self._normalised(tile)
        frames = np.linalg.qr(np.random.default_rng(0).standard_normal((_COLOUR_ROTATIONS, len(tile), len(tile))))[0]
        colour = float(np.abs(np.subtract(*(_quantiles(one, frames) for one in (self._sample, tile)))).mean())
        spectrum = float(np.linalg.norm(self._amplitudes - _amplitudes(tile))) / 2
        if self._structure is None or min(tile.shape[1:]) < max(LEAST_SIDE, min(self._sample.shape[1:]) // 2):
            return Score(colour, spectrum, 0.0, 0.0, Defects())
        return Score(colour, spectrum, *self._structure.judge(tile))


class _Structure:
    """What a sample (G, H, W) of variance 1 shows of structure and of repeats, against which a tile's are judged."""

    def __init__(self, sample: Array, contrast: float, judges_light: bool, regular: bool) -> None:
        self._side, self._contrast = min(sample.shape[1:]), contrast
        self._windows = Windows(sample)
        self._order = Order(sample)
        self._lines = None if regular else LongLines(sample)
        self._outlines = outline_measures(sample)
        self._edges = edge_quantiles(sample)
        far = contrast * repeats.from_afar(sample, self._side)
        self._repeat, self._copies = repeats.strongest_repeat(far), repeats.near_copies(far)
        self._spots = repeats.spots(far)
        self._like_light = (1 + repeats.contrast_follows_level(sample)) / 2 if judges_light else 0.0

    def judge(self, tile: Array) -> tuple[float, float, Defects]:
        """Give a tile's `Score.structure`, its `Score.repetition`, and its defects."""
        far = self._contrast * repeats.from_afar(tile, self._side)
        scales, disorder, broken_lines, outlines, edge_strengths, near_copies = together(
            lambda: self._windows.compare(tile),
            lambda: self._order.loss(tile),
            lambda: self._lines.change(tile) if self._lines else 0.0,
            lambda: outline_measures(tile),
            lambda: edge_quantiles(tile),
            lambda: repeats.near_copies(far),
        )
        repeat = max(repeats.strongest_repeat(far) - self._repeat, 0.0)
        by_scale = self._outlines - outlines
        lost = max(float(by_scale.mean() + by_scale.max()) / 2, 0.0)
        new_grain = max(max(one.invented for one in scales[:_GRAIN_SCALES]) - 1, 0.0)
        foreign = max(one.foreign for one in scales[1:])  # In the finest, an edge is new once it is resampled.
        defects = Defects(
            pattern=max(foreign / _FOREIGN_WINDOWS, disorder, broken_lines),
            outlines=lost / _LOST_OUTLINES + new_grain / _NEW_GRAIN,
            repeats=max(repeat / _REGULAR_REPEAT, repeats.landmark(far, self._spots) / _LANDMARK),
            light=self._like_light * repeats.blotches(far) / _BLOTCHES,
        )
        ratios = np.array([(one.invented, one.dropped) for one in scales])
        novelty = 2 * float(np.mean(np.maximum(ratios - 1, 0) + _SEAM_WEIGHT * np.minimum(ratios, _SEAM_CAP)))
        copies = _NEAR_COPY_WEIGHT * max(near_copies - self._copies, 0.0)
        edges = _EDGE_WEIGHT * float(np.abs(self._edges - edge_strengths).mean())
        noticed = sum(max(one - _UNNOTICED, 0.0) for one in (defects.repeats, defects.light))
        return novelty + edges + _DEFECT_WEIGHT * (defects.pattern + defects.outlines), copies + noticed, defects


def _quantiles(images: Array, frames: Array) -> Array:
    """Give the quantiles of images (G, H, W) along the axes of some frames (n, G, G)."""
    values = frames.reshape(-1, len(images)).astype(np.float32) @ images[:, ::3, ::2].reshape(len(images), -1)
    return np.sort(values)[:, (np.linspace(0.005, 0.995, 100) * values.shape[1]).astype(int)]


def _amplitudes(images: Array) -> Array:
    return np.sqrt(np.einsum("nkk->n", cross_powers(images - images.mean(axis=(1, 2), keepdims=True))).real)
