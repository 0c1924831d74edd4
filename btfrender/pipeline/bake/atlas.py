"""The sample that a model lays out, as a material's atlas.

A model that holds no sample draws one first, of about the size that it was fitted to.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...material.material import Material
from ...material.model import RELIEF_CHANNELS, Model
from ...models.channel_stack import LARGEST_TRAINING_SIDE
from ...models.patches import quilting
from ...models.patches.cells import in_joints
from ...models.patches.patchwork import Exemplar
from ...models.statistics.lattice import Lattice
from ...models.statistics.training import TrainingImage, leading_components
from ...models.texture_model import TextureModel
from ...models.tiling import ATLAS_MARGIN
from ...numerics.arrays import Array, Shape
from ...relief.integrate import blend_on_torus
from ...shading import features
from ..texture.channels import relief_channels
from .tile import material_of, synthesized

ATLAS_MULTIPLE = 8  # of its sides, so that it can be compressed, and halved once
_LEAST_DRAWN_SIDE = 252  # With its margins that is 256.
_CLOSING_RANGE = 0.8  # of its sides, down to which a drawn sample may shrink to hold whole periods
_CELLS_REGULARITY = 0.15  # from which a drawn lattice is laid by cells
# The frames of Wang tiles recur on a grid, which shows unless a tile is several patches or runs of bricks across.
_LEAST_CELL_PATCHES = 7
_LEAST_CELL_SAMPLES = 3  # for courses
_LEAST_CELL_RANGE = (512, 1024)  # texels
_HEIGHT_STEPS = 2048  # to which a range map is rounded over its span, so that its file deflates


def sample_shape(model: Model, texture: TextureModel) -> Shape:
    """Give the shape of the sample that a texture model holds, or would draw."""
    if texture.lays_its_sample:
        return texture.fitted.exemplar.codes.shape[1:]
    own = np.sqrt(np.prod(model.provenance.sample_size or 0)) - 2 * ATLAS_MARGIN
    side = int(np.clip(own, _LEAST_DRAWN_SIDE, LARGEST_TRAINING_SIDE))
    return (
        texture.lattice.closing_shape((round(_CLOSING_RANGE * side),) * 2, (side, side))
        if texture.lattice
        else (side, side)
    )


@dataclass(frozen=True, eq=False)
class Source:
    """A model, with a texture model that lays its sample."""

    model: Model
    texture: TextureModel
    scaled_by: Array | float = 1.0  # how much drawing the sample enlarged its pattern, down and across

    @classmethod
    def of(cls, model: Model, texture: TextureModel, seed: int) -> "Source":
        if texture.lays_its_sample:
            return cls(model, texture)
        shape = sample_shape(model, texture)
        height, planes = synthesized(texture, shape, seed)
        channels = np.concatenate([relief_channels(height, wraps=True), planes - np.float32(features.ZERO)])
        channels = (channels - texture.mean[:, None, None]) / texture.scale[:, None, None]
        cycles, scaled_by = texture.periods_in(shape)
        lattice = Lattice.none(len(channels))
        if len(cycles) and np.linalg.matrix_rank(cycles) == len(cycles):
            lattice = Lattice.fit(channels, leading_components(channels, 3)[1], cycles / shape)
        has_cells = lattice.closes_jointly and lattice.regularity > _CELLS_REGULARITY
        training = TrainingImage(channels, lattice, has_cells=has_cells)
        fitted = quilting.fit(training, quilting.Parameters(courses=0), np.random.default_rng(seed))
        return cls(
            model, TextureModel("quilting", texture.mean, texture.scale, texture.quantiles, lattice, fitted), scaled_by
        )

    @property
    def shape(self) -> Shape:
        return self.texture.fitted.exemplar.codes.shape[1:]

    @property
    def has_wang_tiles(self) -> bool:
        return isinstance(self.texture.fitted, quilting.Fitted)

    @property
    def has_joints(self) -> bool:
        """Whether its cuts follow thin joints, and so need the finest blocks."""
        fitted = self.texture.fitted
        follows_them = isinstance(fitted, quilting.Fitted) and (fitted.lays_cells or fitted.joints)
        return bool(follows_them) and in_joints(fitted.exemplar.kl_images()) is not None

    @property
    def least_cell(self) -> int:
        """The side in texels of the smallest cell that it can be laid in."""
        fitted = self.texture.fitted
        in_patches = isinstance(fitted, quilting.Fitted) and not fitted.joints
        wanted = _LEAST_CELL_PATCHES * fitted.patch if in_patches else _LEAST_CELL_SAMPLES * max(self.shape)
        return int(np.clip(wanted, *_LEAST_CELL_RANGE))

    @cached_property
    def sample(self) -> Material:
        """The whole sample, as it is."""
        return self.material_of(self.texture.fitted.exemplar)

    def middle(self, share: float) -> "Source":
        """Keep about a share of each of the sample's sides, if it can be cropped."""
        if not isinstance(self.texture.fitted, quilting.Fitted):
            return self
        fitted, lattice = quilting.middle_of(self.texture.fitted, self.texture.lattice, share)
        return replace(self, texture=replace(self.texture, fitted=fitted, lattice=lattice))

    def material_of(self, exemplar: Exemplar, padding: tuple[Shape, ...] = ((0, 0), (0, 0))) -> Material:
        """Make a material of an exemplar, mirrored beyond its edges by so many rows and columns."""
        texture = self.texture
        channels = [exemplar.channel(k) * texture.scale[k] + texture.mean[k] for k in range(len(texture.mean))]
        # The differences are stored more finely than the height is. Across the edges they follow it.
        height, right, down = channels[:RELIEF_CHANNELS]
        right[:, -1], down[-1] = height[:, 0] - height[:, -1], height[0] - height[-1]
        height = blend_on_torus(height, right, down)
        step = 2.0 ** np.floor(np.log2(max(np.ptp(height), 1e-6) / _HEIGHT_STEPS))
        planes = np.array([features.steps_to_bytes(one) for one in channels[RELIEF_CHANNELS:]])
        height = np.pad((np.rint(height / step) * step).astype(np.float32), padding, "reflect")
        return material_of(self.model, self.model.about, height, np.pad(planes, ((0, 0), *padding), "reflect"))


def atlas_padding(shape: tuple[int, ...], multiple: int) -> tuple[Shape, ...]:
    """Give the rows, and the columns, to add before and after a sample, for sides that are a `multiple`."""
    spares = (2 * ATLAS_MARGIN + -(side + 2 * ATLAS_MARGIN) % multiple for side in shape)
    return tuple((spare // 2, spare - spare // 2) for spare in spares)
