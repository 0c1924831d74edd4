"""From the images that the tabulated form stored to today's maps and planes.

That form worked out some of what it drew. Its *features* were the range map's slopes, height and high-pass height, then
any shared maps, then a subspace's planes. A slot that the planes left free held the *polynomial plane*: a quadratic of
the other features, plus a linear term in their neighbours. The BRDF's parameters were a linear mix of the features.

A material goes through this once, as it loads. A model describes the unmixed images, so it keeps its Derivation for
each bake.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..numerics.arrays import CACHED_TEXELS, Array, chunks
from ..runtime.parallel import pmap, serial_blas
from ..shading.appearance import Appearance
from ..shading.features import PER_LAYER, ZERO, dequantise, layers_for, quantise, snap
from ..shading.map_layout import FINE_SLOPES, FINE_STEP
from ..shading.relief_slice import RELIEF, relief_slice
from ..shading.subspaces import Subspaces
from ..storage.schema import Stored, require

RELIEF_ORDER = [0, 1, 3, 2]  # between the relief features of then and of today, either way
_INGREDIENTS = 11  # The polynomial plane is made from this many of the first features.
# It also weighs those features at these offsets, in rows and columns.
_SHIFTS = [
    (k * y, k * x) for k in (1, -1) for y, x in ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (0, 4), (4, 0))
]
_REACH = 4  # The longest of those shifts, in texels.


@dataclass(frozen=True, eq=False)
class Derivation:
    maps: Annotated[int, Stored("maps")]  # that are stored, and that all subspaces share
    planes: Annotated[int, Stored("planes")]  # that are stored of each subspace
    polynomial: Annotated[Array, Stored("polynomial", "float32 S d")]  # each subspace's coefficients, if it has any
    # From a constant and the first subspace's first features to each of today's maps, in −1..1.
    mixing: Annotated[Array, Stored("mixing", "float32 m F")]
    # Features that follow the planes once more, in a slice of their own. `atlas.resampled` says why.
    repeated: Annotated[Array, Stored("repeated", "uint8 r")]

    def __post_init__(self) -> None:
        count, terms = RELIEF + self.maps + self.planes, self.polynomial.shape[1]
        used = min(count, _INGREDIENTS)
        require(self.maps >= 0 and self.maps % PER_LAYER == 0 and self.planes > 0, "the numbers of maps and planes")
        require(terms in (0, 1 + count + used * (used + 1) // 2 + used * len(_SHIFTS)), "the polynomial planes")
        require(self.mixing.shape[1] <= 1 + count, "the reflectance maps and the planes")
        require(max(np.abs(self.polynomial).max(initial=0), np.abs(self.mixing).max(initial=0)) < 1e9, "the mixing")
        slots = PER_LAYER * layers_for(count)
        require(not self.repeated.size or (len(self.polynomial) == 1 and self.repeated.max() < slots), "the repeats")

    @property
    def channels(self) -> int:
        return self.maps + len(self.polynomial) * self.planes

    @property
    def derived_planes(self) -> int:
        """The planes of each subspace, once the polynomial plane and any repeated features have joined them."""
        if self.repeated.size:
            return PER_LAYER * layers_for(self.planes) + len(self.repeated)
        return self.planes + bool(self.polynomial.size)

    def check_for(self, appearance: Appearance) -> None:
        made = (len(self.polynomial), self.derived_planes, len(self.mixing))
        wanted = (appearance.subspaces, appearance.planes, appearance.maps - appearance.common_planes)
        is_shared = appearance.common_planes in (0, self.maps)
        require(isinstance(appearance.residual, Subspaces) and made == wanted and is_shared, "the derivation")

    @serial_blas()
    def derived(self, appearance: Appearance, height: Array, channels: Array, wraps: bool) -> tuple[Array, Array]:
        """Give an appearance's maps (M, H, W) and planes (S, K, H, W), from the stored maps and planes in one array."""
        assert isinstance(appearance.residual, Subspaces)
        maps, planes = channels[: self.maps], channels[self.maps :].reshape(-1, self.planes, *height.shape)
        shared = np.concatenate([relief_slice(height, appearance.residual.relief_ranges, wraps)[RELIEF_ORDER], maps])
        mixed = np.empty((len(self.mixing), *height.shape), np.uint8)
        fine = len(FINE_SLOPES) if appearance.reflectance and appearance.reflectance.layout.fine_slopes else 0

        def mix(rows: slice) -> None:
            values = dequantise(np.concatenate([shared[:, rows], planes[0, :, rows]])[: self.mixing.shape[1] - 1])
            values = self.mixing[:, :1, None] + np.tensordot(self.mixing[:, 1:], values, 1)
            values[:fine] = (values[:fine] - snap(values[:fine])) / FINE_STEP
            mixed[:, rows] = quantise(values)

        pmap(mix, _bands(height))
        if self.polynomial.size:
            more = [_polynomial_plane(np.concatenate([shared, own]), one) for own, one in zip(planes, self.polynomial)]
            planes = np.concatenate([planes, np.array(more)[:, None]], axis=1)
        if self.repeated.size:
            planes = np.pad(planes, ((0, 0), (0, -planes.shape[1] % PER_LAYER), (0, 0), (0, 0)), constant_values=ZERO)
            again = [[*shared, *planes[0]][feature] for feature in self.repeated]
            planes = np.concatenate([planes, [again]], axis=1)
        return np.concatenate([maps[: appearance.common_planes], mixed]), planes


def _bands(image: Array) -> list[slice]:
    return list(chunks(len(image), max(CACHED_TEXELS // image.shape[1], 32)))


def _polynomial_plane(features: Array, coefficients: Array) -> Array:
    """Evaluate the polynomial plane (H, W) as bytes, from features (F, H, W).

    The coefficients go with a constant, each feature, each product of two, and each shifted feature.
    """
    count, used = len(features), min(len(features), _INGREDIENTS)
    linear, products, neighbours = np.split(coefficients[1:], [count, count + used * (used + 1) // 2])
    mixing = np.zeros((1 + used + len(_SHIFTS), count), np.float32)
    mixing[0] = linear
    mixing[1:][np.triu_indices(used)] = products
    mixing[1 + used :, :used] = neighbours.reshape(-1, used)
    plane, inner = np.empty(features.shape[1:], np.uint8), slice(_REACH, -_REACH)

    def fill(rows: slice) -> None:
        values = dequantise(features.take(np.arange(rows.start - _REACH, rows.stop + _REACH), axis=1, mode="wrap"))
        mixed = np.tensordot(mixing, values, 1)
        total = coefficients[0] + mixed[0, inner]
        total += np.einsum("khw,khw->hw", mixed[1 : 1 + used, inner], values[:used, inner])
        for term, (down, right) in zip(mixed[1 + used :], _SHIFTS):
            total += np.roll(term[_REACH + down :][: len(total)], -right, axis=1)
        plane[rows] = quantise(total)

    pmap(fill, _bands(plane))
    return plane
