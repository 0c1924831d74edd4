"""Judging a material: its tile, its relighting of photographs that it never saw, and the photographs themselves."""

from typing import Any

import numpy as np

from ...material.provenance import Provenance
from ...material.verdict import Verdict
from ...models.score.defects import PLAIN, describe_defect, visible_defects
from ...numerics import directions
from ...numerics.arrays import Array
from ..calibrate.capture import Capture
from .consistency import Consistency
from .held_out import Unseen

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
_NEAR_HORIZON = 85  # degrees from the normal, beyond which nothing lower is worth measuring
_WIDEST_AZIMUTH_GAP = 4 * _REACH  # degrees. Four evenly spread azimuths, 90° apart, are not reported as a gap.
_FLASH_REACH = 30  # millimetres from the lens, within which a lamp is the camera's own flash
_CHECK_LIGHTS = "Check that each photograph has its own light, in the right order, and that the sample did not move."


def judge(
    provenance: Provenance, tiles: bool, capture: Capture, unseen: Unseen | None, consistency: Consistency | None
) -> Verdict:
    """Judge what the user will get: the tile, from what its file records, and the relighting."""
    verdict = judge_tile(provenance, tiles)
    if provenance.kept_as_tile:
        _judge_whole_tile(verdict, capture)
    if unseen:
        _judge_psnr(verdict, unseen)
    elif capture.format == "PBR set":
        verdict.add("good", "It is lit by the set's own maps.")
    elif len(capture) == 1 or capture.surface:
        verdict.add("good", "One picture cannot test its relighting.")
    else:
        advice = "To test that, `validate --against` other photographs."
        verdict.add("good", "Its relighting is untested, since no photograph was left out.", advice)
    for guess in provenance.guesses or ():
        verdict.add(guess.grade, guess.doubt, guess.remedy)
    _judge_consistency(verdict, capture, consistency)
    return verdict


def verdict_of(report: dict[str, Any], capture: Capture, consistency: Consistency | None) -> Verdict:
    """Judge a validation report."""
    scored = report["against"] or (report["held_out"] and report["held_out"]["all"])
    unseen = Unseen(scored["psnr"], scored["pairs"]) if scored else None
    verdict = judge(Provenance.of(report["material"]), report["refitted"], capture, unseen, consistency)
    if report["psnr"] is not None and report["psnr"] < USABLE_PSNR:
        verdict.add(
            "poor", f"It reaches only {report['psnr']:.1f} dB even on the fitted photographs.", "Keep more planes."
        )
    if report["texels"] and not report["texels"]["passed"]:
        verdict.add(
            "poor",
            "The synthesized texels do not look like the photographs.",
            "Bake it again from its model, or fit with another --model.",
        )
    if not verdict.advice:
        verdict.advice.append("Nothing needs mending.")
    return verdict


def _judge_whole_tile(verdict: Verdict, capture: Capture) -> None:
    if capture.wraps:
        verdict.add("good", "The input tiles already, and is kept whole.")
    else:
        advice = "Look at its seams. If they show, use --model auto."
        verdict.add("usable", "It is kept whole as a tile, though its opposite edges were not found to match.", advice)


def judge_tile(provenance: Provenance, tiles: bool) -> Verdict:
    """Judge the trial tile that a file records. Input that is kept whole has none."""
    verdict = Verdict()
    if provenance.kept_as_tile:
        return verdict
    if not tiles:
        if provenance.model_was_chosen:  # `auto` was to make a tile. Whoever names `measured` wants none.
            advice = "--crop to an even part of the material. For an object that need not tile, use --model measured."
            verdict.add("poor", "It does not tile: the sample shows a motif or an object.", advice)
        return verdict
    if provenance.learnt_from_a_part:
        reason = "The tile leaves out a joint or an odd feature of the sample."
        verdict.add("usable", reason, "To keep it, take a sample in which it comes three times or more.")
    measured = provenance.tile_defects or {}
    defects = visible_defects(measured)
    for name in defects or ():
        is_plain = measured[name] >= PLAIN
        sentences = describe_defect(name, model_was_chosen=provenance.model_was_chosen, is_plain=is_plain)
        verdict.add("poor" if is_plain else "usable", *sentences)
    if defects is None:
        verdict.add("good", "The file holds no check of its tile's pattern.", "Fit it again to have that checked.")
    elif not defects:
        verdict.add("good", "A trial tile showed no defect.")
    return verdict


def _judge_psnr(verdict: Verdict, unseen: Unseen) -> None:
    psnr = unseen.psnr
    where = f"On {unseen.photographs} photograph{'s' * (unseen.photographs > 1)} that the fit never saw"
    if psnr >= GOOD_PSNR:
        verdict.add("good", f"{where}, it reaches {psnr:.1f} dB: a close match.")
    elif psnr >= USABLE_PSNR:
        reason = f"{where}, it reaches {psnr:.1f} dB: the look is right, but fine shading differs."
        verdict.add("usable", reason, "More photographs, from new directions, would sharpen it.")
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
    if capture.surface:
        return ["No light was measured. The pictures here are drawn from the input's maps, and are not photographs."]
    positions = capture.positions
    if positions is not None and np.allclose(positions[:, :3], positions[:, 3:], atol=_FLASH_REACH):
        return ["The flash lit it only from the camera's side. Every other light is a guess, from the reflectance."]
    return [
        sentence
        for name, measured in (("view", capture.views), ("light", capture.lights))
        if (sentence := _gaps(name, measured))
    ]


def _gaps(name: str, measured: Array) -> str | None:
    if len(measured) == 1:
        return f"Only the {name} {directions.label(measured[0])} was measured. Every other {name} is a guess."
    largest_theta, least_theta = measured[:, 0].max(), measured[:, 0].min()
    parts = []
    if largest_theta < _NEAR_HORIZON:
        parts.append(f"more than {largest_theta:.0f}° from the normal")
    if least_theta > _REACH:
        parts.append(f"less than {least_theta:.0f}° from the normal")
    azimuths = np.sort(measured[measured[:, 0] > _REACH / 2, 1])
    steps = np.diff(azimuths, append=azimuths[:1] + 360)
    if len(steps) and steps.max() > _WIDEST_AZIMUTH_GAP:
        first = azimuths[steps.argmax()]
        parts.append(f"between φ = {first:.0f}° and {(first + steps.max()) % 360:.0f}°")
    return f"No {name} was measured {', or '.join(parts)}. There the material is a guess." if parts else None
