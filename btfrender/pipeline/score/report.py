"""The fourth stage: predicting the test photographs, which chooses among the ways to finish a fit."""

from dataclasses import dataclass
from typing import Any

from ...shading.map_layout import FULLEST, MapLayout
from ..settings import Settings
from ..surface.estimate import DistantFit, Estimate
from ..surface.near import TEXEL_PRIORS, NearFit, TexelPrior
from ..surface.shared_prior import SharedPrior
from .held_out import Unseen
from .near_trial import run_near_trial
from .trial import run_trial


@dataclass(frozen=True)
class Report:
    """What predicted the test photographs best. Without any, it holds the cautious choice."""

    prior: SharedPrior | None = None  # under distant lights; None for the first of the `plausible_priors`
    prior_number: int = 0  # among the `plausible_priors` that it came from
    texel_prior: TexelPrior = TEXEL_PRIORS[len(TEXEL_PRIORS) // 2]  # under near ones
    layout: MapLayout = FULLEST
    plane_slices: int | None = None  # None for no residual at all
    unseen: Unseen | None = None
    residual_gain: float = 0.0  # in dB, on the test photographs

    def describe(self) -> dict[str, Any]:
        if self.unseen is None:
            return {}
        best, alone = (round(self.unseen.psnr - gain, 1) for gain in (0, self.residual_gain))
        scores = {"psnr": best, "psnr_without_residual": alone}
        return {"reflectance_trial": {"left_out": self.unseen.photographs, "used": True} | scores}


def score(estimate: Estimate, settings: Settings) -> Report:
    """Finish the fit in each plausible way on a subset of the texels, and choose by the test photographs."""
    brdf, split = estimate.brdf, estimate.split
    if isinstance(brdf, NearFit) and split.test.any():
        texel_prior, unseen = run_near_trial(brdf, split.test)
        return Report(texel_prior=texel_prior, unseen=unseen)
    if not isinstance(brdf, DistantFit) or not any(split.lights[one.numbers].any() for one in brdf.views):
        return Report()
    number, best, alone = run_trial(
        brdf, split, (settings if settings.subspaces == "joint" else Settings()).most_slices
    )
    return Report(
        best.prior,
        prior_number=number,
        layout=best.layout,
        plane_slices=best.plane_slices,
        unseen=best.unseen,
        residual_gain=best.unseen.psnr - alone.unseen.psnr,
    )
