"""Three-dimensional causal autoregressive model (3DCAR; Haindl and Havlíček, *BTF Compound Texture Model*).

Each neighbour has a full matrix between the channels, so colours need not be independent. The neighbours
are the causal offsets whose correlation exceeds a threshold.

Beyond the paper: the four nearest neighbours are always taken, since fine grain can leave none above the
threshold. Of more than three channels, the leading three components are modelled and steer the rest.
The power at each scale and direction is then set to the sample's.

Suits motley, fine-grained colour. Smooth samples get faint diagonal streaks, and it cannot make outlines.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Shape
from .parts.autoregression import Car, causal_offsets
from .parts.cells import autocovariance
from .parts.interface import Channels, parameter, require_size
from .parts.lattice import Lattice
from .parts.sample import Sample
from .parts.steering import Steering


@dataclass(frozen=True)
class Parameters:
    threshold: float = parameter(0.6, 0, 1, "least correlation of a neighbour")
    neighbours: int = parameter(20, 4, 60, "most neighbours")


@dataclass(frozen=True, eq=False)
class Fitted:
    field: Car
    steering: Steering


def fit(sample: Sample, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    require_size(sample.shape, 8, "to see whole neighbourhoods")
    axes, guides = sample.guides()
    return Fitted(
        Car.fit(guides, correlated_offsets(guides, parameters)).balanced(guides), Steering.fit(sample.aperiodic, axes)
    )


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return fitted.steering.channels(fitted.field.spectra(shape, rng), lattice, shape, rng)


def correlated_offsets(guides: Array, parameters: Parameters) -> Array:
    reach = min(12, min(guides.shape[1:]) // 4)
    offsets = causal_offsets(reach, reach)
    covariance = np.sum([autocovariance(guide, reach) for guide in guides], axis=0)
    correlation = np.abs(covariance[*(offsets + reach).T]) / max(covariance[reach, reach], 1e-20)
    correlation[:4] = 2
    strongest = np.argsort(-correlation, kind="stable")[: parameters.neighbours]
    return offsets[np.sort(strongest[correlation[strongest] > parameters.threshold])]
