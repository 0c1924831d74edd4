"""The `clusters` split (Haindl and Filip): pairs with like CIE Lab histograms share one colour image.

A pair gives the image a mean colour and a contrast, and says how strongly the range map shades it.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array, kmeans, stratified_indices, sum_arrays
from ...numerics.directions import to_vectors
from ...runtime.parallel import imap, pmap
from ...runtime.progress import track
from ...shading import features
from ...shading.pair_table import BUMP, MEAN
from ...shading.parallax import SAFE_RATE
from ...shading.relief_slice import relief_shading
from ...shading.subspaces import Subspaces
from ...solver.principal_images import ViewFactors
from .grouping import Split, SplitInput
from .pair_rows import Entries, build_table, colour_image_weights, make_rows, pair_numbers

_SUBSET_TEXELS = 2048  # texels on which the pairs are compared and their rows fitted
_STRENGTHS = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2], np.float32)
_FIRST_STRENGTH = 2  # the index in _STRENGTHS that fitting starts from
_ROUNDS = 3  # of fitting the images and the pairs' rows in turn
_LARGEST_CONTRAST = 4  # The largest gain of a pair over its cluster's image. It bounds the table's range.
_LAB_BINS = 32  # The bins of each histogram.
_LAB_BIN_WIDTH = 4  # In L*a*b* units, so that the bins span all of L*, and a* and b* from −64 to 64.
_LAB_LOWEST = np.array([0, -64, -64])
# This is the split for small files, and its error is far above what such coarse steps in the table add.
MEAN_STEP = 1 / 160
CONTRAST_STEP = 0.04


@dataclass
class _Pairs:
    """The parameters of one view's pairs."""

    cluster: Array
    mean: Array  # (n, 3)
    contrast: Array
    strength: Array  # indices into _STRENGTHS


def split_clusters(problem: SplitInput) -> Split:
    """Cluster the pairs by k-means, then fit the clusters' images and the pairs' rows in turn."""
    texels = stratified_indices(problem.relief[0].size, _SUBSET_TEXELS)
    slopes = features.dequantise(problem.relief[:2].reshape(2, -1)) * problem.ranges[0]
    lights = to_vectors(problem.lights)
    histograms = np.vstack(pmap(lambda one: _lab_histograms(one.codes(texels)), problem.factors))
    labels = kmeans(histograms, problem.groups, np.random.default_rng(0))[1]
    count = int(labels.max()) + 1
    ends = np.cumsum([len(one.lights) for one in problem.factors])
    pairs = [
        _Pairs(
            cluster, one.mean.reshape(-1, 3), np.ones(len(cluster), np.float32), np.full(len(cluster), _FIRST_STRENGTH)
        )
        for one, cluster in zip(problem.factors, np.split(labels, ends[:-1]))
    ]
    trials = np.array([_gain(slopes[:, texels], light, _STRENGTHS[:, None]) for light in lights])

    def images_at(where: Array | slice) -> Array:
        def sums(k: int) -> Array:
            return _image_sums(problem.factors[k], pairs[k], count, where, slopes[:, where], lights)

        normal = sum_arrays(imap(sums, range(len(pairs))))
        return normal[:, :3] / (normal[:, 3:] + 1e-12)

    for _ in track(range(_ROUNDS), "Fitting clusters"):
        images = images_at(texels)
        pairs = pmap(
            lambda k: _fit_pairs(problem.factors[k], pairs[k].cluster, images, texels, trials), range(len(pairs))
        )
    images = images_at(slice(None))
    centres = images.mean(axis=2, keepdims=True)
    scales = np.array([features.quantiser_range(image) for image in images - centres], np.float32)
    planes = features.snap((images - centres) / scales[:, None, None])

    contrast = np.concatenate([one.contrast for one in pairs])
    rows = make_rows(
        mean=np.vstack([one.mean for one in pairs]) + contrast[:, None] * centres[labels, :, 0],
        weights=colour_image_weights((contrast * scales[labels])[:, None].repeat(3, axis=1)),
        bump=_STRENGTHS[np.concatenate([one.strength for one in pairs])],
    )
    steps = np.full(rows.shape[1], CONTRAST_STEP * float(np.median(scales)))
    steps[MEAN] = MEAN_STEP
    steps[BUMP] = _STRENGTHS[1]
    entries = Entries(*pair_numbers(problem.factors), labels, rows, steps)
    table = build_table(problem.views, problem.lights, entries)
    subspaces = Subspaces(
        "clusters",
        count=count,
        planes=3,
        common_planes=0,
        table=table,
        relief_ranges=problem.ranges,
        least_rate=SAFE_RATE,
    )
    parallax = 1.0 if len(problem.views) == 1 else 0.0
    return Split(planes.reshape(count, 3, *problem.relief.shape[1:]), subspaces, parallax)


def _gain(slopes: Array, light: Array, strength: Array | float) -> Array:
    """Give the factor by which relief shading multiplies (code + OFFSET), which goes as a root of the light."""
    return relief_shading(slopes[0], slopes[1], light, strength) ** np.float32(1 / colour.GAMMA)


def _lab_histograms(codes: Array) -> Array:
    """Give the cumulative histograms of L*, a* and b*, side by side, for each of n images (n, 3, texels)."""
    lab = colour.to_lab(colour.decode(codes[..., ::2].transpose(0, 2, 1)))
    bins = ((lab - _LAB_LOWEST) / _LAB_BIN_WIDTH).clip(0, _LAB_BINS - 1).astype(np.int64)
    bins += _LAB_BINS * np.arange(3 * len(lab)).reshape(-1, 1, 3)
    counts = np.bincount(bins.ravel(), minlength=3 * _LAB_BINS * len(lab)).reshape(-1, 3, _LAB_BINS)
    return (counts.cumsum(axis=2) / lab.shape[1]).reshape(-1, 3 * _LAB_BINS).astype(np.float32)


def _image_sums(
    one: ViewFactors, pairs: _Pairs, count: int, where: Array | slice, slopes: Array, lights: Array
) -> Array:
    """Give one view's part (count, 4, texels) of the normal equations for the clusters' images.

    The first three are the right-hand sides for red, green and blue, and the fourth is their common weight.
    """
    codes = one.codes(where)
    sums = np.zeros((count, 4, codes.shape[2]), np.float32)
    for k, light in enumerate(one.lights):
        gain = _gain(slopes, lights[light], float(_STRENGTHS[pairs.strength[k]]))
        factor = gain * pairs.contrast[k]
        sums[pairs.cluster[k], :3] += factor * (
            codes[k] + colour.OFFSET - gain * (pairs.mean[k, :, None] + colour.OFFSET)
        )
        sums[pairs.cluster[k], 3] += factor * factor
    return sums


def _fit_pairs(one: ViewFactors, cluster: Array, images: Array, texels: Array, trials: Array) -> _Pairs:
    """Fit each pair's mean and contrast by least squares under each trial bump strength, and keep the best."""
    target = one.codes(texels) + colour.OFFSET
    image = images[cluster]
    gain = trials[one.lights]
    gain = gain.transpose(0, 2, 1)  # (n, texels, trials)
    square = gain * gain
    weight = square.sum(axis=1)[:, None]
    image_sum = image @ square
    target_sum = target @ gain
    covariance = ((target * image) @ gain - image_sum * target_sum / weight).sum(axis=1)
    variance = ((image * image) @ square - image_sum**2 / weight).sum(axis=1)
    contrast = np.clip(covariance / (variance + 1e-6), 0, _LARGEST_CONTRAST)
    explained = (target_sum**2 / weight).sum(axis=1) + contrast * (2 * covariance - contrast * variance)
    pair = np.arange(len(cluster))
    best = explained.argmax(axis=1)
    mean = (target_sum - contrast[:, None] * image_sum) / weight - colour.OFFSET
    return _Pairs(cluster, mean[pair, :, best], contrast[pair, best], best)
