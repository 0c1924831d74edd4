"""Image quilting (Efros and Freeman 2001): patches of the sample, which meet along the cheapest cut.

The fit chooses one of four ways to lay them, from the sample's structure. A pattern on a lattice is laid in step with
it by `cells`, and a sample that lies in courses by `courses`. Anything else starts from the paper's `greedy` pass. If
it has outlines, `optimise` then mends the seams by graph cuts. With `passes=0` there is only the greedy pass.

Suits nearly everything, and is the one for patterns and outlines: tiles, bricks, cells, cracks, veins. The file holds
the sample, and a striking feature will be seen again in a large bake.
"""

from dataclasses import dataclass, replace
from functools import partial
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
from .cells import grid_for_cells, in_joints, pass_for_cells, stretched
from .courses import Courses
from .greedy import GreedyPass
from .optimise import GraphCuts
from .patchwork import Exemplar, Grid, Laying, channels_of
from .wang import MARGIN, wang_tiles

CELLS, COURSES, GRAPH_CUTS, GREEDY = WAYS = ("cells", "courses", "graph cuts", "greedy")
_PATCH_SHARE = 0.28  # of the sample's side, by default
_LARGEST_DEFAULT_PATCH = 192  # texels, so that a tile of the default size still mixes dozens of patches
_MOST_PASSES = 50  # that a parameter or a file may ask for, which bounds a bake's time
_FEW_JOINTS = 12  # in a sample; see `keeps_light`
# A sample that is cropped for a budget keeps so many texels and periods, and its patches stay within this share of it.
_LEAST_KEPT_SIDE = 96
_LEAST_KEPT_PERIODS = 4
_LARGEST_PATCH_SHARE = 0.42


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

    @property
    def lays_cells(self) -> bool:
        return self.way == CELLS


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
    laying = laying_of(fitted, lattice, shape)
    return channels_of(laying.exemplar, laying.torus(rng))


def laying_of(fitted: Fitted, lattice: Lattice, shape: Shape, block: int = 1) -> Laying:
    """Prepare to lay the sample on tiles of a shape. Cuts need be no finer than a `block` of texels."""
    fitted = fitted if fitted.way else _with_way(fitted, lattice)
    if fitted.lays_cells:
        exemplar, translations = stretched(fitted.exemplar, lattice, shape)
        greedy = pass_for_cells(exemplar.kl_images(), translations, lattice.regularity, fitted.variety)
        sample = exemplar.codes.shape[1:]
        grids = [grid_for_cells(sample, translations, partial(Grid.of, shape, margin=one)) for one in (0, MARGIN)]
        return _in_patches(exemplar, shape, greedy, grids, None)._replace(joints=in_joints(greedy.kl_images))
    fitted, lattice = _with_whole_periods(fitted, lattice, shape)
    kl_images = fitted.exemplar.kl_images()
    if fitted.joints:
        courses = Courses.between(fitted.joints, kl_images, line_strengths(kl_images))
        lattice = Lattice.none(0) if fitted.turned else lattice
        torus, wang = partial(courses.torus, lattice, shape), partial(courses.wang, lattice, shape)
        return Laying(fitted.exemplar, torus, wang, in_joints(kl_images))
    greedy = GreedyPass.of(fitted.exemplar, lattice, shape, fitted.variety)
    grids = [Grid.of(shape, fitted.patch, fitted.overlap, margin) for margin in (0, MARGIN)]
    cuts = None
    if fitted.way == GRAPH_CUTS:
        cuts = GraphCuts(kl_images, line_strengths(kl_images), fitted.patch, fitted.passes, fitted.variety, block)
    return _in_patches(fitted.exemplar, shape, greedy, grids, cuts)


def _in_patches(
    exemplar: Exemplar, shape: Shape, greedy: GreedyPass, grids: list[Grid], cuts: GraphCuts | None
) -> Laying:
    """Lay by the greedy pass, and then by any graph cuts. `grids` are those of a torus and of a frame."""

    def laid(layout: Array, grid: Grid, origin: Shape, rng: np.random.Generator) -> Array:
        greedy.lay(layout, grid, rng, origin)
        if cuts:
            cuts.mend(layout, rng, grid.margin)
        return layout

    def torus(rng: np.random.Generator) -> Array:
        return laid(np.full(shape, -1, np.int32), grids[0], (0, 0), rng)

    def wang(rng: np.random.Generator) -> list[Array]:
        """Start the tiles in the middle of the torus's first patch, so that no row of cuts runs along their edges."""
        top, left = (side // 2 for side in grids[0].patch)
        band = MARGIN + grids[1].overlap

        def filled(frame: Array, origin: Shape, own: np.random.Generator) -> Array:
            frame[band:-band, band:-band] = -1
            return laid(frame, grids[1], (top + origin[0], left + origin[1]), own)

        return wang_tiles(np.roll(torus(rng), (-top, -left), (0, 1)), filled, rng)

    return Laying(exemplar, torus, wang)


def _with_whole_periods(fitted: Fitted, lattice: Lattice, shape: Shape) -> tuple[Fitted, Lattice]:
    """Stretch the sample so that its ribs, weave or bond close on a tile."""
    own = fitted.exemplar.codes.shape[1:]
    rows, columns = np.rint(np.multiply(own, shape) / lattice.whole_periods(shape)).astype(int).tolist()
    if (rows, columns) == own:
        return fitted, lattice
    factors = np.divide((rows, columns), own)
    joints = fitted.joints and replace(
        fitted.joints, rows=(fitted.joints.rows * factors[int(fitted.joints.upright)]).astype(fitted.joints.rows.dtype)
    )
    exemplar = fitted.exemplar.resampled(np.diag(1 / factors), np.zeros(2), (rows, columns))
    patch = min(fitted.patch, rows - 1, columns - 1)
    return replace(fitted, exemplar=exemplar, patch=patch, joints=joints), replace(
        lattice, basis=lattice.basis / factors
    )


def middle_of(fitted: Fitted, lattice: Lattice, share: float) -> tuple[Fitted, Lattice]:
    """Keep about a share of each of the sample's sides, as far as its structure allows. That gives up variety."""
    own = np.array(fitted.exemplar.codes.shape[1:])
    least = max(_LEAST_KEPT_SIDE, _LEAST_KEPT_PERIODS * (1 / np.linalg.norm(lattice.basis, axis=1)).max(initial=0))
    kept = np.maximum(own * share, np.minimum(own, least)).astype(int)
    if fitted.joints or not fitted.way or (kept == own).all():
        return fitted, lattice
    top, left = (own - kept) // 2
    exemplar = replace(fitted.exemplar, codes=fitted.exemplar.codes[:, top : top + kept[0], left : left + kept[1]])
    patch = min(fitted.patch, round(_LARGEST_PATCH_SHARE * kept.min()))
    overlap = round(fitted.overlap * patch / fitted.patch)
    return replace(fitted, exemplar=exemplar, patch=patch, overlap=overlap), lattice.seen_from((top, left))


def _with_way(fitted: Fitted, lattice: Lattice) -> Fitted:
    """Choose the way for an older file, as its release did at each bake."""
    if not fitted.passes:
        return replace(fitted, way=GREEDY)
    kl_images = fitted.exemplar.kl_images()
    lines = line_strengths(kl_images)
    joints = find_joints(kl_images, lines)
    return replace(fitted, way=COURSES if joints else _patch_way(lines, lattice), joints=joints)
