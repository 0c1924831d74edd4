"""Capture to measured sample: the range map, then the subspaces."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from .. import colour, directions, limits
from ..arrays import Array
from ..capture.capture import Capture
from ..errors import InputError, about, check_choice
from ..material.appearance import SHADOW_COSINES, Appearance
from ..material.material import Material
from ..parallel import fitting_in, imap, serial_blas
from ..progress import track
from ..relief.azimuth import STANDARD, Convention
from ..subspaces import features
from ..subspaces.clusters import split_clusters
from ..subspaces.photograph import split_photograph
from ..subspaces.principal import split_joint, split_views
from ..subspaces.reduce import ViewFactors, reduce_view
from ..subspaces.split import Problem, Split
from ..trends import trend
from .ranging import RangeMap, oriented, range_map
from .shadows import with_shadows

# name: the function, and its default number of planes
SPLITS: dict[str, tuple[Callable[[Problem], Split], int]] = {
    "joint": (split_joint, 16),
    "views": (split_views, 8),
    "clusters": (split_clusters, 4),
}
_FACTOR_BYTES = 1 << 30  # The views' principal images are cut to fit in this, though never below 16 a view.


@dataclass(frozen=True)
class Settings:
    """The arguments of `fit` that decide the measured sample. A model records them, for `validate` to repeat."""

    subspaces: str = "joint"
    planes: int | None = None
    groups: int = 16
    light: directions.Direction | None = None
    azimuth: str = "auto"
    flatten: bool = False

    def __post_init__(self) -> None:
        check_choice("subspaces", self.subspaces, SPLITS)
        clusters = self.subspaces == "clusters"
        planes = self.plane_count
        if not isinstance(planes, Integral) or not 2 <= planes <= limits.PLANES or (clusters and planes != 4):
            allowed = "4 for clusters" if clusters else f"from 2 to {limits.PLANES}"
            raise InputError(f"the number of planes, with the range map, must be {allowed}, not {planes}")
        if not isinstance(self.groups, Integral) or not 1 <= self.groups <= limits.SUBSPACES:
            raise InputError(f"the number of groups must be from 1 to {limits.SUBSPACES}, not {self.groups}")
        if self.azimuth != "auto":
            Convention.parse(self.azimuth)

    @property
    def plane_count(self) -> int:
        return SPLITS[self.subspaces][1] if self.planes is None else self.planes


def fit_sample(capture: Capture, settings: Settings, height: Array | None = None) -> Material:
    """The measured sample itself, as a material that does not wrap."""
    if not isinstance(capture, Capture):
        raise InputError(f"a Capture from read_capture is needed, not a {type(capture).__name__}")
    with serial_blas(), about(capture.name):
        _check_size(capture)
        return _fit(capture, settings, None if height is None else _checked_height(height, capture))


def _fit(capture: Capture, settings: Settings, height: Array | None) -> Material:
    facts = _provenance(capture, settings) | {"range_map": "estimated" if height is None else "given"}
    estimate, factors = _read(capture, settings, height)
    labelled = capture
    capture = oriented(labelled, estimate.lights, estimate.views, estimate.light)
    if height is None:  # A tilt is how the sample lay, and no part of the material.
        height = estimate.height - trend(estimate.height, 1)
    height = height.astype(np.float16).astype(np.float32)  # As a model stores it.
    ranges = features.relief_ranges(height)
    relief = features.relief_planes(height, ranges, wraps=False)

    if len(capture) == 1:
        kind = "photograph"
        light = directions.to_vectors(capture.pairs[0, 2:])
        split = split_photograph(colour.as_linear(capture.load([0])[0]), light, relief, ranges)
    else:
        kind = settings.subspaces
        planes = int(settings.plane_count)
        factors = _renumbered(factors, labelled, capture)
        gains = _parallax_gains(capture, estimate)
        problem = Problem(factors, capture.views, capture.lights, relief, ranges, planes - 1, settings.groups, gains)
        split = SPLITS[kind][0](problem)
    unshadowed = np.zeros(len(SHADOW_COSINES), np.float32)
    count = split.planes.shape[1]
    appearance = Appearance(kind, count, split.table, split.derived, ranges, split.parallax, 0.0, unshadowed)
    return with_shadows(Material(facts | estimate.describe(), appearance, split.planes, height, wraps=False), capture)


def _provenance(capture: Capture, settings: Settings) -> dict[str, Any]:
    """Where a sample came from, as plain JSON values."""
    facts = {
        "source": Path(capture.name).resolve().name,
        "source_bytes": capture.source_bytes,
        "sample_size": capture.size,
        "transfer": capture.transfer,
        "masked": capture.mask is not None,
        "settings": asdict(settings),
        "read_options": asdict(capture.options),
    }
    return json.loads(json.dumps(facts, default=lambda number: number.tolist()))


def _parallax_gains(capture: Capture, estimate: RangeMap) -> tuple[float, ...]:
    """The gains worth trying. One view's planes hold no parallax, so the renderer must add it all."""
    if len(capture.views) == 1:
        return (1.0,)
    return (0.0, 0.5, 1.0) if estimate.parallax is None or estimate.parallax.convincing else (0.0,)


def _checked_height(height: Array, capture: Capture) -> Array:
    height = np.asarray(height, np.float32)
    if height.shape != capture.size[::-1]:
        raise InputError(f"the range map has shape {height.shape}, but the images have {capture.size[::-1]}")
    if not np.isfinite(height).all() or np.ptp(height) > 3e4:
        raise InputError("the range map holds NaN, infinity, or heights that cannot be in texels")
    return height - height.mean(dtype=np.float64).astype(np.float32)


def _relief(capture: Capture, settings: Settings, height: Array | None) -> RangeMap:
    # A single photograph's light is estimated along with its relief, so that is done even if a height is given.
    if height is None or len(capture) == 1:
        return range_map(capture, light=settings.light, azimuth=settings.azimuth, flatten=settings.flatten)
    stated = STANDARD if settings.azimuth == "auto" else Convention.parse(settings.azimuth)
    return RangeMap(height, np.empty(0), np.empty(0), stated, stated)


def _read(capture: Capture, settings: Settings, height: Array | None) -> tuple[RangeMap, list[ViewFactors]]:
    """All that needs the photographs: the range map, and each view's principal images."""
    texels = capture.size[0] * capture.size[1]
    views = len(capture.views)
    planes = int(settings.plane_count)
    rank = min(max(2 * planes, 24), max(_FACTOR_BYTES // (2 * texels * views), 16, planes // views + 8))

    def reduce(view: int) -> ViewFactors:
        numbers = capture.in_view(view)
        return reduce_view(view, capture.light_of[numbers], capture.load(numbers.tolist()), rank)

    tasks: list[Callable[[], Any]] = [partial(_relief, capture, settings, height)]
    tasks += [partial(reduce, view) for view in range(views) if len(capture) > 1]
    # Much of the range map's work is serial, so the views are read meanwhile. One view is cut up instead.
    ahead = fitting_in(1 << 30, texels * (12 * len(capture) // views + 8 * rank)) if views > 1 else 1
    estimate, *factors = track(imap(lambda task: task(), tasks, ahead, backlog=len(tasks)), "Reading views", len(tasks))
    return estimate, factors


def _renumbered(factors: list[ViewFactors], labelled: Capture, capture: Capture) -> list[ViewFactors]:
    """Turning the azimuths changes the order of the directions."""
    moved = []
    for one in factors:
        numbers = labelled.in_view(one.view)
        moved.append(replace(one, view=int(capture.view_of[numbers[0]]), lights=capture.light_of[numbers]))
    return sorted(moved, key=lambda one: one.view)


def _check_size(capture: Capture) -> None:
    texels = capture.size[0] * capture.size[1]
    limits.check(texels, limits.FIT_TEXELS, "texels", limits.SHRINK)
    limits.check(texels * len(capture.views), limits.CAPTURE_TEXELS, "texels × views", limits.SHRINK)
    lights = int(np.bincount(capture.view_of).max())
    limits.check(texels * lights, limits.VIEW_TEXELS, "texels × lights of one view", limits.SHRINK)
    if min(capture.size) < 4:
        raise InputError(f"a {capture.size[0]}×{capture.size[1]} sample is too small; the least is 4×4")
