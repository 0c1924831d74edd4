"""Nonparametric texton model (Zhu, Chen, Freeman and Torralba, *Nonparametric Bayesian Texture Learning and
Synthesis*, 2009).

The sample is a grid of patches, each showing a hidden texton that depends on those to its left and above. A
Gibbs sampler learns the textons and their number. Synthesis draws a map of textons from the transitions and fills it
in, searching only the patches of each place's texton, which makes it the quickest of the patch models.

Beyond the paper: every window of the sample gets a texton, not only the grid's, and the transitions are
counted over them all. A regular sample has no map, since its lattice says what goes where: several textons are drawn
for a place, and the best-fitting patch settles which stands.

Suits regions of different grain, and cells up to about a patch in size. Longer lines, such as veins and joints, break.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, Shape, chunks
from ...runtime.kernels import kernel
from ...runtime.parallel import imap, pmap
from ...runtime.progress import track
from ...storage.schema import Stored, require
from ..interface import Channels, parameter, require_size
from ..statistics.lattice import Lattice
from ..statistics.training import TrainingImage, leading_components
from .boundary_cut import place
from .patchwork import Exemplar, Grid, channels_of
from .texton_features import Features
from .texton_map import draw_map, transition_chances
from .texton_sampler import ALPHA_PRIME, MOST, Chain, run_chain, transition_counts

_STRIDE = 4  # Windows are labelled this far apart; synthesis searches between them.
_LONGEST_GRID = 24  # patches on a side of the grid that is learnt from
_CANDIDATES = 36  # windows tried for each place
# Plain textons match best, and would spread. So each use beyond a texton's share costs something, counted nearby:
# one count for the whole image would deal rare textons out once a row, in chains.
_BALANCE = 0.02
_NEARBY = 5  # patches
_ENERGY_FLOOR = 0.05  # for each texel, so that the relative error of flat patches stays finite
_LATTICE_WEIGHT = 1.5  # of the likeness to the periodic part, against the overlap's error
_LOOSE_LATTICE_FACTOR = 4  # more candidates, where windows cannot be put in step and few are so by chance
_COARSE_SETTLING = 4  # The best window is refined by so many trial steps of two texels.
_FINE_SETTLING = 12  # It is then refined by so many steps of one texel.


@dataclass(frozen=True)
class Parameters:
    patch: int = parameter(24, 12, 96, "side of a patch")
    sweeps: int = parameter(30, 1, 500, "Gibbs sweeps from each start")
    starts: int = parameter(10, 1, 50, "independent chains, of which the most likely is kept")
    textons: int = parameter(12, 2, MOST, "most textons; the sampler may use fewer")


@dataclass(frozen=True, eq=False)
class Fitted:
    exemplar: Annotated[Exemplar, Stored("exemplar")]
    patch: Annotated[int, Stored("patch")]
    grid: Annotated[Array, Stored("grid", "uint8 R S")]  # the inferred textons, from which the transitions are counted
    beta: Annotated[Array, Stored("beta", "float32 T")]
    windows: Annotated[Array, Stored("windows", "uint8 Y X")]  # the texton of every labelled window
    mapped: Annotated[bool, Stored("mapped")] = False  # Files of format version 1 never draw a map.

    def __post_init__(self) -> None:
        labelled = tuple(len(range(0, n - self.patch, _STRIDE)) for n in self.exemplar.codes.shape[1:])
        require(self.patch >= 4 and self.windows.shape == labelled, "the labelled windows")
        require(
            max(self.grid.max(), self.windows.max()) < len(self.beta) <= MOST and self.beta.min() >= 0, "the textons"
        )


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    patch = parameters.patch
    (height, width) = training.shape
    require_size(training.shape, 2 * patch, "for a grid of patches")
    features = Features(leading_components(training.channels, 3)[1], patch)
    slack = round(patch / 10)
    tops, lefts = (np.arange(slack, n - patch - slack + 1, patch - patch // 3)[:_LONGEST_GRID] for n in training.shape)
    shifts = (slack * np.arange(-1, 2)[:, None] * width + slack * np.arange(-1, 2)).ravel()
    observed = features.at((tops[:, None] * width + lefts)[..., None] + shifts)
    chains = imap(
        lambda own: run_chain(observed, parameters.sweeps, parameters.textons, own), rng.spawn(parameters.starts)
    )
    best = max(track(chains, "Learning textons", parameters.starts), key=lambda chain: chain.score)
    corners = np.arange(0, height - patch, _STRIDE)[:, None] * width + np.arange(0, width - patch, _STRIDE)
    windows = np.vstack(pmap(lambda rows: _likeliest(features.at(corners[rows]), best), chunks(len(corners), 4)))
    return Fitted(
        Exemplar.of(training.channels),
        patch,
        best.textons.astype(np.uint8),
        best.beta.astype(np.float32),
        windows,
        mapped=True,
    )


def _likeliest(bins: Array, chain: Chain) -> Array:
    """Give the most likely texton of each patch, from its features' bins."""
    scores = sum((bins == b).astype(np.float32) @ chain.emissions[:, b] for b in range(chain.emissions.shape[1]))
    return np.argmax(scores, axis=-1).astype(np.uint8)


def segment(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Array:
    """Label each texel (H, W) with the texton of the window that is centred on it."""
    windows = fit(training, parameters, rng).windows
    nearest = (
        ((np.arange(n) - parameters.patch // 2 + _STRIDE // 2) // _STRIDE).clip(0, m - 1)
        for n, m in zip(training.shape, windows.shape)
    )
    return windows[np.ix_(*nearest)]


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    count = len(fitted.beta)
    kl_images = fitted.exemplar.kl_images()
    members = np.bincount(fitted.windows.ravel(), minlength=count)
    counts = transition_counts(np.pad(fitted.grid.astype(np.int64), (0, 1), constant_values=count), count)
    counts[count, count] = 0  # The sample's own corner says nothing of where to start.
    transitions = np.cumsum((counts + ALPHA_PRIME * fitted.beta + 1e-9) * (members > 0), axis=2)
    rows, columns = np.divmod(np.argsort(fitted.windows, axis=None, kind="stable"), fitted.windows.shape[1])
    sample_windows = np.stack([rows, columns], axis=1) * _STRIDE
    grid = Grid.of(shape, fitted.patch, fitted.patch // 3)
    layout = np.full(shape, -1, np.int32)
    periodic = lattice.render(fitted.exemplar.kl_axes.T[:1], shape)[0] if lattice else np.zeros((0, 0), np.float32)
    places = (grid.tops, grid.lefts, grid.patch, grid.overlap)
    basis = np.ascontiguousarray(lattice.rigid_basis)
    steps = (basis, np.ascontiguousarray(np.linalg.pinv(basis)), lattice.corner_phases(shape, *places[:3]))
    planned = np.zeros((0, 0), np.int64)
    if fitted.mapped and not lattice:
        apart = max(round((fitted.patch - fitted.patch // 3) / _STRIDE), 1)
        chances = transition_chances(fitted.windows, apart, fitted.beta)
        planned = draw_map(
            chances, members / members.sum(), (len(grid.tops), len(grid.lefts)), min(fitted.windows.shape) // apart, rng
        )
    starts, shares = np.cumsum([0, *members]), members / members.sum()
    _lay(layout, kl_images, periodic, steps, *places, planned, transitions, sample_windows, starts, shares, rng)
    return channels_of(fitted.exemplar, layout)


@kernel
def _mismatch(flat: Array, origin: int, offsets: Array, target: Array, prior: Array, every: Array) -> float:
    """Give the cost of the window at `origin`: its relative error on the overlap, less its likeness to the lattice.

    `offsets` index the overlap's texels, whose values are `target`. `every` indexes the whole patch, whose periodic
    part is `prior`.
    """
    error = np.float32(0)
    energy = np.float32(_ENERGY_FLOOR * len(offsets) + 1)
    likeness = np.float32(0)
    full = np.float32(0)
    for g in range(len(target)):
        for k in range(len(offsets)):
            value = flat[g, origin + offsets[k]]
            error += (value - target[g, k]) ** 2
            energy += value * value + target[g, k] * target[g, k]
    for k in range(len(prior)):
        likeness += prior[k] * flat[0, origin + every[k]]
        full += prior[k] * prior[k]
    # More contrast than the lattice has earns nothing, or the boldest windows would be the only ones used.
    return float(error / energy - _LATTICE_WEIGHT * min(likeness, full) / max(len(prior), 1))


@kernel
def _in_step(y: int, x: int, basis: Array, inverse: Array, phases: Array) -> tuple[int, int]:
    """Move a window's corner to the nearest place that has these phases on a rigid lattice."""
    row, column = float(y), float(x)
    for k in range(len(basis)):
        slip = (basis[k, 0] * y + basis[k, 1] * x - phases[k] + 0.5) % 1 - 0.5
        row = row - inverse[0, k] * slip
        column = column - inverse[1, k] * slip
    return round(row), round(column)


@kernel
def _surplus(textons: Array, row: int, column: int, shares: Array) -> Array:
    """Count each texton's uses near a place, beyond its share. `textons` has a spare row and column."""
    counts = np.zeros(len(shares) + 1)  # The last counts the places that are still empty.
    for i in range(row - _NEARBY, row + _NEARBY + 1):
        for j in range(column - _NEARBY, column + _NEARBY + 1):
            counts[textons[i % (textons.shape[0] - 1), j % (textons.shape[1] - 1)]] += 1
    return counts[:-1] - shares * counts[:-1].sum()


@kernel
def _lay(
    layout: Array,
    kl_images: Array,
    periodic: Array,
    steps: tuple[Array, Array, Array],
    tops: Array,
    lefts: Array,
    patch: Shape,
    overlap: int,
    planned: Array,
    transitions: Array,
    sample_windows: Array,
    starts: Array,
    shares: Array,
    rng: np.random.Generator,
) -> None:
    """Fill `layout` in raster order: lay the best of some windows of each place's `planned` texton.

    If that map is empty, textons are drawn from the transitions for each window. `sample_windows` lists the windows'
    corners, sorted by texton, and `starts` is where each texton's begin; `shares` are their proportions. `steps` holds
    the rigid lattice's basis, its pseudo-inverse, and each place's phases.
    """
    (height, width) = layout.shape
    stride = kl_images.shape[2]
    flat = kl_images.reshape(len(kl_images), -1)
    last_row = kl_images.shape[1] - patch[0] - 1
    last_column = stride - patch[1] - 1
    textons = np.full((len(tops) + 1, len(lefts) + 1), transitions.shape[2])
    overall = np.zeros(len(shares))
    area = patch[0] * patch[1]
    offsets = np.empty(area, np.int64)
    every = np.empty(area, np.int64)
    target = np.empty((min(len(flat), 2), area), np.float32)
    prior = np.empty(area, np.float32)
    no_edges = np.empty((0, 0), np.float32)  # A global is read-only, and `place` would be compiled again for that.
    margin = len(no_edges)  # That is 0, for which as a literal it would be compiled again too.
    for i in range(len(tops)):
        for j in range(len(lefts)):
            covered = seen = 0
            for y in range(patch[0]):
                for x in range(y % 2, patch[1], 2):  # Every other texel tells as much, in half the time.
                    row = (tops[i] + y) % height
                    column = (lefts[j] + x) % width
                    if layout[row, column] >= 0:
                        offsets[covered] = y * stride + x
                        for g in range(len(target)):
                            target[g, covered] = flat[g, layout[row, column]]
                        covered += 1
                    if periodic.size:
                        every[seen] = y * stride + x
                        prior[seen] = periodic[row, column]
                        seen += 1
            cumulative = transitions[textons[i, j - 1], textons[i - 1, j]]
            surplus = _surplus(textons, i, j, shares) + overall
            best, top, left = np.inf, 0, 0
            tries = _CANDIDATES * (_LOOSE_LATTICE_FACTOR if periodic.size and not len(steps[0]) else 1)
            for k in range(tries + _COARSE_SETTLING + _FINE_SETTLING):
                texton = textons[i, j]
                if k < tries:
                    texton = np.searchsorted(cumulative, (1 - rng.random()) * cumulative[-1])
                    texton = planned[i, j] if planned.size else texton
                    y, x = sample_windows[starts[texton] + int(rng.random() * (starts[texton + 1] - starts[texton]))]
                    y, x = _in_step(y, x, steps[0], steps[1], steps[2][i, j])
                else:  # Then settle into place, in steps of two texels and of one.
                    step = 2 if k < tries + _COARSE_SETTLING else 1
                    y = top + step * (0, 0, 1, -1)[k % 4]
                    x = left + step * (1, -1, 0, 0)[k % 4]
                y = min(max(y, 0), last_row)
                x = min(max(x, 0), last_column)
                cost = _mismatch(flat, y * stride + x, offsets[:covered], target, prior[:seen], every)
                cost += _BALANCE * surplus[texton]
                if cost < best or k == 0:
                    best, top, left, textons[i, j] = cost, y, x, texton
            overall -= shares / len(lefts)  # This mends any lasting bias, too slowly to show.
            overall[textons[i, j]] += 1 / len(lefts)
            place(layout, kl_images, tops[i], lefts[j], top * stride + left, patch, overlap, margin, no_edges, 0.0)
