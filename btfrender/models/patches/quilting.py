"""Image quilting (Efros and Freeman 2001): patches of the sample, which meet along the cheapest cut.

The fit chooses one of four ways to lay them, from the sample's structure. A pattern on a lattice is laid in step with
it by `cells`, and a sample that lies in courses by `courses`. Anything else starts from the paper's `greedy` pass. If
it has outlines, `optimise` then mends the seams by graph cuts. With `passes=0` there is only the greedy pass.

Suits nearly everything, and is the one for patterns and outlines: tiles, bricks, cells, cracks, veins. The file holds
the sample, and a striking feature will be seen again in a large bake.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, Shape
from ...storage.schema import Stored, require
from ..interface import Channels, parameter, require_size
from ..statistics.lattice import Lattice
from ..statistics.training import TrainingImage
from ..structure.joints import Joints, find_joints
from ..structure.lines import has_outlines, line_strengths
from ..structure.tilt import straightened
from .cells import lay_cells, stretched
from .courses import Courses
from .greedy import lay_greedily
from .optimise import optimise
from .patchwork import Exemplar, Grid, channels_of

CELLS, COURSES, GRAPH_CUTS, GREEDY = WAYS = ("cells", "courses", "graph cuts", "greedy")
_PATCH_SHARE = 0.28  # of the sample's side, by default
_LARGEST_DEFAULT_PATCH = 192  # texels, so that a tile of the default size still mixes dozens of patches
_MOST_PASSES = 50  # that a parameter or a file may ask for, which bounds a bake's time
_FEW_JOINTS = 12  # in a sample; see `keeps_light`


@dataclass(frozen=True)
class Parameters:
    patch: int = parameter(0, 0, 512, "side of a patch; 0 takes a little over a quarter of the sample")
    overlap: float = parameter(0.3, 0.05, 0.5, "share of a patch that overlaps the next")
    variety: float = parameter(0.04, 0, 1, "cost of using a window again, against a mismatch of 1")
    passes: int = parameter(6, 0, _MOST_PASSES, "most passes of graph cuts over the whole layout")
    cells: int = parameter(1, 0, 1, "1 lays a pattern in step with its lattice, in patches that suit its period")
    courses: int = parameter(1, 0, 1, "1 lays bricks and planks course by course, unless they are laid as cells")


@dataclass(frozen=True, eq=False)
class Fitted:
    exemplar: Annotated[Exemplar, Stored("exemplar")]
    patch: Annotated[int, Stored("patch")]
    overlap: Annotated[int, Stored("overlap")]
    variety: Annotated[float, Stored("variety")]
    passes: Annotated[int, Stored("passes")] = 0
    way: Annotated[str, Stored("way")] = ""  # one of WAYS; older files have none
    joints: Annotated[Joints | None, Stored("joints")] = None
    turned: Annotated[bool, Stored("turned")] = False  # The courses were set straight, and so lie off the lattice.

    def __post_init__(self) -> None:
        shape = self.exemplar.codes.shape[1:]
        require(2 <= self.patch < min(shape), "the patch size")
        require(0 <= self.passes <= _MOST_PASSES, "the number of passes")
        require(self.way in ("", *WAYS) and (self.way == COURSES) == (self.joints is not None), "the way of quilting")
        require(self.joints is None or self.joints.rows[-1] < shape[self.joints.upright], "the joints' rows")


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    require_size(training.shape, max(parameters.patch + 2, 8), "to choose patches from")
    channels, joints, way = training.channels, None, GREEDY
    if parameters.passes and parameters.cells and training.has_cells:
        way = CELLS
    elif parameters.passes and parameters.courses and training.joints:
        joints, way = training.joints, COURSES
        if keeps_light(joints):
            channels = training.with_course_colours
        channels = straightened(channels, training.tilts)
    elif parameters.passes:
        way = _patch_way(training.lines, training.lattice)
    patch = max(parameters.patch or min(round(_PATCH_SHARE * min(training.shape)), _LARGEST_DEFAULT_PATCH), 4)
    patch = min(patch, min(channels.shape[1:]) - 1)
    return Fitted(
        Exemplar.of(channels),
        patch,
        round(patch * parameters.overlap),
        parameters.variety,
        parameters.passes,
        way,
        joints,
        turned=way == COURSES and any(training.tilts),
    )


def keeps_light(joints: Joints) -> bool:
    """Tell whether the courses are so few that the bricks' own colours would pass for uneven light."""
    return len(joints.rows) <= _FEW_JOINTS


def _patch_way(lines: Array, lattice: Lattice) -> str:
    """Graph cuts are slow. In grain they find nothing to mend, and from a rigid lattice they would slip."""
    return GRAPH_CUTS if has_outlines(lines) and not len(lattice.rigid_basis) else GREEDY


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    if fitted.way == CELLS:
        exemplar, translations = stretched(fitted.exemplar, lattice, shape)
        return channels_of(exemplar, lay_cells(exemplar.kl_images(), translations, shape, fitted.variety, rng))
    return channels_of(fitted.exemplar, lay_out(fitted, lattice, shape, rng))


def lay_out(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Array:
    """Choose a texel of the sample for each of the output, as flat indices (H, W), in any way but by cells."""
    # Older files keep their pictures, and the paper's pass its full search.
    coarse = bool(fitted.way and fitted.passes)
    fitted = fitted if fitted.way else _with_way(fitted, lattice)
    kl_images = fitted.exemplar.kl_images()
    if fitted.joints:
        courses = Courses.between(fitted.joints, kl_images, line_strengths(kl_images))
        return courses.lay_out(Lattice.none(0) if fitted.turned else lattice, shape, rng)
    grid = Grid.of(shape, fitted.patch, fitted.overlap)
    layout = lay_greedily(fitted.exemplar, lattice, grid, fitted.variety, rng, coarse=coarse)
    if fitted.way == GRAPH_CUTS:
        optimise(layout, kl_images, line_strengths(kl_images), fitted.patch, fitted.passes, fitted.variety, rng)
    return layout


def _with_way(fitted: Fitted, lattice: Lattice) -> Fitted:
    """Choose the way for an older file, as its release did at each bake."""
    if not fitted.passes:
        return replace(fitted, way=GREEDY)
    kl_images = fitted.exemplar.kl_images()
    lines = line_strengths(kl_images)
    joints = find_joints(kl_images, lines)
    return replace(fitted, way=COURSES if joints else _patch_way(lines, lattice), joints=joints)
