"""Levenberg–Marquardt, for problems whose unknowns are either shared or one texel's own.

No texel depends on another's unknowns, so the normal matrix is an arrowhead, and the texels are eliminated by the Schur
complement (Triggs et al. 2000). The camera, the BRDF's shared prior and the mipmaps' lobe tables are all fitted here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..numerics.arrays import Array, chunks, sum_arrays
from ..runtime.parallel import pmap

State = TypeVar("State")

_TRIES = 4  # A step is tried this many times, with ever more damping.
_DAMPING_UP = 10.0  # Marquardt's damping is multiplied by this after a step that raised the loss.
_DAMPING_DOWN = 0.22  # It is multiplied by this after a step that lowered the loss.
_OWN_DAMPING = 2e-3  # of each texel's diagonal
_RIDGE = 1e-7  # of the diagonal before the elimination, which is about the rounding error of float32 sums
_PIECE_VALUES = 1 << 17  # of the cross terms in a thread's piece, which then stay in the cache


class Step(NamedTuple):
    shared: Array  # (S,)
    response: Array  # (N, F): how the texels' own unknowns give way to that
    descent: Array  # (N, F): their step if the shared ones stood still. The whole step is the sum of the two.


class NormalEquations:
    """JᵀJ and Jᵀr, with the priors in them, of S shared unknowns and of F own ones for each of N texels."""

    def __init__(
        self, matrix: Array, gradient: Array, own: tuple[Array, Array, Array] | None = None, room: Array | None = None
    ) -> None:
        """`own` has the texels' matrices (N, F, F), their gradients (N, F), and the cross terms (N, F, S).

        `room` (2, S) is how far each shared unknown may go down and up.
        """
        self._room = np.full((2, len(gradient)), [[-np.inf], [np.inf]]) if room is None else room
        self._matrix, self._gradient = matrix + _RIDGE * np.diag(np.diag(matrix)), gradient
        self._own_steps, self._responses = np.zeros((0, 0)), [np.zeros((0, 0, len(gradient)))]
        if own is None:
            return
        matrices, gradients, cross = own

        def eliminate(texels: slice) -> tuple[Array, Array, Array, Array]:
            inverses = np.linalg.inv(matrices[texels] * (1 + _OWN_DAMPING * np.eye(matrices.shape[1])))
            own_cross = cross[texels].astype(np.float64, order="C")
            response = inverses @ own_cross  # how each texel gives way when the shared unknowns change
            flat = response.reshape(len(response) * matrices.shape[1], len(gradient))
            steps = (inverses @ gradients[texels, :, None])[..., 0]
            return steps, response, own_cross.reshape(flat.shape).T @ flat, gradients[texels].ravel() @ flat

        spans = chunks(len(cross), _PIECE_VALUES // max(cross[0].size, 1))
        steps, responses, matrix_terms, gradient_terms = zip(*pmap(eliminate, spans))
        self._own_steps, self._responses = np.concatenate(steps), list(responses)
        self._matrix -= sum_arrays(matrix_terms)
        self._gradient = gradient - sum_arrays(gradient_terms)

    def step(self, damping: float) -> Step:
        matrix = self._matrix + damping * np.diag(np.diag(self._matrix))
        free, change = np.ones(len(matrix), bool), np.zeros(len(matrix))
        while True:  # An unknown that runs into its limit stays there, and the others are solved without it.
            pull = self._gradient - matrix[:, ~free] @ change[~free]
            change[free] = np.linalg.solve(matrix[np.ix_(free, free)], pull[free])
            beyond = free & ((change < self._room[0]) | (change > self._room[1]))
            if not beyond.any():
                break
            change, free = change.clip(*self._room), free & ~beyond
        return Step(change, -np.concatenate([one @ change for one in self._responses]), self._own_steps / (1 + damping))


@dataclass(frozen=True, eq=False)
class Linearised(Generic[State]):
    """A problem around one state."""

    state: State  # It may have a new estimate of the noise, by which the losses here are scaled.
    loss: float
    equations: NormalEquations
    moved: Callable[[Step], tuple[State, float]]  # gives the state after a step, and its loss
    settled: bool = True  # False while that estimate still changes


def minimise(
    state: State, linearise: Callable[[State], Linearised[State]], rounds: int, damping: float, tolerance: float
) -> State:
    """Take at most `rounds` steps, and stop after one that removes less than `tolerance` of the loss.

    `damping` is the first step's, as a share of the normal matrix's diagonal.
    """
    for _ in range(rounds):
        here = linearise(state)
        state = here.state
        for _ in range(_TRIES):
            trial, loss = here.moved(here.equations.step(damping))
            if (gain := 1 - loss / (here.loss + 1e-20)) > 0:
                state, damping = trial, damping * _DAMPING_DOWN
                break
            damping *= _DAMPING_UP
        if not gain >= tolerance and here.settled:
            break
    return state
