"""Choosing how far a residual's weights carry over to other directions, by leaving each direction out in turn."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from ...numerics.arrays import Array
from ...shading.angular_kernel import Kernel, fade, unfaded
from ...shading.pair_table import MEAN, PairTable
from ...shading.residual import GROUP, Kernels

_LENGTHS = (0.15, 0.3, 0.6, 1.2, 2.4)  # radians
_SHARES = (0.1, 0.4, 0.7, 0.9, 1.0)  # The values of `Kernel.shared` that are tried.
_GRAZING = (0.0, 1.0, 8.0)  # The values of `Kernel.grazing` that are tried.
_PATCH_AXIS = (0.5, 0.3, 0.8)  # It is oblique, so that the directions around it span many elevations.
_STRETCHES = tuple(product((1.35, 1.8), (0.0, 45.0, 90.0, 135.0)))  # factors, and their azimuths in degrees
_UNTESTED = Kernel(0.3, 1.0, 0.0)  # for directions that are too few to leave one out
_LEAST_TESTED = 4  # directions, so that three remain to predict the one left out
_LEAST_STRETCHED = 8  # directions: with fewer, some stretch would always seem to help
_MOST_TESTED = 128  # Each kernel costs the cube of this.


class _Directions:
    """Measured unit vectors, and each kernel's leave-one-out errors on them, in closed form."""

    def __init__(self, vectors: Array, importance: Array) -> None:
        # Of very many directions, a spherical cap is kept, since subsampling would change their spacing.
        self._tested = np.sort(np.argsort(-vectors @ _PATCH_AXIS, kind="stable")[:_MOST_TESTED])
        self._vectors = vectors[self._tested]
        self._importance = importance[self._tested]
        self._operators: dict[Kernel, Array] = {}

    def best_kernel(self, values: Array) -> Kernel:
        """Find the kernel under which each row of `values` (n, d) is best predicted from the other directions' rows."""
        if len(self._vectors) < _LEAST_TESTED:
            return _UNTESTED
        gram = values[self._tested] @ values[self._tested].T

        @cache
        def error(kernel: Kernel) -> float:
            if kernel not in self._operators:
                precision = kernel.precision(self._vectors)
                self._operators[kernel] = precision / np.diag(precision)[:, None]
            squared = np.einsum("ij,ij->i", self._operators[kernel] @ gram, self._operators[kernel])
            # The errors are not summed as squares: one bad photograph must not decide.
            return float(self._importance @ np.sqrt(squared.clip(0)))

        best = min((Kernel(*values) for values in product(_LENGTHS, _SHARES, _GRAZING)), key=error)
        if len(self._vectors) < _LEAST_STRETCHED:
            return best
        best = min([best, *(replace(best, stretch=factor, azimuth=turn) for factor, turn in _STRETCHES)], key=error)
        return min(
            (replace(best, length=length, shared=share) for length, share in product(_LENGTHS, _SHARES)), key=error
        )


def light_kernels(table: PairTable, deviations: Array) -> tuple[Kernel, ...]:
    """Choose a kernel over a pair table's lights for its means, and one for the weights of each slice.

    `deviations` (V, F) are those of the features that each view weighs.
    """
    lights = table.lights.vectors
    directions = _Directions(lights, fade(lights[:, 2]))
    shown = (table.weights * deviations[:, None, :, None]).reshape(*table.subspace.shape, -1)
    groups = (table.rows[..., MEAN], *np.split(shown, table.features // GROUP, axis=2))
    return tuple(directions.best_kernel(unfaded(one, lights).swapaxes(0, 1).reshape(len(lights), -1)) for one in groups)


class KernelChooser:
    """Chooses kernels for any weights at the `measured` (V, L) pairs of unit views (V, 3) and lights (L, 3)."""

    def __init__(self, views: Array, lights: Array, measured: Array) -> None:
        self._views, self._lights, self._measured = views.astype(np.float64), lights.astype(np.float64), measured
        self._light_sets, set_of = np.unique(measured, axis=0, return_inverse=True)
        self._set_of = set_of.ravel()
        # The lights are tested on the set of them that covers the most photographs.
        self._usual = int((np.bincount(self._set_of) * self._light_sets.sum(axis=1)).argmax())
        usual_lights = self._lights[self._light_sets[self._usual]]
        self._by_light = _Directions(usual_lights, fade(usual_lights[:, 2]))
        self._matrices: dict[tuple[Kernel, int], Array] = {}  # by the number of a set of lights
        self._by_view = _Directions(self._views, self._views[:, 2])

    def choose(self, weights: Array, gram: Array) -> tuple[Kernels, ...]:
        """Choose for each group of weights (V, L, 4G). `gram` (4G, 4G) holds the products of the images they weigh."""
        chosen = []
        for start in range(0, weights.shape[2], GROUP):
            group = slice(start, start + GROUP)
            energies, axes = np.linalg.eigh(gram[group, group])
            shown = weights[..., group] @ (axes * np.sqrt(energies.clip(0)))
            usual = unfaded(shown, self._lights)[self._set_of == self._usual][:, self._light_sets[self._usual]]
            lights = self._by_light.best_kernel(usual.swapaxes(0, 1).reshape(usual.shape[1], -1))
            complete = np.where(self._measured[..., None], shown, self._under(lights, shown))
            chosen.append(Kernels(self._by_view.best_kernel(complete.reshape(len(complete), -1)), lights))
        return tuple(chosen)

    def _under(self, kernel: Kernel, weights: Array) -> Array:
        """Interpolate each view's weights (V, L, k) from its own lights to all of them."""
        result = np.empty(weights.shape)
        for number, lit in enumerate(self._light_sets):
            members = self._set_of == number
            if (kernel, number) not in self._matrices:
                self._matrices[kernel, number] = kernel.interpolation(self._lights, self._lights[lit])
            matrix = self._matrices[kernel, number]
            result[members] = matrix @ unfaded(weights[members][:, lit], self._lights[lit])
        return result * fade(self._lights[:, 2:])

    def predict(self, weights: Array, kernels: tuple[Kernels, ...], views: Array) -> Array:
        """Interpolate weights (V, L, 4G) to other views (m, 3) under every light, as (m, L, 4G)."""
        parts = [
            np.tensordot(own.views.interpolation(views, self._views), self._under(own.lights, one), 1)
            for own, one in zip(kernels, np.split(weights, len(kernels), axis=2))
        ]
        return np.concatenate(parts, axis=2)
