"""A material that is about to be baked, or is baked already, as a budget sees it.

A budget weighs a draft's `sample`, and then says how much of that to keep.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...material.material import Material
from ...material.model import Model
from ...models.interface import check_seed
from ...models.tiling import Tiling, laid_offsets, tiling_for
from ...numerics.arrays import Shape
from ...runtime.parallel import serial_blas
from ...shading.layout import Layout, offset_codes
from .atlas import ATLAS_MULTIPLE, Source, atlas_padding, sample_shape
from .tile import facts_of, pattern_facts, texture_for, whole_tile

BLOCK_BYTES = 4  # of a layout
# A layout has at most so many blocks, unless its atlas has more texels.
_USUAL_BLOCKS = 772**2  # enough for a torus of 3072² texels, at four texels a block
_BLOCKS_IN_CELLS = 516**2  # sixteen Wang tiles of 512²
_BLOCKS_WITH_JOINTS = 1028**2  # sixteen of 1024², at the finest block
_WHOLE_TILE_SHARE = 1.25  # A tile with no more texels than this share of the sample's is stored as it is.


@dataclass(frozen=True, eq=False)
class Finished:
    """A draft whose atlas and layout are made."""

    material: Material

    @property
    def sample(self) -> Material:
        return self.material.atlas

    @property
    def layout_bytes(self) -> int:
        return self.material.layout_bytes or 4 * BLOCK_BYTES  # A reduced atlas needs a layout of four nodes.

    def atlas_shape(self, share: float, halvings: int) -> Shape | None:
        """Give the stored shape for a share of the sample's sides, halved so often. None if that cannot be had."""
        rows, columns = self.material.stored_shape
        return (rows >> halvings, columns >> halvings) if share == 1 else None

    def baked(self, share: float = 1.0, halvings: int = 0) -> Material:
        """Give the material, with an atlas that can be halved so often."""
        return self.material


@dataclass(frozen=True, eq=False)
class Unlaid:
    """A draft whose sample is yet to be laid out. Its members are those of `Finished`."""

    source: Source
    tiling: Tiling
    name: str  # of the texture model that was fitted
    seed: int

    @property
    def sample(self) -> Material:
        return self.source.sample

    @property
    def layout_bytes(self) -> int:
        return BLOCK_BYTES * self.tiling.blocks

    def atlas_shape(self, share: float, halvings: int) -> Shape | None:
        source = self.source.middle(share)
        stretched = np.ceil(source.shape * source.texture.periods_in(self.tiling.cell)[1]).astype(int).tolist()
        rows, columns = (
            side + sum(spare) for side, spare in zip(stretched, atlas_padding(stretched, _multiple(halvings)))
        )
        return rows >> halvings, columns >> halvings

    @serial_blas()
    def baked(self, share: float = 1.0, halvings: int = 0) -> Material:
        source, (cell, cells, block, _) = self.source.middle(share), self.tiling
        model, laying = source.model, source.texture.laying(cell, block)
        padding = atlas_padding(laying.exemplar.codes.shape[1:], _multiple(halvings))
        atlas = source.material_of(laying.exemplar, padding)
        offsets, quarters = laid_offsets(laying, self.tiling, np.random.default_rng(self.seed))
        offsets += np.array(padding, np.int32)[:, 0]
        layout = Layout(offset_codes(offsets, atlas.shape, quarters), cell, cells, atlas.shape)
        facts = facts_of(model, self.name, self.seed)
        facts |= pattern_facts(source.texture, cell, model.texel_mm, cells, source.scaled_by)
        return replace(atlas, about=facts, layout=layout)


Draft = Finished | Unlaid


def _multiple(halvings: int) -> int:
    return max(ATLAS_MULTIPLE, ATLAS_MULTIPLE // 2 << halvings)


@serial_blas()
def draft_of(model: Model, shape: Shape, seed: int, most_blocks: int | None = None, *, in_cells: bool = False) -> Draft:
    """Prepare a tile of a shape, whose layout has at most so many blocks.

    One that is `in_cells` has Wang tiles even if it could be laid whole.
    """
    check_seed(seed)
    texture = texture_for(model, shape, seed)
    if texture.tile_shape:  # A motif's repeats are stored once, as far as they divide the tile.
        repeats = np.diag(texture.periods_in(shape)[0]) if shape != texture.tile_shape else ()
        down, across = np.gcd(shape, repeats).tolist() if len(repeats) else (1, 1)
        material = whole_tile(model, texture, (shape[0] // down, shape[1] // across), seed, (down, across))
        layout = Layout.repeating(material.shape, (down, across)) if down * across > 1 else None
        return Finished(replace(material, layout=layout))
    texels = 0 if texture.own_shape else int(np.prod(sample_shape(model, texture)))
    if texture.own_shape or (shape[0] * shape[1] <= _WHOLE_TILE_SHARE * texels and not in_cells):
        return Finished(whole_tile(model, texture, shape, seed))
    source = Source.of(model, texture, seed)
    usual = max(_BLOCKS_WITH_JOINTS if source.has_joints else _BLOCKS_IN_CELLS if in_cells else _USUAL_BLOCKS, texels)
    blocks = min(usual, most_blocks or usual)
    tiling = tiling_for(shape, blocks, source.least_cell, wang=source.has_wang_tiles, in_cells=in_cells)
    return Unlaid(source, tiling, texture.name, seed)
