"""The residual's planes and their weights, by alternating least squares. `shading.residual` gives the model.

The planes are found a slice at a time on a subset of the texels, each from what the slices before it left, so that a
budget can drop the last. Then all texels are fitted together, through the renderer's own warp.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, chunks, principal_axes, solve_ridge, stratified_indices
from ...numerics.sampling import bilinear_planes, splat_planes
from ...runtime.kernels import inlined, kernel
from ...runtime.lanes import LANES, Lanes, fma, lanes_buffer, load, splat, store
from ...runtime.parallel import imap, pmap
from ...runtime.progress import track
from ...shading import features
from ...shading.residual import GAIN, GROUP, TINT, basis_images, plane_colours, tint_of
from ...shading.twin import Positions
from ...solver.normal_equations import dot, row_of
from ...solver.principal_images import ViewFactors
from ...solver.texels import solve_in_place

_SUBSET_TEXELS = 3072  # on which the slices' colours and first weights are found
_COMPONENTS = 40  # principal images of all the photographs, from which the slices are found
_COMPONENTS_OF_VIEW = 20  # that each view passes on, so that the memory does not grow with its lights
_SLICE_ROUNDS = 8  # of alternating least squares on that subset, where they are cheap
_ROUNDS = 2  # over all the texels. More would sharpen noise that the warp has blurred.
_COVERAGE_DAMPING = 0.05  # Keeps a texel that few views see from taking long steps.
_NOTHING_LEFT = 1e-12  # squared root codes: rounding errors
_RIDGE = 1e-5  # as a share of the mean diagonal, which keeps the system regular
_LEAST_LENGTH = 1e-3  # A colour that shrinks to less belongs to a plane with nothing to show, and is left as it was.
_COLOUR_RIDGE = 1e-3  # On an even hue, a plane's RGB and its share of the tint cannot be told apart.
# On an even colour the gain and the offsets are nearly the same image. This share of each image's own energy keeps
# their weights from cancelling at a size that bytes cannot hold.
_WEIGHT_RIDGE = 3e-4
_WEIGHED_PIXELS = 12_000  # of a view, from which its lights' few weights are fitted
_LEAST_COVERAGE = 0.02  # Keeps unwarping finite at texels that a view does not see.
_TEXELS_AT_ONCE = 187 * LANES  # Their images then stay in the cache.


def principal_images(images: Array, count: int) -> Array:
    """Reduce images (P, ...) to their `count` leading components, which keep their energy (Halko et al. 2011)."""
    rows = images.reshape(len(images), -1)
    if len(rows) > 2 * count:
        span = rows @ (rows.T @ np.random.default_rng(0).standard_normal((len(rows), 2 * count), np.float32))
        rows = np.linalg.qr(span)[0].T @ rows
    return (principal_axes(rows @ rows.T, count)[1].T @ rows).reshape(-1, *images.shape[1:])


def solve_weights(gram: Array, moments: Array) -> Array:
    """Solve for weights (P, B), from the basis images' products with each other (B, B) and with the images (B, P)."""
    return solve_ridge(gram.astype(np.float64) * (1 + _WEIGHT_RIDGE * np.eye(len(gram))), moments).T.astype(np.float32)


def fit_weights(images: Array, basis: Array) -> Array:
    """Give the weights (P, B) with which basis images (B, 3, n) come nearest to images (P, 3, n)."""
    flat = basis.reshape(len(basis), -1)
    moments = flat @ images.reshape(len(images), -1).T
    return solve_weights(flat @ flat.T, moments)


def _solve_planes(metric: Array, tint: Array, colours: Array, gradient: Array) -> Array:
    """Solve each texel's normal equations for its planes (K, n). `metric` (K, K) holds the weights' products."""
    damped = (metric + (_RIDGE * np.trace(metric) / len(metric) + 1e-20) * np.eye(len(metric))).astype(np.float32)

    planes = np.array(gradient, np.float32, order="C")
    arguments = (damped, np.ascontiguousarray(tint, np.float32), np.ascontiguousarray(colours, np.float32), planes)
    _solve_each(*arguments, lanes_buffer(len(planes), 3), lanes_buffer(len(planes) + 1, len(planes) + 1))
    return planes


@kernel
def _solve_each(metric: Array, tint: Array, colours: Array, planes: Array, shown: Array, system: Array) -> None:
    count = len(planes)
    for first in range(0, planes.shape[1], LANES):
        for a in range(count):
            for channel in range(3):
                store(shown, (a, channel), _shown(tint, colours, a, channel, first))
            for b in range(a + 1):
                store(system, (a, b), dot(row_of(shown, a), row_of(shown, b), splat(0)) * metric[a, b])
            store(system, (count, a), load(planes, (a, first)))
        solve_in_place(system)
        for a in range(count):
            store(planes, (a, first), load(system, (count, a)))


def _unit_energy(planes: Array) -> Array:
    energies = np.square(planes, dtype=np.float64).mean(axis=1, keepdims=True)
    return planes / (np.sqrt(energies) + 1e-12).astype(np.float32)


def _leading(images: Array, count: int) -> Array:
    """Give exactly `count` principal components of scalar images (P, n), with zeros for any that they lack."""
    found = principal_images(images, count)
    return np.pad(found, ((0, count - len(found)), (0, 0)))


def _start_slice(images: Array, tint: Array) -> tuple[Array, Array]:
    """Begin with three planes that only change the brightness, and one for the strongest colour that they leave."""
    tinted = _unit_energy(_leading(np.einsum("pcn,cn->pn", images, tint), GROUP - 1))
    basis = tinted[:, None] * tint
    left = images - np.tensordot(fit_weights(images, basis), basis, 1)
    axes = principal_axes(np.einsum("pcn,pdn->cd", left, left), 3)[1].T
    starts = [_leading(np.tensordot(axis, left, (0, 1)), 1) for axis in axes]
    best = int(np.argmax([np.linalg.norm(start) for start in starts]))
    colours = np.zeros((GROUP, TINT + 1), np.float32)
    colours[:-1, TINT], colours[-1, :TINT] = 1, axes[best]
    return np.vstack([tinted, _unit_energy(starts[best])]), colours


def _solve_colours(metric: Array, moments: Array, tint: Array, planes: Array, colours: Array) -> Array:
    """Improve the planes' colours (K, 4). `moments` (K, 3, n) are the images, summed under each plane's weights."""
    parts = plane_colours(tint, np.eye(TINT + 1, dtype=np.float32))
    design = (planes[:, None, None] * parts).reshape(colours.size, -1)
    matrix = (design @ design.T).astype(np.float64) * np.kron(metric, np.ones((TINT + 1, TINT + 1)))
    wanted = (moments * planes[:, None]).reshape(len(planes), -1) @ parts.reshape(TINT + 1, -1).T
    damped = matrix + np.diag(_COLOUR_RIDGE * np.diag(matrix) + 1e-20)
    moved = colours + np.linalg.solve(damped, wanted.ravel() - matrix @ colours.ravel()).reshape(colours.shape)
    lengths = np.sqrt(np.square(plane_colours(tint, moved)).sum(axis=1).mean(axis=1, keepdims=True))
    return np.where(lengths > _LEAST_LENGTH, moved / np.maximum(lengths, _LEAST_LENGTH), colours).astype(np.float32)


def _fit_slice(images: Array, tint: Array) -> tuple[Array, Array]:
    """Find one slice's planes (4, n) and their colours (4, 4), from images (P, 3, n)."""
    planes, colours = _start_slice(images, tint)
    for _ in range(_SLICE_ROUNDS):
        shown = plane_colours(tint, colours)
        weights = fit_weights(images, shown * planes[:, None])
        moments, metric = np.tensordot(weights.T, images, 1), weights.T @ weights
        if np.trace(metric) < _NOTHING_LEFT:
            break
        planes = _solve_planes(metric, tint, colours, np.einsum("kcn,kcn->kn", moments, shown))
        colours = _solve_colours(metric, moments, tint, planes, colours)
        planes = _unit_energy(planes)
    return planes, colours


def find_slices(images: Array, root_colour: Array, slices: int) -> tuple[Array, Array]:
    """Find planes (4 × slices, n) and their colours (4 × slices, 4) for residuals (P, 3, n), the strongest first."""
    tint = tint_of(root_colour)[0]
    planes, colours = np.empty((0, tint.shape[1]), np.float32), np.empty((0, TINT + 1), np.float32)
    images = principal_images(images, _COMPONENTS) if slices else images
    for _ in range(slices):
        basis = basis_images(root_colour, planes, colours)
        own_planes, own_colours = _fit_slice(images - np.tensordot(fit_weights(images, basis), basis, 1), tint)
        planes, colours = np.vstack([planes, own_planes]), np.vstack([colours, own_colours])
    return planes, colours


class Subspace(NamedTuple):
    planes: Array  # (K, N) bytes
    colours: Array  # (K, 4)
    weights: list[Array]  # for each view: (its lights, 4 + K)
    gram: Array  # (4 + K, 4 + K): the mean products of the images that those weigh


def fit_subspace(
    factors: Sequence[ViewFactors], positions: Sequence[Positions], root_colour: Array, slices: int
) -> Subspace:
    """Fit planes to each view's residual. `positions` are the views' warps, and `root_colour` (3, N) the maps'."""
    tint, length = tint_of(root_colour)
    texels = stratified_indices(len(length), _SUBSET_TEXELS)
    views = list(map(_View, factors, positions))
    subsets = pmap(lambda view: view.unwarped(texels), views)
    some_planes, colours = find_slices(np.concatenate([one for one, _ in subsets]), root_colour[:, texels], slices)
    basis = basis_images(root_colour[:, texels], some_planes, colours)
    first_weights = pmap(lambda subset: subset[1] @ fit_weights(subset[0], basis), subsets)
    del subsets

    stack = np.vstack([root_colour, np.zeros((GROUP * slices, len(length)), np.float32)])
    planes = stack[len(root_colour) :]
    for number in track(range(_ROUNDS if slices else 0), "Fitting the planes"):

        def linearise(view: int) -> tuple[Array, Array]:
            weights = views[view].weights(stack, colours) if number else first_weights[view]
            metric = weights[:, GROUP:].T @ weights[:, GROUP:]
            return views[view].gradient(stack, colours, weights, float(np.trace(metric))), metric

        sums, metric = np.zeros((len(planes) + 1, len(length)), np.float32), np.zeros((len(planes),) * 2)
        for own_sums, own_metric in imap(linearise, range(len(views))):
            sums += own_sums
            metric += own_metric
        coverage = sums[-1] / np.float32(np.trace(metric) + 1e-30)
        planes += _solve_planes(metric, tint, colours, sums[:-1] / np.maximum(coverage + _COVERAGE_DAMPING, 1))

    # Planes must average to nothing, since they are not drawn in the distance. The first group of weights takes over.
    planes -= planes.mean(axis=1, keepdims=True)
    planes /= np.array(pmap(features.quantiser_range, planes), np.float32).reshape(-1, 1)
    codes = features.quantise(planes)
    planes[:] = features.dequantise(codes)
    weights = pmap(lambda view: view.weights(stack, colours), views)
    basis = basis_images(root_colour[:, texels], planes[:, texels], colours).reshape(GROUP + len(planes), -1)
    return Subspace(codes, colours, weights, basis @ basis.T / basis.shape[1])


class _View:
    """One view's residual, and the warp through which its pixels see a `stack` (3 + K, N) of root colour and planes."""

    def __init__(self, factors: ViewFactors, positions: Positions) -> None:
        self._factors, self._shape = factors, factors.shape
        self._count = factors.shape[0] * factors.shape[1]
        self._positions = None if positions is None else np.reshape(positions, (2, -1))
        # Each light's colours (L, 3, r + 1) as a mix of the principal images and a constant.
        self._mixing = np.vstack([factors.basis, factors.mean]).T.reshape(len(factors.lights), 3, -1).astype(np.float32)

    def _seen(self, stack: Array, pixels: Array | slice) -> Array:
        if self._positions is None:
            return stack[:, pixels]
        return bilinear_planes(stack.reshape(len(stack), *self._shape), *self._positions[:, pixels])

    def _scores(self, pixels: Array | slice) -> Array:
        """Give some pixels' principal images, with a constant (n, r + 1)."""
        scores = self._factors.scores(pixels)
        return np.hstack([scores, np.ones_like(scores[:, :1])])

    def unwarped(self, texels: Array) -> tuple[Array, Array]:
        """Give the view's principal images (q, 3, n) at some texels, and each light's mix (L, q) of them."""
        if self._positions is None:
            scores = self._scores(texels).T
        else:  # A texel takes the weighted mean of the pixels that see it.
            wanted = np.zeros((1, self._count), np.float32)
            wanted[0, texels] = 1
            pixels = np.flatnonzero(self._seen(wanted, slice(None)))
            rows, columns = self._positions[:, pixels]
            sums = splat_planes(self._scores(pixels).T, rows, columns, self._shape)[:, texels]
            scores = np.vstack([sums[:-1] / (sums[-1] + _LEAST_COVERAGE), np.ones_like(sums[:1])])
        mixed = self._mixing @ (scores @ scores.T)
        axes = principal_axes(np.tensordot(mixed, self._mixing, ((1, 2), (1, 2))), _COMPONENTS_OF_VIEW)[1]
        reduced = np.tensordot(axes.T, self._mixing, 1)
        return (reduced.reshape(-1, len(scores)) @ scores).reshape(len(reduced), 3, -1), axes

    def weights(self, stack: Array, colours: Array) -> Array:
        """Fit the weights (L, B) of each light."""
        chosen = stratified_indices(self._count, _WEIGHED_PIXELS)
        gram, moments = np.zeros(()), np.zeros((), np.float32)
        for band in chunks(len(chosen), _TEXELS_AT_ONCE):
            seen, scores = self._seen(stack, chosen[band]), self._scores(chosen[band])
            flat = basis_images(seen[:3], seen[3:], colours).reshape(GROUP + len(colours), -1)
            gram = gram + (flat @ flat.T).astype(np.float64)
            moments = moments + flat.reshape(-1, len(scores)) @ scores
        return solve_weights(gram, moments.reshape(len(gram), -1) @ self._mixing.reshape(len(self._mixing), -1).T)

    def gradient(self, stack: Array, colours: Array, weights: Array, importance: float) -> Array:
        """Give the direction (K, N) in which the planes' texels lower the squared error under these weights.

        One more row holds the view's `importance` times the weight with which it sees each texel.
        """
        own = weights[:, GROUP:].T
        wanted, products = (
            np.tensordot(own, self._mixing, 1).reshape(3 * len(own), -1),
            np.ascontiguousarray(own @ weights),
        )
        basis = lanes_buffer(GROUP + len(own), 3)
        sums = np.full((len(own) + 1, self._count), importance, np.float32)
        for pixels in chunks(self._count, _TEXELS_AT_ONCE):
            seen = np.ascontiguousarray(self._seen(stack, pixels))
            errors, (tint, length) = wanted @ self._scores(pixels).T, tint_of(seen[:3])
            _project_errors(errors, products, tint, length, seen[3:], colours, basis, sums, pixels.start)
        return (
            sums if self._positions is None else splat_planes(sums, self._positions[0], self._positions[1], self._shape)
        )


@kernel
def _project_errors(
    wanted: Array,
    products: Array,
    tint: Array,
    length: Array,
    planes: Array,
    colours: Array,
    basis: Array,
    gradient: Array,
    start: int,
) -> None:
    """Write each plane's colour times its error into `gradient`, from pixel `start` on.

    A plane's error is its row of `wanted` (3K, n), less its `products` (K, 4 + K) with the `basis_images`.
    """
    for first in range(0, len(length), LANES):
        for channel in range(3):
            hue = load(tint, (channel, first))
            store(basis, (channel, channel), 1)
            store(basis, (GAIN, channel), hue * load(length, first))
            for k in range(len(planes)):
                store(basis, (GROUP + k, channel), _shown(tint, colours, k, channel, first) * load(planes, (k, first)))
        for k in range(len(planes)):
            red, green, blue = (
                load(wanted, (3 * k, first)),
                load(wanted, (3 * k + 1, first)),
                load(wanted, (3 * k + 2, first)),
            )
            for b in range(len(basis)):
                image, factor = row_of(basis, b), -products[k, b]
                red, green, blue = fma(image[0], factor, red), fma(image[1], factor, green), fma(image[2], factor, blue)
            shown = (
                _shown(tint, colours, k, 0, first),
                _shown(tint, colours, k, 1, first),
                _shown(tint, colours, k, 2, first),
            )
            store(gradient, (k, start + first), dot(shown, (red, green, blue), splat(0)))


@inlined
def _shown(tint: Array, colours: Array, plane: int, channel: int, first: int) -> Lanes:
    """Give one value of `plane_colours`."""
    return fma(load(tint, (channel, first)), colours[plane, TINT], colours[plane, channel])
