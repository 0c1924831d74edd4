"""Capture to Model: the range map, the subspaces, then a texture model of both."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import colour, directions, limits
from ..arrays import Array
from ..capture.capture import Capture
from ..errors import InputError, about, check_choice
from ..material.appearance import SHADOW_COSINES, Appearance
from ..material.material import Material
from ..material.model import Model
from ..models.texture import Source
from ..parallel import fitting_in, imap, serial_blas
from ..progress import track
from ..relief.azimuth import STANDARD, Convention
from ..subspaces import features
from ..subspaces.clusters import split_clusters
from ..subspaces.photograph import split_photograph
from ..subspaces.principal import split_joint, split_views
from ..subspaces.reduce import ViewFactors, reduce_view
from ..subspaces.split import Problem, Split
from ..subspaces.table import BUMP
from ..trends import trend
from .ranging import oriented, range_map
from .shadows import with_shadows
from .textures import check_request, fit_texture

# name: the function, and its default number of planes
SPLITS: dict[str, tuple[Callable[[Problem], Split], int]] = {
    "joint": (split_joint, 16),
    "views": (split_views, 8),
    "clusters": (split_clusters, 4),
}
_FACTOR_BYTES = 1 << 30  # The views' principal images are cut to fit in this, though never below 16 a view.


def fit(
    capture: Capture,
    model: str = "auto",
    subspaces: str = "joint",
    planes: int | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    prefer: str = "look",
    groups: int = 16,
    light: directions.Direction | None = None,
    azimuth: str = "auto",
    flatten: bool = False,
    height: Array | None = None,
    seed: int = 0,
) -> Model:
    """Fit a model to a capture.

    model, parameters: the texture model and its settings. `auto` chooses by `prefer`: `look` or `size`.
    subspaces: `joint`, `views` or `clusters`; `groups` is the most subspaces that the last two may make.
    planes: scalar planes in a subspace, the range map counted as one. By default 16, 8 and 4 in that order.
    light, azimuth, flatten: as for `range_map`.
    height: a measured range map (H, W) in texels, in place of the estimated one.
    """
    if not isinstance(capture, Capture):
        raise InputError(f"fit takes a Capture, from read_capture, not a {type(capture).__name__}")
    check_request(model, parameters, prefer, seed)
    check_choice("subspaces", subspaces, SPLITS)
    planes = SPLITS[subspaces][1] if planes is None else planes
    if not 2 <= planes <= limits.PLANES or (subspaces == "clusters" and planes != 4):
        allowed = "4 for clusters" if subspaces == "clusters" else f"from 2 to {limits.PLANES}"
        raise InputError(f"the number of planes, with the range map, must be {allowed}, not {planes}")
    if not 1 <= groups <= limits.SUBSPACES:
        raise InputError(f"the number of groups must be from 1 to {limits.SUBSPACES}, not {groups}")
    with serial_blas(), about(capture.name):
        _check_size(capture)
        sample = _fit_sample(capture, subspaces, planes, groups, light, azimuth, flatten, height)
        texture, choice = fit_texture(_as_source(sample), model, parameters, prefer, seed)
    appearance = sample.appearance
    if texture.own_shape is None:  # Misregistration is a flaw of the measurement, not of the material.
        table = replace(appearance.table, offsets=np.zeros_like(appearance.table.offsets))
        appearance = replace(appearance, table=table)
    return Model(sample.about | choice, appearance, texture)


def _check_size(capture: Capture) -> None:
    texels = capture.size[0] * capture.size[1]
    limits.check(texels, limits.FIT_TEXELS, "texels", limits.SHRINK)
    limits.check(texels * len(capture.views), limits.CAPTURE_TEXELS, "texels × views", limits.SHRINK)
    lights = int(np.bincount(capture.view_of).max())
    limits.check(texels * lights, limits.VIEW_TEXELS, "texels × lights of one view", limits.SHRINK)
    if min(capture.size) < 4:
        raise InputError(f"a {capture.size[0]}×{capture.size[1]} sample is too small; the least is 4×4")


def _fit_sample(
    capture: Capture,
    subspaces: str,
    planes: int,
    groups: int,
    light: directions.Direction | None,
    azimuth: str,
    flatten: bool,
    height: Array | None,
) -> Material:
    """The measured sample itself, as a material."""
    facts: dict[str, Any] = {"source": Path(capture.name).name, "source_bytes": capture.source_bytes}
    facts |= {"sample_size": list(capture.size), "transfer": capture.transfer}
    gains = (1.0,) if len(capture.views) == 1 else (0.0, 0.5, 1.0)
    if height is None or len(capture) == 1:
        estimate = range_map(capture, light=light, azimuth=azimuth, flatten=flatten)
        capture, light = oriented(capture, estimate.lights, estimate.views), estimate.light
        facts |= estimate.describe()
        gains = gains if estimate.parallax is None or estimate.parallax.convincing else gains[:1]
    else:
        stated = STANDARD if azimuth == "auto" else Convention.parse(azimuth)
        capture = oriented(capture, stated, stated)
        facts |= {"azimuth": str(stated), "view_azimuth": str(stated)}
    surface = estimate.height if height is None else _checked_height(height, capture)
    # A tilt is how the sample lay, and no part of the material. The height is stored at half precision.
    surface = (surface - trend(surface, int(height is None))).astype(np.float16).astype(np.float32)
    ranges = features.relief_ranges(surface)
    relief = features.relief_planes(surface, ranges, wraps=False)
    if len(capture) == 1:
        assert light is not None
        subspaces = "photograph"
        split = split_photograph(colour.as_linear(capture.load([0])[0]), directions.to_vectors(light), relief, ranges)
    else:
        factors = _reduce(capture, planes)
        split = SPLITS[subspaces][0](
            Problem(factors, capture.views, capture.lights, relief, ranges, planes - 1, groups, gains)
        )
    unshadowed = np.zeros(len(SHADOW_COSINES), np.float32)
    count = split.planes.shape[1]
    appearance = Appearance(subspaces, count, split.table, split.derived, ranges, split.parallax, 0.0, unshadowed)
    return with_shadows(Material(facts, appearance, split.planes, surface, wraps=False), capture)


def _checked_height(height: Array, capture: Capture) -> Array:
    height = np.asarray(height, np.float32)
    if height.shape != capture.size[::-1]:
        raise InputError(f"the range map has shape {height.shape}, but the images have {capture.size[::-1]}")
    if not np.isfinite(height).all() or np.ptp(height) > 3e4:
        raise InputError("the range map holds NaN, infinity, or heights that cannot be in texels")
    return height - height.mean(dtype=np.float64).astype(np.float32)


def _reduce(capture: Capture, planes: int) -> list[ViewFactors]:
    texels, views = capture.size[0] * capture.size[1], len(capture.views)
    rank = min(max(2 * planes, 24), max(_FACTOR_BYTES // (2 * texels * views), 16, planes // views + 8))

    def one(view: int) -> ViewFactors:
        numbers = capture.in_view(view)
        return reduce_view(view, capture.light_of[numbers], capture.load(numbers.tolist()), rank)

    ahead = min(views, fitting_in(1 << 30, texels * (12 * len(capture) // views + 8 * rank)))
    return list(track(imap(one, range(views), ahead), "Reading views", views))


def _as_source(sample: Material) -> Source:
    """The height, its differences and all planes, each weighted by how much it shows in the pictures."""
    appearance, height = sample.appearance, sample.height
    table = appearance.table
    energy = (table.weights**2).mean(axis=-1)
    shown = [energy[table.subspace == s].sum(axis=0) / table.subspace.size for s in range(appearance.subspaces)]
    importance = np.sqrt(shown)[:, features.RELIEF :][:, : appearance.planes].ravel() / features.ONE
    planes = sample.planes.reshape(-1, *height.shape).astype(np.float32) - features.ZERO
    right, down = (np.gradient(height, axis=axis) for axis in (1, 0))
    right[:, :-1], down[:-1] = np.diff(height, axis=1), np.diff(height, axis=0)
    slope = np.sqrt(energy[..., :2].mean()) / appearance.relief_ranges[0] + 0.2 * table.rows[..., BUMP].mean()
    steepness = float(np.hypot(right.std(), down.std())) + 1e-3
    # The relief shows in displacement and parallax too, so it never counts for less than this.
    slope = max(slope, 0.4 * float(np.linalg.norm(importance * planes.std(axis=(1, 2)))) / steepness)
    relief = [0.3 * slope * steepness / (height.std() + 1e-3), slope, slope]
    # The edges are least sure: slopes are one-sided there, and oblique views look past them.
    margin = 2 + np.abs(table.offsets).max() + 2 * appearance.parallax * height.std() * (len(table.views) > 1)
    return Source(np.concatenate([[height, right, down], planes]), np.concatenate([relief, importance]), int(margin))
