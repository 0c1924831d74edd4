"""`--model auto`: try the suitable models on a small budget, and keep the best."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..numerics.arrays import Array, centre_window, sum_arrays
from ..runtime.parallel import imap
from ..runtime.progress import listening, track
from ..storage.schema import flatten
from .channel_stack import ChannelStack
from .interface import UnsuitableError
from .patches.guide import has_outlines, line_strengths
from .patches.stripes import share_in_lines
from .score import Score, Scorer
from .statistics.stationarity import is_stationary
from .statistics.tilt import straightened, tilts
from .statistics.training import leading_components
from .texture_model import TextureModel

PREFERENCES = ("look", "size")
_SCORED_SIDE = 512
_SIZE_PENALTY = 0.015  # of the score, for each factor of e in the file's size: it decides between near equals
_PATCH_SHARES = (0.18, 0.28, 0.42)  # quilting's patch sides, as shares of the sample's
_LARGEST_PATCH_BASE = 640  # A larger sample gets patches as for this side.
_LEAST_EXAMINED_SIDE = 100  # for stripes and for an odd feature
_STRIPED = 0.9  # share of the variance in the row and column means
_REGULAR = 0.6
_MANY_PERIODS = 2.5
_EVEN_SHARES = (0.65, 0.4, 0.33)  # of the side, that a band without the odd feature may take
_PLAINER = 0.85  # Such a band has at most this share of the whole sample's contrast.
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


def choose(stack: ChannelStack, prefer: str, seed: int, must_tile: bool = False) -> Choice:
    """Fit and score each candidate model, and keep the best by `prefer`: `look` or `size`.

    A sample whose parts differ is kept as it is, unless it `must_tile`.
    """
    if prefer == "look" and _is_striped(stack):
        return Choice(stack.fit("stripes", {}, seed), "its lines run from edge to edge, which `stripes` keeps", [])
    if prefer == "look" and stack.lies_in_courses:
        return Choice(stack.fit("quilting", {}, seed), "it lies in courses, which `quilting` lays one by one", [])
    training = stack.training
    if not is_stationary(training, stack.uneven):
        if even := _even_part(stack):
            choice = choose(even[1], prefer, seed)
            reason = f"the sample has an odd feature, so only its {even[0]} part is learnt from; {choice.reason}"
            return replace(choice, reason=reason)
        reason = (
            "the sample is no stationary texture (its parts differ, as in a motif or an object), so it is kept as "
            "`measured` and will not tile. To synthesize it anyway, name a --model or --crop to an even part"
        )
        if not must_tile:
            return Choice(stack.fit("measured", {}, seed), reason, [])
    axes, kl_images = leading_components(training.channels, 3)
    kl_images = kl_images[:, *centre_window(training.shape, _SCORED_SIDE)]
    # Twice the size, so that repetition can show; in whole periods, so that no model is rescaled.
    scorer = Scorer(kl_images)
    shape = training.lattice.whole_periods((2 * kl_images.shape[1], 2 * kl_images.shape[2]))

    def tried(candidate: tuple[str, dict[str, Any]]) -> Trial | None:
        model, parameters = candidate
        try:
            with listening(lambda step, done, total: None):
                texture = stack.fit(model, parameters, seed)
                shares = texture.synthesize(shape, seed, lambda k, plane: (plane - stack.mean[k]) / stack.scale[k])
                score = scorer(sum_arrays(axis[:, None, None] * plane for axis, plane in zip(axes, shares)))
        except UnsuitableError:
            return None
        return Trial(parameters, texture, score, _stored_size(texture))

    candidates = list(_candidates(stack, prefer))
    trials = [trial for trial in track(imap(tried, candidates), "Trying models", len(candidates)) if trial]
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


def _is_striped(stack: ChannelStack) -> bool:
    """Tell whether a few broad lines make the picture. A pattern of many periods does better by patches."""
    training = stack.training
    if min(training.shape) < _LEAST_EXAMINED_SIDE:
        return False
    periods = np.linalg.norm(training.lattice.basis * training.shape, axis=1).min(initial=np.inf)
    if training.lattice.regularity > _REGULAR and periods > _MANY_PERIODS:
        return False
    kl_images = leading_components(training.channels, 3)[1]
    return share_in_lines(straightened(kl_images, tilts(kl_images))) > _STRIPED


def _even_part(stack: ChannelStack) -> tuple[str, ChannelStack] | None:
    """Find a band that leaves out a seam, a stain or a label. The band on its other side must be like it."""
    rows, columns = stack.channels.shape[1:]
    if min(rows, columns) < _LEAST_EXAMINED_SIDE:
        return None

    def bands(share: float) -> dict[str, tuple[slice, slice]]:
        down, across, whole = round(share * rows), round(share * columns), slice(None)
        return {
            "upper": (slice(down), whole),
            "lower": (slice(-down, None), whole),
            "left": (whole, slice(across)),
            "right": (whole, slice(-across, None)),
        }

    def spread(window: tuple[slice, slice]) -> Array:
        return (stack.channels[:, *window] / stack.scale[:, None, None]).std(axis=(1, 2))

    for share in _EVEN_SHARES:
        windows = bands(share)
        parts = {name: stack.within(window) for name, window in windows.items()}
        even = [name for name, part in parts.items() if is_stationary(part.training, part.uneven)]
        for name in sorted(even, key=lambda name: float(np.linalg.norm(spread(windows[name])))):
            other = {"upper": "lower", "lower": "upper", "left": "right", "right": "left"}[name]
            plainer = np.linalg.norm(spread(windows[name])) < _PLAINER * np.linalg.norm(
                spread((slice(None), slice(None)))
            )
            if plainer and (share > 0.5 or other in even):
                return name, parts[name]
    return None


def _candidates(stack: ChannelStack, prefer: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the models and parameters that are worth trying on this sample."""
    yield "gmrf", {}
    if prefer == "size":  # The rest are larger: on a BTF even car3d, with its regression.
        yield "car", {}
        return
    side = min(min(stack.training.shape), _LARGEST_PATCH_BASE)
    if not stack.training.lattice:
        yield "compound", {}
        yield "hdp-hmm", _QUICK_HDP_HMM
    # Outlines need large patches, and their graph cuts are slow with small ones.
    outlines = has_outlines(line_strengths(leading_components(stack.training.channels, 3)[1]))
    for share in _PATCH_SHARES[1:] if outlines else _PATCH_SHARES:
        yield "quilting", {"patch": max(round(share * side), 4)}


def _stored_size(texture: TextureModel) -> int:
    arrays: dict[str, Array] = {}
    flatten(texture, arrays)
    return sum(len(zlib.compress(array.tobytes(), 1)) for array in arrays.values())
