"""Three-dimensional causal autoregressive model (3DCAR; Haindl and Havlíček, *BTF Compound Texture Model*).

Each neighbour has a full matrix between the channels, so colours need not be independent. The neighbours
are the causal offsets whose correlation exceeds a threshold.

Beyond the paper: the four nearest neighbours are always taken, since fine grain can leave none above the
threshold. Of more than three channels, the leading three components are modelled and the rest are regressed on them.
The power at each scale and direction is then set to the sample's.

Suits motley, fine-grained colour. Smooth samples get faint diagonal streaks, and it cannot make outlines.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, Shape
from ...storage.schema import Stored
from ..interface import Channels, parameter, require_size
from ..statistics.lattice import Lattice
from ..statistics.subbands import autocovariance
from ..statistics.training import TrainingImage
from .autoregression import Car, causal_offsets
from .regression import ChannelRegression

_FARTHEST = 12  # texels to a neighbour
_ALWAYS_TAKEN = 4  # nearest neighbours


@dataclass(frozen=True)
class Parameters:
    threshold: float = parameter(0.6, 0, 1, "least correlation of a neighbour")
    neighbours: int = parameter(20, 4, 60, "most neighbours")


@dataclass(frozen=True, eq=False)
class Fitted:
    field: Annotated[Car, Stored("field")]
    regression: Annotated[ChannelRegression, Stored("steering")]


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    require_size(training.shape, 8, "to see whole neighbourhoods")
    axes, kl_images = training.kl_images()
    return Fitted(
        Car.fit(kl_images, correlated_offsets(kl_images, parameters)).balanced(kl_images),
        ChannelRegression.fit(training.aperiodic, axes),
    )


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return fitted.regression.channels(fitted.field.spectra(shape, rng), lattice, shape, rng)


def correlated_offsets(kl_images: Array, parameters: Parameters) -> Array:
    """Choose the causal offsets (n, 2) whose correlation in the images (G, H, W) exceeds the threshold."""
    reach = min(_FARTHEST, min(kl_images.shape[1:]) // 4)
    offsets = causal_offsets(reach, reach)
    covariance = np.sum([autocovariance(kl_image, reach) for kl_image in kl_images], axis=0)
    correlation = np.abs(covariance[*(offsets + reach).T]) / max(covariance[reach, reach], 1e-20)
    correlation[:_ALWAYS_TAKEN] = np.inf
    strongest = np.argsort(-correlation, kind="stable")[: parameters.neighbours]
    return offsets[np.sort(strongest[correlation[strongest] > parameters.threshold])]
