"""A material's quality in plain words: good, usable or poor, why, and what to do."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..capture.capture import Capture
from ..numerics import directions
from ..numerics.arrays import Array
from .consistency import Consistency, check_consistency

GRADES = ("good", "usable", "poor")
# PSNR in dB on photographs left out. Above the first, a reconstruction is hard to tell from its photograph at a glance.
# Below the second, its shading is plainly different.
GOOD_PSNR = 27.0
USABLE_PSNR = 20.0
# What knowing the lights gains over the mean photograph, in dB: too little to trust them, and a clear loss.
_DOUBTFUL_GAIN = 0.3
_CONTRARY_GAIN = -1.0
_FLAT_PSNR = 38.0  # A sample whose mean photograph scores this has no shading to go by.
_NAMED = 5  # photographs in one sentence
_REACH = 25  # degrees from a measured direction, beyond which another is a guess
_CHECK_LIGHTS = "Check that each photograph has its own light, in the right order, and that the sample did not move."


@dataclass
class Verdict:
    grade: str = "good"
    reasons: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def add(self, grade: str, reason: str, advice: str | None = None) -> None:
        self.grade = max(self.grade, grade, key=GRADES.index)
        self.reasons.append(reason)
        if advice and advice not in self.advice:
            self.advice.append(advice)


def verdict_of(report: dict[str, Any], capture: Capture, consistency: Consistency | None) -> Verdict:
    """Judge a validation report."""
    verdict = Verdict()
    unseen = report["against"] or (report["held_out"] and report["held_out"]["all"])
    if unseen:
        _judge_psnr(verdict, unseen["psnr"], f"On {unseen['pairs']} photographs that the fit never saw")
    else:
        _untested(verdict)
    if report["psnr"] < USABLE_PSNR:
        verdict.add(
            "poor", f"It reaches only {report['psnr']:.1f} dB even on the fitted photographs.", "Keep more planes."
        )
    if report["texels"] and not report["texels"]["passed"]:
        verdict.add(
            "poor",
            "The synthesized texels do not look like the photographs.",
            "Bake it again from its model, or fit with another --model.",
        )
    _judge_consistency(verdict, capture, consistency)
    if not verdict.advice:
        verdict.advice.append("Nothing needs mending.")
    return verdict


def expected_quality(about: dict[str, Any], capture: Capture) -> Verdict:
    """Judge a fit from what it records and from its top view, without fitting again."""
    verdict = Verdict()
    consistency = check_consistency(capture, [0])
    if capture.surface:
        verdict.add("usable", "It is what its maps say, and no photograph tests it.")
    elif trial := about.get("reflectance_trial"):
        psnr = trial["psnr"]
        _judge_psnr(verdict, psnr, f"In a trial on {trial['left_out']} photographs left out")
    elif consistency:
        _judge_psnr(verdict, consistency.psnr, "With each photograph predicted from the others")
    else:
        _untested(verdict)
    _judge_consistency(verdict, capture, consistency)
    return verdict


def _untested(verdict: Verdict) -> None:
    verdict.add(
        "usable",
        "It is untested: no photograph was left out, and matching the fitted ones proves nothing.",
        "Take eight photographs or more, or score others with --against.",
    )


def _judge_psnr(verdict: Verdict, psnr: float, where: str) -> None:
    if psnr >= GOOD_PSNR:
        verdict.add("good", f"{where}, it reaches {psnr:.1f} dB: a close match.")
    elif psnr >= USABLE_PSNR:
        reason = f"{where}, it reaches {psnr:.1f} dB: the look is right, but fine shading differs."
        verdict.add("usable", reason, "More lights and views would sharpen it.")
    else:
        verdict.add("poor", f"{where}, it reaches only {psnr:.1f} dB: the shading is plainly different.", _CHECK_LIGHTS)


def _judge_consistency(verdict: Verdict, capture: Capture, consistency: Consistency | None) -> None:
    if consistency is None:
        return
    if consistency.outliers:
        names = [capture.label(number) for number in consistency.outliers]
        listed = ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
        verdict.add(
            "usable", f"Photographs that disagree with the rest: {listed}.", "Take those again, or remove them."
        )
    gain = consistency.psnr - consistency.unlit_psnr
    if consistency.unlit_psnr < _FLAT_PSNR and gain < _CONTRARY_GAIN:
        verdict.add("poor", "The photographs' shading does not follow their stated lights.", _CHECK_LIGHTS)
    elif consistency.unlit_psnr < _FLAT_PSNR and gain < _DOUBTFUL_GAIN:
        verdict.add("usable", "The photographs' shading hardly follows their stated lights.", _CHECK_LIGHTS)


def unmeasured(capture: Capture) -> list[str]:
    """Say which views and lights are far from any that was measured."""
    if capture.positions is not None and np.allclose(capture.positions[:, :3], capture.positions[:, 3:], atol=30):
        return ["The flash lit it only from the camera's side. Every other light is a guess, from the reflectance."]
    return [
        sentence
        for name, measured in (("view", capture.views), ("light", capture.lights))
        if (sentence := _gaps(name, measured))
    ]


def _gaps(name: str, measured: Array) -> str | None:
    if len(measured) == 1:
        return f"Only the {name} {directions.label(measured[0])} was measured. Every other {name} is a guess."
    lowest, highest = measured[:, 0].max(), measured[:, 0].min()
    parts = []
    if lowest < 85:
        parts.append(f"more than {lowest:.0f}° from the normal")
    if highest > _REACH:
        parts.append(f"less than {highest:.0f}° from the normal")
    azimuths = np.sort(measured[measured[:, 0] > _REACH / 2, 1])
    steps = np.diff(azimuths, append=azimuths[:1] + 360)
    if len(steps) and steps.max() > 4 * _REACH:
        first = azimuths[steps.argmax()]
        parts.append(f"between φ = {first:.0f}° and {(first + steps.max()) % 360:.0f}°")
    return f"No {name} was measured {', or '.join(parts)}. There the material is a guess." if parts else None
