"""The `clusters` split of what a reflectance leaves: pairs whose residuals are alike share one colour image.

A residual has no colours to take histograms of, and the reflectance has shaded the relief already. So pairs are
clustered by the residual itself, each cluster by one image and each pair by a mean and a signed contrast (k-lines).
"""

import numpy as np

from ...numerics.arrays import Array, kmeans, normalise, stratified_indices, sum_arrays
from ...runtime.parallel import imap, pmap
from ...shading import features
from ...shading.pair_table import MEAN
from ...shading.subspaces import Subspaces
from ...solver.factorise import Observation
from .clusters import CONTRAST_STEP, MEAN_STEP
from .grouping import Split, SplitInput
from .pair_rows import Entries, build_table, colour_image_weights, make_rows, pair_numbers

_SUBSET_TEXELS = 1024  # on which the pairs are compared
_ROUNDS = 6  # of k-lines, from a start by k-means


def split_residual_clusters(problem: SplitInput) -> Split:
    alignment = problem.alignment
    assert alignment
    shape = problem.relief.shape[1:]
    texels = stratified_indices(problem.relief[0].size, _SUBSET_TEXELS)

    def observed(number: int) -> Observation:
        return alignment.observe(problem.factors[number], problem.relief, problem.ranges)

    def on_subset(number: int) -> Array:
        one = observed(number)
        return (one.factors.basis.T @ one.unwarp(one.factors.scores())[texels].T).reshape(len(one.factors.lights), -1)

    residuals = np.vstack(pmap(on_subset, range(len(problem.factors))))
    labels, contrasts = _k_lines(residuals, problem.groups)
    count = int(labels.max()) + 1
    members = (labels == np.arange(count)[:, None]) * contrasts
    members /= np.sum(members**2, axis=1, keepdims=True) + 1e-20
    ends = np.cumsum([len(one.lights) for one in problem.factors])

    def share_of_images(number: int) -> Array:
        one = observed(number)
        basis = one.factors.basis.reshape(len(one.factors.basis), -1, 3)
        mixing = np.einsum("rpc,sp->rsc", basis, np.split(members, ends[:-1], axis=1)[number]).astype(np.float32)
        return one.unwarp(one.factors.scores() @ mixing.reshape(len(basis), -1))

    images = sum_arrays(imap(share_of_images, range(len(problem.factors)))).T.reshape(count, 3, *shape)
    scales = np.array([features.quantiser_range(image) for image in images], np.float32)
    rows = make_rows(
        mean=np.vstack([one.mean.reshape(-1, 3) for one in problem.factors]),
        weights=colour_image_weights((contrasts * scales[labels])[:, None].repeat(3, axis=1)),
    )
    steps = np.full(rows.shape[1], CONTRAST_STEP * float(np.abs(contrasts * scales[labels]).mean()))
    steps[MEAN] = MEAN_STEP
    entries = Entries(*pair_numbers(problem.factors), labels, rows, steps)
    table = build_table(problem.views, problem.lights, entries, alignment.offsets)
    subspaces = Subspaces(
        "clusters",
        count=count,
        planes=3,
        common_planes=0,
        table=table,
        relief_ranges=problem.ranges,
        least_rate=alignment.least_rate,
    )
    return Split(features.snap(images / scales[:, None, None, None]), subspaces, alignment.gain)


def _k_lines(points: Array, count: int) -> tuple[Array, Array]:
    """Cluster points (P, d) by lines through the origin. Give each point's line, and its place along it."""
    lines = normalise(kmeans(normalise(points), count, np.random.default_rng(0))[0])
    for _ in range(_ROUNDS):
        places = points @ lines.T
        used, labels = np.unique(np.abs(places).argmax(axis=1), return_inverse=True)
        places = places[:, used] * (labels[:, None] == np.arange(len(used)))
        lines = normalise(places.T @ points)
    return labels, np.einsum("pd,pd->p", points, lines[labels])
