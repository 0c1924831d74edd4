"""`--model auto`: try the suitable models on a small budget, and keep the best."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Array, centre_window, sum_arrays
from ..runtime.progress import listening, track
from ..storage.schema import flatten
from .channel_stack import ChannelStack
from .interface import UnsuitableError
from .score import Score, Scorer
from .statistics.stationarity import is_stationary
from .statistics.training import leading_components
from .texture_model import TextureModel

PREFERENCES = ("look", "size")
_SCORED_SIDE = 512
_SIZE_PENALTY = 0.015  # of the score, for each factor of e in the file's size: it decides between near equals
_PATCH_SHARES = (0.18, 0.28, 0.42)  # quilting's patch sides, as shares of the sample's
_LARGEST_PATCH_BASE = 640  # A larger sample gets patches as for this side.
_QUICK_HDP_HMM = {"starts": 2, "sweeps": 12}


@dataclass(frozen=True, eq=False)
class Trial:
    parameters: dict[str, Any]
    texture: TextureModel
    score: Score
    size: int  # bytes, deflated

    @property
    def name(self) -> str:
        return self.texture.name + "".join(f" {key}={value}" for key, value in self.parameters.items())


@dataclass(frozen=True, eq=False)
class Choice:
    texture: TextureModel
    reason: str
    trials: list[Trial]

    def describe(self) -> dict[str, Any]:
        trials = [{"model": trial.name, "bytes": trial.size} | trial.score.as_dict() for trial in self.trials]
        return {"choice": self.reason, "trials": trials}


def choose(stack: ChannelStack, prefer: str, seed: int) -> Choice:
    """Fit and score each candidate model, and keep the best by `prefer`: `look` or `size`."""
    training = stack.training
    if not is_stationary(training, stack.uneven):
        reason = (
            "the sample is no stationary texture (its parts differ, as in a motif or an object), so it is kept as "
            "`measured` and will not tile. To synthesize it anyway, name a --model or --crop to an even part"
        )
        return Choice(stack.fit("measured", {}, seed), reason, [])
    axes, kl_images = leading_components(training.channels, 3)
    kl_images = kl_images[:, *centre_window(training.shape, _SCORED_SIDE)]
    # Twice the size, so that repetition can show; in whole periods, so that no model is rescaled.
    scorer = Scorer(kl_images)
    shape = training.lattice.whole_periods((2 * kl_images.shape[1], 2 * kl_images.shape[2]))
    trials = []
    for model, parameters in track(list(_candidates(stack, prefer)), "Trying models"):
        try:
            with listening(lambda step, done, total: None):
                texture = stack.fit(model, parameters, seed)
                shares = texture.synthesize(shape, seed, lambda k, plane: (plane - stack.mean[k]) / stack.scale[k])
                score = scorer(sum_arrays(axis[:, None, None] * plane for axis, plane in zip(axes, shares)))
        except UnsuitableError:
            continue
        trials.append(Trial(parameters, texture, score, _stored_size(texture)))
    if prefer == "size":
        best = min(trials, key=lambda trial: trial.size)
        reason = f"{best.name} gives the smallest file ({best.size:,} bytes of texture)"
    else:
        # Between near equals, the smaller file.
        best = min(trials, key=lambda trial: trial.score.total + _SIZE_PENALTY * np.log(trial.size))
        reason = f"{best.name} looks most like the sample (score {best.score.total:.2f}, lower is better)"
        rivals = [trial for trial in trials if trial.texture.name != best.texture.name]
        if rivals:
            rival = min(rivals, key=lambda trial: trial.score.total)
            flaw = max(vars(best.score), key=lambda name: getattr(rival.score, name) - getattr(best.score, name))
            why = f"weaker in {flaw}" if rival.score.total > best.score.total else "as good but a larger file"
            reason += f"; next came {rival.name} ({rival.score.total:.2f}), {why}"
    return Choice(best.texture, reason, trials)


def _candidates(stack: ChannelStack, prefer: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the models and parameters that are worth trying on this sample."""
    yield "gmrf", {}
    yield "car", {}
    if prefer == "size":  # The rest are larger: on a BTF even car3d, with its regression.
        return
    side = min(min(stack.training.shape), _LARGEST_PATCH_BASE)
    if not stack.training.lattice:
        yield "compound", {}
        yield "hdp-hmm", _QUICK_HDP_HMM
    for share in _PATCH_SHARES:
        yield "quilting", {"patch": max(round(share * side), 4)}


def _stored_size(texture: TextureModel) -> int:
    arrays: dict[str, Array] = {}
    flatten(texture, arrays)
    return sum(len(zlib.compress(array.tobytes(), 1)) for array in arrays.values())
