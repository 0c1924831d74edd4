"""Compound model (Haindl and Havlíček, *BTF Compound Texture Model with Non-Parametric Control Field*).

k-means splits the sample into classes. A control field with the same histograms of region sizes is made by
swapping border texels, and each class is filled from its own 3DCAR model.

Beyond the paper: the swaps start from a quilt of the sample's own control field, not from scattered texels, since
sizes alone say nothing of shape or direction; and they favour the measured border length. The result is given the
sample's power at each scale and direction.

Suits patchy and cellular materials: rust, lichen, granite, leather. A region is filled evenly, so not veins.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy

from ...numerics.arrays import (
    CACHED_TEXELS,
    Array,
    Shape,
    centre_window,
    chunks,
    kmeans,
    squared_distances,
    stratified_indices,
)
from ...storage.schema import Stored, require
from ..interface import Channels, parameter, require_size
from ..patches import quilting
from ..statistics import histogram
from ..statistics.lattice import Lattice
from ..statistics.subbands import matching_gains
from ..statistics.training import TrainingImage
from . import borders, car3d, control_field, gmrf
from .autoregression import Car
from .gaussian_field import GaussianField
from .regression import ChannelRegression

_LEAST_SHARE = 0.06  # A class needs about this much of the sample to fit its model.
_LEAST_SIDE = 12  # texels. A smaller control field could not be quilted.
_KEPT_SIDE = 384  # of the control field
_QUILTING_BLUR = (0, 1.2, 1.2)  # texels, so that borders that nearly meet count as near
# The drawing on which the gains are measured has this many times the sample's side, so that its own spectrum is far
# surer than the sample's, but no more than so many texels. Its patches shrink with the sample, and each takes time.
_TRIAL_ZOOM = 4
_LARGEST_TRIAL_SIDE = 384
_LEAST_DIVERGENCE = 6.0  # Kullback–Leibler, in nats, between classes that count as different.
_LOCAL_MODEL = car3d.Parameters(threshold=0.2, neighbours=10)  # Within a region, correlations are short and weak.
_GAIN_POOLING = 0.1  # A weak component raised alone would fringe the hues.
_GAIN_LIMITS = (0.02, 2)  # A sub-band may be all but dropped, but raising it further would bring out noise.
_CLASSIFYING_BLUR = (0, 0.7, 0.7)  # texels: enough that noise does not break regions into specks
_BORDER_BLUR = (0, 0.6, 0.6)  # texels: as soft as an edge in a sharp photograph
_CLUSTERED_TEXELS = 8000  # on which k-means runs, once for each number of classes
_MOST_ESTIMATED_CLASSES = 6  # that are tried, if the user names no number
_COVARIANCE_FLOOR = 2e-3  # Keeps the divergence of a flat class finite.


@dataclass(frozen=True)
class Parameters:
    classes: int = parameter(0, 0, 12, "local models; 0 estimates the number")
    rounds: int = parameter(36, 0, 500, "most passes of border swaps")


@dataclass(frozen=True, eq=False)
class Control:
    """What is known of a sample's control field: its X classes, and the sizes and borders of their regions."""

    start: Annotated[GaussianField, Stored("start")]
    quantiles: Annotated[Array, Stored("quantiles", "float32 C 41")]
    centres: Annotated[Array, Stored("centres", "float32 X C")]  # darkest first
    shares: Annotated[Array, Stored("shares", "float64 X")]
    sizes: Annotated[Array, Stored("sizes", "float64 X 14")]  # regions in each bin, for each texel
    borders: Annotated[Array, Stored("borders", "float64 2")]
    rounds: Annotated[int, Stored("rounds")]
    # The middle of the sample's own field. Files of format version 1 lack it, and threshold `start` instead.
    classes: Annotated[Array | None, Stored("classes", "uint8 H W")] = None

    def __post_init__(self) -> None:
        require(self.shares.min() >= 0 and abs(self.shares.sum() - 1) < 1e-6 and len(self.shares) < 256, "the classes")
        require(self.sizes.min() >= 0 and self.sizes.sum() < 1.01 and 0 <= self.rounds <= 500, "the region sizes")
        if self.classes is not None:
            require(
                min(self.classes.shape) >= _LEAST_SIDE and self.classes.max() < len(self.shares), "the control field"
            )

    def draw(self, shape: Shape, rng: np.random.Generator) -> Array:
        """Synthesize a control field: each texel's class (H, W), as uint8."""
        classes = self._thresholded(shape, rng) if self.classes is None else self._quilted(self.classes, shape, rng)
        if min(shape) < 3:
            return classes
        return control_field.match_sizes(classes, self.sizes * classes.size, self.borders, self.rounds, rng)

    def _thresholded(self, shape: Shape, rng: np.random.Generator) -> Array:
        fields = (scipy.fft.irfft2(spectrum, shape) for spectrum in self.start.spectra(shape, rng))
        points = np.stack([histogram.match(field, row).ravel() for field, row in zip(fields, self.quantiles)], axis=1)
        return _assign(points, self.centres, self.shares).reshape(shape)

    def _quilted(self, classes: Array, shape: Shape, rng: np.random.Generator) -> Array:
        painted = scipy.ndimage.gaussian_filter(self.centres.T[:, classes], _QUILTING_BLUR)
        painted -= painted.mean(axis=(1, 2), keepdims=True)
        painted /= np.linalg.norm(painted.std(axis=(1, 2))) + 1e-6
        lattice = Lattice.none(len(painted))
        quilt = quilting.fit(TrainingImage(painted, lattice), quilting.Parameters(passes=0), rng)
        return classes.ravel()[quilting.laying_of(quilt, lattice, shape).torus(rng)]


@dataclass(frozen=True, eq=False)
class Local:
    """The model that fills one class's regions."""

    mean: Annotated[Array, Stored("mean", "float32 G")]
    field: Annotated[Car, Stored("field")]
    profile: Annotated[Array | None, Stored("profile", "float32 G 7 7")] = None  # see `borders`


@dataclass(frozen=True, eq=False)
class Fitted:
    regression: Annotated[ChannelRegression, Stored("steering")]
    locals: Annotated[tuple[Local, ...], Stored("locals")]
    control: Annotated[Control, Stored("control", own_axes=True)]

    def __post_init__(self) -> None:
        require(len(self.locals) == len(self.control.shares), "the classes and their models")


def segment(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Array:
    """Give the sample's own control field (H, W)."""
    return _classify(_kl_images(training)[2], parameters.classes, rng)[1]


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    require_size(training.shape, _LEAST_SIDE, "to find regions in")
    axes, kl_images, smooth = _kl_images(training)
    centres, classes = _classify(smooth, parameters.classes, rng)
    count = len(centres)
    means = np.array([kl_images[:, classes == k].mean(axis=1) for k in range(count)])
    detail = kl_images - _painted(means, classes, "nearest")
    profiles = borders.fit_profiles(detail, classes, count)
    for k, profile in enumerate(profiles):
        detail -= borders.shading(profile, classes == k, "nearest")
    offsets = car3d.correlated_offsets(detail, _LOCAL_MODEL)
    control = Control(
        gmrf.fit_field(smooth, gmrf.Parameters()),
        np.array([histogram.quantiles(kl_image) for kl_image in smooth], np.float32),
        centres,
        np.bincount(classes.ravel()) / classes.size,
        control_field.size_histograms(classes, count, wraps=False) / classes.size,
        control_field.border_lengths(classes),
        parameters.rounds,
        classes[centre_window(classes.shape, _KEPT_SIDE)].copy(),
    )
    masks = (classes == k for k in range(count))
    fields = (Car.fit(detail, offsets, mask).balanced(detail * (mask / np.sqrt(mask.mean()))) for mask in masks)
    locals_ = tuple(map(Local, means, fields, profiles))
    # Regions and their fillings are drawn independently, which changes the low-frequency power. Gains restore it.
    side = min(_TRIAL_ZOOM * min(training.shape), _LARGEST_TRIAL_SIDE)
    drawn = _drawn(control, locals_, (side, side), rng)
    drawn -= drawn.mean(axis=(1, 2), keepdims=True)
    gains = matching_gains(drawn, kl_images, pooling=_GAIN_POOLING).clip(*_GAIN_LIMITS)
    return Fitted(ChannelRegression.fit(training.aperiodic, axes).with_gains(gains), locals_, control)


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return fitted.regression.channels(
        scipy.fft.rfft2(_drawn(fitted.control, fitted.locals, shape, rng)), lattice, shape, rng
    )


def _drawn(control: Control, locals_: tuple[Local, ...], shape: Shape, rng: np.random.Generator) -> Array:
    """Draw a control field and fill its regions, giving the K-L images (G, H, W)."""
    classes = control.draw(shape, rng)
    kl_images = _painted(np.array([local.mean for local in locals_]), classes, "wrap")
    for k, local in enumerate(locals_):
        if local.profile is not None:
            kl_images += borders.shading(local.profile, classes == k, "wrap")
        for kl_image, spectrum in zip(kl_images, local.field.spectra(shape, rng)):
            np.add(kl_image, scipy.fft.irfft2(spectrum, shape), out=kl_image, where=classes == k)
    return kl_images


def with_control(fitted: Fitted, control: Control) -> Fitted:
    """Replace the control field by another material's, pairing the classes from dark to light."""
    ranks = np.rint(np.linspace(0, len(fitted.locals) - 1, len(control.shares))).astype(int)
    regression = fitted.regression.with_gains(np.ones(1))  # Its gains were for its own regions.
    return Fitted(regression, tuple(fitted.locals[rank] for rank in ranks), control)


def _kl_images(training: TrainingImage) -> tuple[Array, Array, Array]:
    """Give the K-L axes, the K-L images, and those images smoothed for classifying."""
    axes, kl_images = training.kl_images()
    return axes, kl_images, scipy.ndimage.gaussian_filter(kl_images, _CLASSIFYING_BLUR)


def _painted(means: Array, classes: Array, edge: str) -> Array:
    """Paint each class in its mean colour (G, H, W), with borders as soft as a photograph's."""
    return scipy.ndimage.gaussian_filter(means.T[:, classes], _BORDER_BLUR, mode=edge)


def _classify(kl_images: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Cluster the texels into `count` classes by k-means. Give the centres, darkest first, and the classes (H, W).

    A `count` of 0 adds classes while each stays large enough and differs enough from the others.
    """
    points = kl_images.reshape(len(kl_images), -1).T
    some = points[stratified_indices(len(points), _CLUSTERED_TEXELS)]
    centres = kmeans(some, count or 2, rng)[0]
    trials = () if count else range(3, _MOST_ESTIMATED_CLASSES + 1)
    for trial in trials:
        more, labels = kmeans(some, trial, rng)
        if np.bincount(labels).min() < _LEAST_SHARE * len(some) or _least_divergence(some, labels) < _LEAST_DIVERGENCE:
            break
        centres = more
    centres = centres[np.argsort(centres[:, 0])]
    used, classes = np.unique(squared_distances(points, centres).argmin(axis=1), return_inverse=True)
    return centres[used], classes.astype(np.uint8).reshape(kl_images.shape[1:])


def _least_divergence(points: Array, labels: Array) -> float:
    """Give the least symmetric Kullback–Leibler divergence between two classes, each taken as a Gaussian."""
    groups = [points[labels == k] for k in range(labels.max() + 1)]
    fits = [
        (g.mean(axis=0), np.atleast_2d(np.cov(g.T, bias=True)) + _COVARIANCE_FLOOR * np.eye(g.shape[1])) for g in groups
    ]

    def divergence(a: int, b: int) -> float:
        gap = fits[a][0] - fits[b][0]
        return float(np.trace(np.linalg.solve(fits[b][1], fits[a][1] + np.outer(gap, gap))) - len(gap)) / 2

    return min(((divergence(a, b) + divergence(b, a)) / 2 for a in range(len(fits)) for b in range(a)), default=0.0)


def _assign(points: Array, centres: Array, shares: Array) -> Array:
    """Assign points (n, G) to near centres, so that every class gets exactly its share of them."""
    counts = np.diff(np.rint(np.cumsum([0, *shares]) * len(points))).astype(np.int64)
    last = len(shares) - 1
    classes = np.full(len(points), last, np.uint8)
    margins = np.empty(len(points), np.float32)
    for k, count in enumerate(counts[:last]):
        for span in chunks(len(points), CACHED_TEXELS):
            distances = squared_distances(centres[k:], points[span])
            margins[span] = np.where(classes[span] == last, distances[0] - distances[1:].min(axis=0), np.inf)
        classes[np.argpartition(margins, min(count, len(points) - 1))[:count]] = k
    return classes
