"""The verdict that `fit` ends with: on the relighting of the test photographs, and on the tile."""

from dataclasses import asdict, replace

from ..errors import InputError, quietly
from ..material.model import Model
from ..material.verdict import Verdict
from ..numerics.arrays import centre_window
from ..pipeline.fit import FitResult, Plan, plan_fit
from ..pipeline.score.consistency import check_consistency
from ..pipeline.score.held_out import Unseen
from ..pipeline.score.judge import judge
from ..runtime.progress import unheard
from .metrics import measure_errors

_WINDOW_SIDE = 96  # texels, on which a grouping that the score does not try is fitted again


def with_verdict(fitted: FitResult) -> tuple[Model, Verdict]:
    """Judge a fit, and give its model with the verdict recorded."""
    model, plan = fitted.model, fitted.plan
    capture = plan.estimate.capture
    is_scored = plan.settings.subspaces == "joint" and plan.estimate.brdf is not None
    unseen = plan.report.unseen if is_scored else _unseen_in_a_window(plan)
    verdict = judge(model.provenance, not model.texture.own_shape, capture, unseen, check_consistency(capture, [0]))
    return replace(model, about=model.about | {"verdict": asdict(verdict)}), verdict


def _unseen_in_a_window(plan: Plan) -> Unseen | None:
    estimate = plan.estimate
    if not estimate.split.judged.any():
        return None
    window = centre_window(estimate.capture.size[::-1], _WINDOW_SIDE)
    height = None if estimate.height is None else estimate.height[window]
    with unheard(), quietly():
        try:
            small = plan_fit(estimate.capture.window(*window), replace(plan.settings, azimuth="ccw0"), height)
        except InputError:  # The window shows nothing to fit.
            return None
        split = small.estimate.split
        errors = measure_errors(small.sample(split.train), small.estimate.capture.subset(split.judged))
    return Unseen(errors.summary()["psnr"], int(split.judged.sum()))
