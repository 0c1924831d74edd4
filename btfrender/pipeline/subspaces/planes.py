"""The residual's planes and their weights, by alternating least squares. `shading.residual` gives the model.

The planes are found a slice at a time on a subset of the texels, each from what the slices before it left, so that a
budget can drop the last. Then all texels are fitted together, through the renderer's own warp.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.arrays import Array, chunks, principal_axes, solve_ridge, stratified_indices
from ...runtime.kernels import kernel
from ...runtime.lanes import LANES, fma, load, splat, store
from ...runtime.parallel import imap, pmap
from ...runtime.progress import track
from ...shading import features
from ...shading.residual import GROUP, TINT, basis_images, plane_colours, tint_of
from ...solver.factorise import Observation
from ...solver.normal_equations import dot, lanes_buffer, row_of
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
_TEXELS_AT_ONCE = 4096  # Their images then stay in the cache.


def principal_images(images: Array, count: int) -> Array:
    """Reduce images (P, ...) to their `count` leading components, which keep their energy (Halko et al. 2011)."""
    rows = images.reshape(len(images), -1)
    if len(rows) > 2 * count:
        span = rows @ (rows.T @ np.random.default_rng(0).standard_normal((len(rows), 2 * count), np.float32))
        rows = np.linalg.qr(span)[0].T @ rows
    return (principal_axes(rows @ rows.T, count)[1].T @ rows).reshape(-1, *images.shape[1:])


def _solve_weights(gram: Array, moments: Array) -> Array:
    """Solve for weights (P, B), from the basis images' products with each other (B, B) and with the images (B, P)."""
    return solve_ridge(gram.astype(np.float64) * (1 + _WEIGHT_RIDGE * np.eye(len(gram))), moments).T.astype(np.float32)


def fit_weights(images: Array, basis: Array) -> Array:
    """Give the weights (P, B) with which basis images (B, 3, n) come nearest to images (P, 3, n)."""
    flat = basis.reshape(len(basis), -1)
    moments = flat @ images.reshape(len(images), -1).T
    return _solve_weights(flat @ flat.T, moments)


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
                store(shown, (a, channel), fma(load(tint, (channel, first)), colours[a, TINT], colours[a, channel]))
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
    factors: Sequence[ViewFactors], warp_of: Callable[[int], sparse.csr_array | None], root_colour: Array, slices: int
) -> Subspace:
    """Fit planes to each view's residual. `warp_of` gives a view's warp, and `root_colour` (3, N) is the maps'."""
    tint, length = tint_of(root_colour)
    texels = stratified_indices(len(length), _SUBSET_TEXELS)

    def on_subset(one: ViewFactors) -> tuple[Array, Array]:
        """Give the view's principal images (q, 3, n) at the subset's texels, and each light's mix (L, q) of them."""
        warp = warp_of(one.view)
        scores = one.scores(texels) if warp is None else Observation(one, warp).unwarp(one.scores())[texels]
        images = (one.basis.T @ scores.T + one.mean[:, None]).reshape(len(one.lights), -1)
        mixing = principal_axes(images @ images.T, _COMPONENTS_OF_VIEW)[1]
        return (mixing.T @ images).reshape(-1, 3, len(texels)), mixing

    subsets = pmap(on_subset, factors)
    some_planes, colours = find_slices(np.concatenate([one for one, _ in subsets]), root_colour[:, texels], slices)
    basis = basis_images(root_colour[:, texels], some_planes, colours)
    first_weights = [mixing @ fit_weights(images, basis) for images, mixing in subsets]
    del subsets

    planes = np.zeros((GROUP * slices, len(length)), np.float32)
    for number in track(range(_ROUNDS if slices else 0), "Fitting the planes"):

        def linearise(view: int) -> tuple[Array, Array, Array]:
            seen = _SeenView(Observation(factors[view], warp_of(factors[view].view)), root_colour, planes, colours)
            weights = seen.weights() if number else first_weights[view]
            return seen.gradient(weights), weights[:, GROUP:].T @ weights[:, GROUP:], seen.coverage

        gradient, metric, coverage = np.zeros_like(planes), np.zeros((len(planes),) * 2), np.zeros_like(length)
        for own_gradient, own_metric, own_coverage in imap(linearise, range(len(factors))):
            gradient += own_gradient
            metric, coverage = metric + own_metric, coverage + own_coverage * np.trace(own_metric)
        coverage = coverage / (np.trace(metric) + 1e-30)
        planes += _solve_planes(metric, tint, colours, gradient / np.maximum(coverage + _COVERAGE_DAMPING, 1))

    # Planes must average to nothing, since they are not drawn in the distance. The first group of weights takes over.
    for plane in planes:
        plane -= plane.mean()
        plane /= features.quantiser_range(plane)
    codes = features.quantise(planes)
    planes = features.dequantise(codes)
    weights = pmap(
        lambda one: _SeenView(Observation(one, warp_of(one.view)), root_colour, planes, colours).weights(), factors
    )
    basis = basis_images(root_colour[:, texels], planes[:, texels], colours).reshape(GROUP + len(planes), -1)
    return Subspace(codes, colours, weights, basis @ basis.T / basis.shape[1])


class _SeenView:
    """One view's residual, and the colours and planes that its pixels see."""

    def __init__(self, observation: Observation, root_colour: Array, planes: Array, colours: Array) -> None:
        self._observation = observation
        self._colours = colours
        self._seen = observation.gather(np.vstack([root_colour, planes]).T).T
        self._bands = chunks(planes.shape[1], _TEXELS_AT_ONCE)
        factors = observation.factors
        # Each light's colours (L, 3, r + 1) as a mix of the principal images and a constant.
        self._mixing = np.vstack([factors.basis, factors.mean]).T.reshape(len(factors.lights), 3, -1).astype(np.float32)

    @property
    def coverage(self) -> Array:
        return self._observation.coverage()[:, 0]

    def _band(self, pixels: slice) -> tuple[Array, Array]:
        """Give some pixels' basis images (B, 3, n), and their principal images with a constant (n, r + 1)."""
        seen = np.ascontiguousarray(self._seen[:, pixels])
        scores = self._observation.factors.scores(pixels)
        return basis_images(seen[:3], seen[3:], self._colours), np.pad(scores, ((0, 0), (0, 1)), constant_values=1)

    def weights(self) -> Array:
        """Fit the weights (L, B) of each light."""
        gram, moments = np.zeros(()), np.zeros((), np.float32)
        for basis, scores in map(self._band, self._bands):
            flat = basis.reshape(len(basis), -1)
            gram = gram + (flat @ flat.T).astype(np.float64)
            moments = moments + basis.reshape(-1, len(scores)) @ scores
        by_light = np.reshape(moments, (len(flat), -1)) @ self._mixing.reshape(len(self._mixing), -1).T
        return _solve_weights(gram, by_light)

    def gradient(self, weights: Array) -> Array:
        """Give the direction (K, N) in which the planes' texels lower the squared error under these weights."""
        own = weights[:, GROUP:].T
        wanted, products = np.tensordot(own, self._mixing, 1).reshape(3 * len(own), -1), own @ weights
        gradient = np.empty((self._seen.shape[1], len(own)), np.float32)
        for pixels in self._bands:
            basis, scores = self._band(pixels)
            errors = (wanted @ scores.T).reshape(len(own), 3, -1) - np.tensordot(products, basis, 1)
            shown = plane_colours(tint_of(self._seen[:3, pixels])[0], self._colours)
            gradient[pixels] = np.einsum("kcn,kcn->kn", errors, shown).T
        return self._observation.scatter(gradient).T
