"""Converting the tabulated form of versions 1 to 3 by algebra. Nothing is fitted again."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ...errors import warn
from ...numerics.arrays import Array
from ...shading import parallax
from ...shading.appearance import Appearance
from ...shading.features import PER_LAYER, layers_for, mipmapped_texels
from ...shading.pair_table import PairTable
from ...shading.relief_slice import HEIGHT, RELIEF
from ...shading.subspaces import CastShadows, Subspaces
from ...storage.archive import Content
from ...storage.schema import Restorer, Stored, require
from ..derivation import RELIEF_ORDER, Derivation
from ..material import Material
from ..provenance import Provenance
from .atlas import Smoothing, resampled
from .mixed_reflectance import MixedReflectance

_SMALL_SIDES = range(16, 129, 16)  # of the tiles that a budget must still buy, if it did before


@dataclass(frozen=True, eq=False)
class _Tabulated:
    split: Annotated[str, Stored("split")]
    planes: Annotated[int, Stored("planes")]
    maps: Annotated[int, Stored("shared_maps")]
    table: Annotated[PairTable, Stored("table")]
    polynomial: Annotated[Array, Stored("derived", "float32 S d")]
    relief_ranges: Annotated[Array, Stored("relief_ranges", "float32 4")]
    parallax: Annotated[float, Stored("parallax")]
    reflectance: Annotated[MixedReflectance | None, Stored("reflectance", own_axes=True)]
    smoothing: Annotated[Smoothing | None, Stored("smoothing", own_axes=True)]
    shadow_strength: Annotated[float, Stored("shadow")]
    mean_shadow: Annotated[Array, Stored("shadowed", "float32 5")]

    def __post_init__(self) -> None:
        slots = RELIEF + self.maps + PER_LAYER * layers_for(self.planes)
        require(self.table.features == slots, "the table's rows and the number of planes")
        require(not self.smoothing or (self.reflectance and len(self.polynomial) == 1), "the smoothing")
        require(self.reflectance or not self.maps, "the shared maps")


@dataclass(frozen=True, eq=False)
class _Described:
    about: Annotated[dict[str, Any], Stored("about")]
    appearance: Annotated[_Tabulated, Stored("appearance")]


@dataclass(frozen=True, eq=False)
class _Texels:
    planes: Annotated[Array, Stored("planes", "uint8 S K H W")]
    height: Annotated[Array, Stored("height", "float32 H W")]
    wraps: Annotated[bool, Stored("wraps")]
    maps: Annotated[Array | None, Stored("maps", "uint8 m H W")] = None


def converted(kind: str, version: int, content: Content, restorer: Restorer) -> Any:
    """Give the Model or the Material that a file of the tabulated form holds."""
    old = restorer.record(_Described, content)
    about = old.about | {"converted_from": version}
    appearance, derivation = _appearance(old.appearance)
    if kind == "model":
        from ...models.texture_model import TextureModel
        from ..model import Model

        if budget := Provenance.of(about).budget:
            about["budget"] = _converted_budget(budget, old.appearance, appearance)
        return Model(about, appearance, restorer.record(TextureModel, content.get("texture"), "texture"), derivation)
    texels = restorer.record(_Texels, content)
    channels = np.concatenate([*(() if texels.maps is None else [texels.maps]), *texels.planes])
    require(len(channels) == derivation.channels, "the numbers of maps and planes")
    maps, planes = derivation.derived(appearance, texels.height, channels, texels.wraps)
    return Material(about, appearance, planes, texels.height, texels.wraps, maps)


def _appearance(old: _Tabulated) -> tuple[Appearance, Derivation]:
    relief_ranges, no_maps = old.relief_ranges[RELIEF_ORDER], np.zeros((0, 1), np.float32)
    reflectance, mixing = old.reflectance.unmixed(float(relief_ranges[HEIGHT])) if old.reflectance else (None, no_maps)
    polynomial = old.polynomial if old.polynomial.any() else old.polynomial[:, :0]
    table, repeated = resampled(old.table, old.smoothing) if old.smoothing else (old.table, np.zeros(0))
    derivation = Derivation(old.maps, old.planes, polynomial, mixing, repeated.astype(np.uint8))
    shared = RELIEF + old.maps
    # The maps that the table weighs become common planes. Colour images weigh nothing else, not even the relief.
    weighs_shared = bool(table.weights[:, :, :shared].any())
    order = np.concatenate([RELIEF_ORDER, np.arange(RELIEF, table.features)])
    subspaces = Subspaces(
        old.split,
        count=len(polynomial),
        planes=derivation.derived_planes,
        common_planes=old.maps if weighs_shared else 0,
        table=table.with_features(order if weighs_shared else order[shared:]),
        relief_ranges=relief_ranges,
        least_rate=parallax.LEAST_RATE if reflectance else parallax.SAFE_RATE,
        shadows=None if reflectance else CastShadows(old.shadow_strength, old.mean_shadow),
    )
    return Appearance(reflectance, subspaces, old.parallax), derivation


def _converted_budget(budget: int, old: _Tabulated, new: Appearance) -> int:
    """Keep a model's budget, unless its slices and tables have grown so much that no useful tile would fit in it."""
    least = min([new, *new.reductions()], key=lambda one: one.layers)
    old_slices = 1 + old.maps // PER_LAYER + len(old.polynomial)
    side = max(
        (one for one in _SMALL_SIDES if PER_LAYER * old_slices * mipmapped_texels(one, one) <= budget), default=1
    )
    if (needed := least.gpu_bytes(side, side)) > budget:
        warn(f"this model of an earlier release no longer fits its budget of {budget:,} bytes, and now has {needed:,}")
    return max(budget, needed)
