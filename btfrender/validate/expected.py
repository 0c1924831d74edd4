"""The verdict that `fit` ends with: on the relighting, from a small second fit, and on the tile."""

from dataclasses import asdict, replace

from ..errors import InputError
from ..material.model import Model
from ..material.verdict import Verdict
from ..numerics.arrays import Array
from ..pipeline.fit import FitResult
from ..pipeline.score.consistency import check_consistency
from ..pipeline.score.judge import Unseen, judge
from ..runtime.progress import unheard
from .left_out import excerpt, hold_out, usual_share
from .metrics import measure_errors
from .reconstruction import in_image_frame


def with_verdict(fitted: FitResult, height: Array | None = None) -> tuple[Model, Verdict]:
    """Judge a fit, and give its model with the verdict recorded. `height` is the measured range map, if it had one."""
    model, _, capture = fitted
    consistency = check_consistency(capture, [0])
    verdict = judge(model.provenance, not model.texture.own_shape, capture, _unseen(fitted, height), consistency)
    return replace(model, about=model.about | {"verdict": asdict(verdict)}), verdict


def _unseen(fitted: FitResult, height: Array | None) -> Unseen | None:
    """Score photographs that a fit of an excerpt never saw. None if the capture has too few to spare."""
    if not (share := usual_share(fitted.capture)):
        return None
    with unheard():
        part, height = excerpt(fitted.capture, height)
        try:
            held = hold_out(fitted.measured, part, share, height)
        except InputError:  # The lights that remain cannot give a range map.
            return None
        errors = measure_errors(held.material, in_image_frame(fitted.measured, part).subset(held.pairs))
    return Unseen(errors.summary()["psnr"], int(held.pairs.sum()))
