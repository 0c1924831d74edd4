"""`--model auto`: try the suitable models on a small budget, and keep the best."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, centre_window, total
from ..progress import listening, track
from ..records import flatten
from .parts.interface import UnsuitableError
from .parts.sample import leading_components
from .score import Judge, Score
from .stationarity import is_stationary
from .texture import Source, Texture

PREFERENCES = ("look", "size")
_JUDGED_SIDE = 512


@dataclass(frozen=True, eq=False)
class Trial:
    parameters: dict[str, Any]
    texture: Texture
    score: Score
    size: int  # bytes, deflated

    @property
    def name(self) -> str:
        return self.texture.model + "".join(f" {key}={value}" for key, value in self.parameters.items())


@dataclass(frozen=True, eq=False)
class Choice:
    texture: Texture
    reason: str
    trials: list[Trial]

    def describe(self) -> dict[str, Any]:
        trials = [{"model": trial.name, "bytes": trial.size} | trial.score.as_dict() for trial in self.trials]
        return {"choice": self.reason, "trials": trials}


def choose(source: Source, prefer: str, seed: int) -> Choice:
    sample = source.sample
    if not is_stationary(sample, source.uneven):
        reason = (
            "the sample is no stationary texture (its parts differ, as in a motif or an object), so it is kept as "
            "`measured` and will not tile. To synthesize it anyway, name a --model or --crop to an even part"
        )
        return Choice(source.fit("measured", {}, seed), reason, [])
    axes, guides = leading_components(sample.channels, 3)
    guides = guides[:, *centre_window(sample.shape, _JUDGED_SIDE)]
    # Twice the size, so that repetition can show; in whole periods, so that no model is rescaled.
    judge = Judge(guides)
    shape = sample.lattice.whole_periods((2 * guides.shape[1], 2 * guides.shape[2]))
    trials = []
    for model, parameters in track(list(_candidates(source, prefer)), "Trying models"):
        try:
            with listening(lambda step, done, total: None):
                texture = source.fit(model, parameters, seed)
                shares = texture.synthesize(shape, seed, lambda k, plane: (plane - source.mean[k]) / source.scale[k])
                score = judge(total(axis[:, None, None] * plane for axis, plane in zip(axes, shares)))
        except UnsuitableError:
            continue
        trials.append(Trial(parameters, texture, score, _stored_size(texture)))
    if prefer == "size":
        best = min(trials, key=lambda trial: trial.size)
        reason = f"{best.name} gives the smallest file ({best.size:,} bytes of texture)"
    else:
        # Between near equals, the smaller file.
        best = min(trials, key=lambda trial: trial.score.total + 0.015 * np.log(trial.size))
        reason = f"{best.name} looks most like the sample (score {best.score.total:.2f}, lower is better)"
        rivals = [trial for trial in trials if trial.texture.model != best.texture.model]
        if rivals:
            rival = min(rivals, key=lambda trial: trial.score.total)
            flaw = max(vars(best.score), key=lambda name: getattr(rival.score, name) - getattr(best.score, name))
            why = f"weaker in {flaw}" if rival.score.total > best.score.total else "as good but a larger file"
            reason += f"; next came {rival.name} ({rival.score.total:.2f}), {why}"
    return Choice(best.texture, reason, trials)


def _candidates(source: Source, prefer: str) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "gmrf", {}
    yield "car", {}
    if prefer == "size":  # The rest are larger: on a BTF even car3d, with its steering.
        return
    side = min(min(source.sample.shape), 640)
    if not source.sample.lattice:
        yield "compound", {}
        yield "hdp-hmm", {"starts": 2, "sweeps": 12}
    for share in (0.18, 0.28, 0.42):
        yield "quilting", {"patch": max(round(share * side), 4)}


def _stored_size(texture: Texture) -> int:
    arrays: dict[str, Array] = {}
    flatten(texture, arrays)
    return sum(len(zlib.compress(array.tobytes(), 1)) for array in arrays.values())
