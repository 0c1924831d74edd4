"""A Material from its textures and uniforms alone, as a glTF holds it. This undoes `shading.gpu_data`.

It draws as the original did. What only fitting and synthesis need is gone, so it is for showing, not for storing.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..shading import features, pair_volume
from ..shading import reflectance_model as model
from ..shading.appearance import Appearance
from ..shading.boards import Boards
from ..shading.extra_terms import ExtraTerms
from ..shading.gpu_data import TEXEL_SPAN, TEXEL_ZERO, USUAL_DEFINES, GpuData
from ..shading.layout import Layout
from ..shading.map_layout import HEIGHT, HEIGHT_CHANNEL, MapLayout
from ..shading.reflectance import Minified, Reflectance
from ..shading.residual import GAIN, GROUP, Residual, WeightTable
from ..shading.subspaces import SHADOW_COSINES, CastShadows, Subspaces
from ..storage.schema import require
from .material import DrawnMaterial, Material


def material_from_gpu(data: GpuData, texel_mm: float | None) -> Material:
    """Rebuild a material. Only the first of `data.levels` is read."""
    data = replace(data, defines=USUAL_DEFINES | data.defines)
    uniforms = {name: np.array(value, np.float32) for name, value in data.uniforms.items()}
    require(all(np.isfinite(value).all() for value in uniforms.values()), "a BTF's uniforms")
    reflectance = _reflectance(data, uniforms) if data.defines["BRDF"] else None
    residual: Residual | Subspaces | None = None
    if data.defines["RESIDUAL"]:
        residual = _SampledResidual.of(data, uniforms)
    elif data.defines["PAIRS"]:
        residual = _subspaces(data, uniforms, reflectance.layout.slices if reflectance else 0)
    appearance = Appearance(reflectance, residual, float(uniforms["parallax_share"]))
    layers = data.levels[0]
    require(len(layers) == appearance.layers, "the number of a BTF's slices")
    stack = np.moveaxis(layers, -1, 1).reshape(-1, *layers.shape[1:3])
    periods = [row[1::-1] for row in uniforms["lattice"].astype(int).tolist() if any(row[:2])]
    height = features.dequantise(stack[HEIGHT_CHANNEL]) * (uniforms["span"][0, HEIGHT_CHANNEL] / TEXEL_SPAN)
    maps, planes = appearance.unstacked(stack)
    layout = _layout(data) if data.defines["LAYOUT"] else None
    about = {"texel_mm": texel_mm, "periods": periods}
    return DrawnMaterial(about, appearance, planes, height, True, maps, layout, drawn=stack)


def _layout(data: GpuData) -> Layout:
    (width, height, _), cells = map(round, data.uniforms["atlas"]), tuple(map(round, data.uniforms["cells"]))
    boards = None
    if data.defines["BOARDS"]:
        (length, board_width, along, rows), (bevel, upright) = (
            map(round, data.uniforms["boards"]),
            data.uniforms["joint"],
        )
        boards = Boards(length, board_width, along, rows, bevel, bool(upright))
    return Layout(data.tables["layout"], cells[1::-1], cells[:1:-1], (height, width), boards)


def _subspaces(data: GpuData, uniforms: dict[str, Array], map_slices: int) -> Subspaces:
    table = pair_volume.unpacked(data.tables["table"], uniforms, bool(data.defines["LIGHT_GRID"]))
    shared = max(data.defines["COMMON_SLICES"], 1) if data.defines["OWN_SLICES"] else 1
    own = data.defines["OWN_SLICES"] or data.defines["COMMON_SLICES"] - 1
    shadows = None
    if "shadow_strength" in uniforms:
        means = uniforms["mean_shadows"].ravel()[: len(SHADOW_COSINES)]
        shadows = CastShadows(float(uniforms["shadow_strength"]), means)
    return Subspaces(
        ("joint", "views", "clusters")[data.defines["PAIRS"] if data.defines["OWN_SLICES"] else 0],
        count=(len(data.levels[0]) - map_slices - shared) // own,
        planes=features.PER_LAYER * own,
        common_planes=features.PER_LAYER * (shared - 1),
        table=table,
        relief_ranges=uniforms["relief_ranges"],
        least_rate=float(uniforms["least_rate"]),
        shadows=shadows,
    )


def _reflectance(data: GpuData, uniforms: dict[str, Array]) -> Reflectance:
    layout = MapLayout(*(bool(data.defines[name]) for name in ("HORIZONS", "FINISH", "HEIGHT_APART", "FINE_SLOPES")))
    centres, ranges = model.DEFAULTS.copy(), np.ones(model.VARYING, np.float32)
    centres[[model.SPECULAR, model.METALNESS, model.AMBIENT, model.PENUMBRA]] = uniforms["finish"]
    centres[[model.GRAZING, model.SHEEN]] = uniforms["grazing"], uniforms["sheen"]
    doubled_axis = complex(*uniforms["anisotropy"][:2]) ** 2 / 2
    centres[model.ANISOTROPY] = doubled_axis.real, doubled_axis.imag
    spans = uniforms["span"].ravel()
    for row, low, span in zip(layout.channels, uniforms["low"].ravel(), spans, strict=True):
        if row >= 0:
            centres[row], ranges[row] = low + TEXEL_ZERO * span, span / TEXEL_SPAN
    extra_terms = None
    if data.defines["EXTRA_TERMS"]:
        extra_terms = ExtraTerms(*np.append(uniforms["extra_terms"], uniforms["tail"]).tolist())
    return Reflectance(
        layout,
        centres,
        ranges,
        height_range=float(spans[layout.channels.index(HEIGHT)] / TEXEL_SPAN),
        sensitivities=np.ones(model.VARYING, np.float32),
        table_codes=data.tables["lobe_table"],
        table_scales=np.sqrt(uniforms["gains"]),
        lobes=uniforms["lobes"],
        minified=Minified(*uniforms["distance"].tolist()),
        exposure=float(uniforms["exposure"]),
        extra_terms=extra_terms,
    )


@dataclass(frozen=True, eq=False)
class _SampledResidual(Residual):
    """A residual of which only the regular table is known. Its measured pairs are one placeholder."""

    sampled: WeightTable
    sampled_offsets: tuple[Array, float]  # their bytes and their range

    @classmethod
    def of(cls, data: GpuData, uniforms: dict[str, Array]) -> "_SampledResidual":
        volume = data.tables["table"]
        views, side = volume.shape[:2]
        grids = volume.reshape(views, side, -1, side, GROUP).transpose(2, 0, 1, 3, 4).reshape(-1, views, side**2, GROUP)
        groups = 1 + data.defines["PLANE_SLICES"]
        require(len(grids) == groups + data.defines["OFFSETS"], "the size of a BTF's weight table")
        # The uniforms hold only the product of a plane's colour and its weight's range.
        colours = uniforms.get("plane_colours", np.zeros((0, 4), np.float32)) / TEXEL_SPAN**2
        ranges = np.ones((groups, GROUP), np.float32)
        ranges[0] = uniforms["weight_spans"] / TEXEL_SPAN
        offset_range = float(uniforms.get("offset_span", 0) / TEXEL_SPAN)
        nowhere: Any = np.zeros((1, 2), np.float32)
        return cls(
            views=nowhere,
            lights=nowhere,
            measured=np.ones((1, 1), bool),
            weights=np.ones((groups, GROUP, 1, 1), np.float16),
            kernels=(nowhere,) * groups,
            colours=colours,
            mean_colour=uniforms["mean_colour"] / uniforms["weight_spans"][GAIN],
            offsets=nowhere + offset_range,
            sampled=WeightTable(grids[:groups], ranges),
            sampled_offsets=(grids[-1, 0, :, :2], offset_range),
        )

    @property
    def view_side(self) -> int:
        return round(self.sampled.codes.shape[1] ** 0.5)

    @property
    def light_side(self) -> int:
        return round(self.sampled.codes.shape[2] ** 0.5)

    @property
    def table(self) -> WeightTable:
        return self.sampled

    @property
    def offset_codes(self) -> Array:
        return self.sampled_offsets[0]

    @property
    def offset_range(self) -> float:
        return self.sampled_offsets[1]
