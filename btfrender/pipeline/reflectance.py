"""Compressing a capture as reflectance plus subspaces.

`fit_reflectance` fits what the sample shares, and decides how much of each part to use. `split_residual` then fits
every texel, packs the maps, and splits what they leave of the photographs into subspaces.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..capture.capture import Capture
from ..errors import note
from ..fitting import filtering
from ..fitting.alignment import OFFSET_SIDE, Alignment, best_alignment, find_offsets
from ..fitting.maps import pack_maps
from ..fitting.observe import ViewPhotographs
from ..fitting.pooling import Pool
from ..fitting.principal import split_joint, split_views
from ..fitting.reduce import ViewFactors, affordable_rank, reduce_view
from ..fitting.reflectance import (
    PooledFit,
    ReflectanceProblem,
    Start,
    fit_all_texels,
    fit_sample_wide,
    prefiltered,
    restart_from,
)
from ..fitting.residual import fit_smoothing, reduce_residual
from ..fitting.residual_clusters import split_residual_clusters
from ..fitting.split import Split, SplitInput
from ..fitting.trial import Verdict, can_leave_out, run_trial
from ..numerics import directions
from ..numerics.arrays import Array, centre_window
from ..runtime.parallel import pmap
from ..shading import features, parallax
from ..shading import reflectance_model as model
from .photographs import map_views, read_photographs, read_resident
from .settings import Settings

_SPLITS = {"joint": split_joint, "views": split_views, "clusters": split_residual_clusters}
_MAP_COUNTS = (0, 1, 3, 6, 9)  # that `joint` tries
_SHARED_MAP_COUNTS = (4, 8)  # that the other splits try: whole layers
_MOST_KNOWN_MAPS = 11
_ALIGNMENT_RANK = 12
_ALIGNMENT_PLANES = 8
_CLEAR_LOSS = 0.5  # dB on the photographs left out, from which `auto` does without a reflectance


@dataclass(frozen=True, eq=False)
class ReflectancePlan:
    fit: PooledFit
    maps: int
    alignment: Alignment
    resident: dict[int, ViewPhotographs]
    verdict: Verdict | None  # None if the lights were too few to leave any out
    varying: Array | None = None  # (VARYING, H, W): the texels' parameters, if they are known already

    @property
    def height(self) -> Array:
        return self.fit.problem.height

    @property
    def helps(self) -> bool:
        """Whether to keep the reflectance. The trial leaves out lights only, so it cannot speak for several views."""
        if self.verdict is None or len(self.resident) > 1:
            return True
        return self.verdict.best.left_out > self.verdict.plain.left_out - _CLEAR_LOSS

    def describe(self, used: bool) -> dict[str, Any]:
        if self.verdict is None:
            return {}
        best, plain = self.verdict.best, self.verdict.plain
        scores = {"psnr": round(best.left_out, 1), "psnr_without": round(plain.left_out, 1)}
        return {"reflectance_trial": {"left_out": self.verdict.photographs, "used": used} | scores}

    def report(self, used: bool, residual_planes: int) -> None:
        choice = f"{self.maps} maps, and {residual_planes} planes for what they leave" if used else "none"
        if self.verdict is None:
            reason = "The lights are too few to leave any out, so it is untested"
        else:
            reason = (
                f"On {self.verdict.photographs} photographs left out, a trial gave {self.verdict.best.left_out:.1f} dB "
                f"with a reflectance and {self.verdict.plain.left_out:.1f} dB without"
            )
        note(f"Reflectance: {choice}. {reason}")


def fit_reflectance(
    capture: Capture,
    settings: Settings,
    height: Array,
    start: Start,
    *,
    gains: tuple[float, ...],
    integrate_again: Callable[[Array], Array] | None,
) -> ReflectancePlan:
    """Fit the sample-wide reflectance, and choose the number of maps.

    `gains` are the parallax gains to try. `integrate_again`, if given, makes a better height from fitted slopes.
    """
    resident = read_resident(capture)
    alignment = _align(capture, resident, height, gains)
    resident = {view: replace(one, offset=tuple(alignment.offsets[view])) for view, one in resident.items()}
    fit = fit_sample_wide(ReflectanceProblem(list(resident.values()), height, alignment.gain, start, capture.mask))
    if integrate_again:  # Photometric stereo took highlights and shadows for slopes.
        start = restart_from(fit, fit_all_texels(fit))
        fit = fit_sample_wide(replace(fit.problem, height=integrate_again(start.slopes), start=start))

    planes = int(settings.plane_count) - 1
    if settings.subspaces == "joint":
        counts = [count for count in _MAP_COUNTS if count < planes]
    else:
        counts = list(_SHARED_MAP_COUNTS)
        planes += max(counts)
    if not can_leave_out(fit):
        return ReflectancePlan(fit, max(counts), alignment, resident, verdict=None)
    verdict = run_trial(fit, _relief_layer(fit.problem.height)[0], planes, counts)
    return ReflectancePlan(verdict.best.fit or fit, verdict.best.maps, alignment, resident, verdict)


def known_reflectance(capture: Capture, settings: Settings, height: Array) -> ReflectancePlan:
    """Plan the packing of a capture that was drawn from known `parameters`, with as many maps as there is room for."""
    assert capture.parameters is not None
    varying = capture.parameters[: model.VARYING]
    start = Start(varying[model.SLOPES], np.moveaxis(varying[model.COLOUR] ** 2, 0, -1))
    cues = np.zeros((model.VARYING, 1), np.float32)
    pool = Pool.start(cues, dict(enumerate(capture.parameters[:, 0, 0].tolist())))
    fit = PooledFit(ReflectanceProblem([], height, 1.0, start), 1.0, cues, pool)
    room = int(settings.plane_count) - 2 if settings.subspaces == "joint" else max(_SHARED_MAP_COUNTS)
    alignment = Alignment(directions.to_vectors(capture.views), 1.0, np.zeros((1, 2), np.float32), parallax.BOLD)
    return ReflectancePlan(fit, min(room, _MOST_KNOWN_MAPS), alignment, {}, verdict=None, varying=varying)


def residual_planes(settings: Settings, plan: ReflectancePlan) -> int:
    """Count the planes of a subspace that are left for the residual."""
    planes = int(settings.plane_count) - 1
    return planes - plan.maps if settings.subspaces == "joint" else planes


def split_residual(capture: Capture, settings: Settings, plan: ReflectancePlan) -> Split:
    relief, ranges = _relief_layer(plan.height)
    varying = fit_all_texels(plan.fit) if plan.varying is None else plan.varying
    if plan.varying is None and len(capture.views) == 1 and len(capture) > 1:
        varying = prefiltered(varying)
    reflectance, shared = pack_maps(plan.fit, varying, relief, plan.maps)
    del varying
    rank = affordable_rank(int(settings.plane_count), plan.height.size, len(capture.views))
    alignment = plan.alignment

    def reduce(view: int) -> ViewFactors:
        numbers = capture.in_view(view)
        photographs = plan.resident.get(view)
        if photographs is None or len(photographs.lights) < len(numbers):
            photographs = replace(read_photographs(capture, numbers), offset=tuple(alignment.offsets[view]))
        lights = capture.light_of[numbers]
        return reduce_residual(
            view, lights, photographs, reflectance, shared, ranges=ranges, gain=alignment.gain, rank=rank
        )

    split_input = SplitInput(
        factors=map_views(reduce, capture, rank, "Subtracting the reflectance"),
        views=capture.views,
        lights=capture.lights,
        shared=shared,
        ranges=ranges,
        planes=residual_planes(settings, plan),
        groups=settings.groups,
        gains=(alignment.gain,),
        alignment=alignment,
    )
    split = _SPLITS[settings.subspaces](split_input)
    appearance = split.appearance
    smoothing = None
    if settings.subspaces == "joint":
        values = features.subspace_values(relief, split.planes[0], appearance.polynomial[0])
        smoothing = fit_smoothing(appearance, values, split.error)
    maps = features.dequantise(shared[features.RELIEF :]) if appearance.shared_maps else None
    appearance = replace(appearance, reflectance=reflectance, smoothing=smoothing)
    window = centre_window(plan.height.shape, filtering.WINDOW_SIDE)
    first = shared[: features.RELIEF + appearance.shared_maps, *window]
    stacks = [
        features.subspace_features(first, features.quantise(planes[:, *window]), polynomial)
        for planes, polynomial in zip(split.planes, appearance.polynomial)
    ]
    reflectance = replace(reflectance, filtering=filtering.fit_filtering(appearance, stacks))
    return Split(split.planes, replace(appearance, reflectance=reflectance), maps=maps)


def _relief_layer(height: Array) -> tuple[Array, Array]:
    ranges = features.relief_ranges(height)
    return features.relief_planes(height, ranges, wraps=False), ranges


def _align(
    capture: Capture, resident: dict[int, ViewPhotographs], height: Array, gains: tuple[float, ...]
) -> Alignment:
    """Choose the parallax gain and the views' offsets on the middle of the resident views."""
    views = directions.to_vectors(capture.views)
    offsets = np.zeros((len(views), 2), np.float32)
    if len(resident) == 1:
        return Alignment(views, gains[-1], offsets, parallax.BOLD)
    relief, ranges = _relief_layer(height)
    window = centre_window(relief.shape[1:], OFFSET_SIDE)

    def reduce(number: int, photographs: ViewPhotographs) -> ViewFactors:
        images = np.ascontiguousarray(photographs.images[:, *window])
        return reduce_view(number, np.arange(len(images)), images, _ALIGNMENT_RANK)

    factors = pmap(lambda item: reduce(*item), enumerate(resident.values()))
    found = best_alignment(
        factors,
        np.zeros(len(factors), np.int64),
        views[list(resident)],
        relief[:, *window],
        ranges,
        _ALIGNMENT_PLANES,
        gains,
    )
    offsets[list(resident)] = found.offsets
    if found.offsets.any():

        def offset_of(view: int) -> Array:
            if view in resident:
                return offsets[view]
            return find_offsets([factors[0], reduce(view, read_photographs(capture, capture.in_view(view)))])[1]

        offsets = np.array(map_views(offset_of, capture, _ALIGNMENT_RANK, "Aligning views"))
    return Alignment(views, found.gain, offsets, parallax.BOLD)
