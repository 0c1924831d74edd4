"""`--model auto`: the sample's structure proposes ways to synthesize it, which are tried small until one is good."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import note, quietly
from ..numerics.arrays import Array, Shape
from ..runtime.parallel import pmap
from ..runtime.progress import track
from ..storage.schema import flatten
from .channel_stack import ChannelStack
from .interface import UnsuitableError
from .patches.stripes import share_in_lines
from .score.scorer import Score
from .stationarity import OBJECT, TEXTURE, even_band, unevenness
from .statistics.training import TrainingImage
from .structure.lines import has_outlines
from .structure.lone_joints import part_between_joints
from .structure.tilt import straightened
from .texture_model import TextureModel
from .trial import Trials

PREFERENCES = ("look", "size")
_PATCH_SHARES = (0.28, 0.42)  # quilting's patch sides, as shares of the sample's
_LARGEST_PATCH_BASE = 640  # A larger sample gets patches as for this side.
_STRIPED = 0.7  # share of the variance in the row and column means, for `stripes` to be worth a trial
_ONLY_STRIPED = 0.9  # From this share, `stripes` keeps the structure by construction.
_QUICK_HDP_HMM = {"starts": 1, "sweeps": 12}
# One trial is one size and one seed. A way that keeps the structure by construction keeps it for all of them, so it
# wins unless another scores this much better.
_BY_CONSTRUCTION = 0.2
_BY_LINES = 0.6  # The lead of `stripes`. It is larger, since the score penalises the new order of its stripes.
# The lead of cells, as a function of the periodic share of the variance. In a regular pattern a phase error shows more.
_CELLS_ADVANTAGE = ((0.0, 0.15, 0.6, 0.9), (0.0, _BY_CONSTRUCTION, _BY_CONSTRUCTION, 0.5))
_LIKE_BRICKS = 0.7  # From this periodic share of the variance, bricks count as alike.
_UNSEEN_DETAIL = 0.04  # Models whose lengths are fixed in texels do a little better on a miniature than in full.
# After each of `_rounds`, the search stops at a trial with a merit under this. Quilting a plain texture scores about
# 0.33, and the later rounds hardly ever improve on these by enough to see.
_ENOUGH = (0.4, 0.5, 0.0)
_CLEARLY_FAULTLESS = 0.75  # Such a trial's worst defect must also be under this, where 1 is plain to see.
_SAME_PROPORTIONS = 0.05  # A budget rounds a small tile's sides by up to this share.
_SMALL_FILE = 0.07  # the advantage of a Gaussian field, whose file is a hundredth of the size


@dataclass(frozen=True)
class Proposal:
    name: str
    model: str
    parameters: dict[str, Any] = field(default_factory=dict)
    patch_share: float | None = None  # of the side of the sample, or of its miniature
    advantage: float = 0.0

    def parameters_for(self, side: float) -> dict[str, Any]:
        return self.parameters | ({"patch": max(round(self.patch_share * side), 4)} if self.patch_share else {})


@dataclass(frozen=True, eq=False)
class Trial:
    proposal: Proposal
    texture: TextureModel  # of the miniature, as a rule
    score: Score

    @property
    def merit(self) -> float:
        """Lower is better."""
        return self.score.total - self.proposal.advantage

    def describe(self) -> dict[str, Any]:
        return {"model": self.proposal.name, "bytes": _stored_size(self.texture)} | self.score.as_dict()


@dataclass(frozen=True, eq=False)
class Choice:
    texture: TextureModel
    reason: str
    score: Score | None = None  # of its tile; None if it makes none
    trials: list[dict[str, Any]] = field(default_factory=list)
    is_of_a_part: bool = False  # A seam, a joint or an odd feature is left out.


def choose(stack: ChannelStack, prefer: str, seed: int, must_tile: bool = False) -> Choice:
    """Choose a model by `prefer`: `look` or `size`. A picture of something is kept as it is, unless it `must_tile`."""
    laid = list(_structured_ways(stack.training))
    irregular = stack.uneven - stack.training.periodic
    uneven = 0.0 if laid else unevenness(irregular)
    if uneven > TEXTURE and (band := even_band(irregular)):
        choice = choose(stack.within(band.window(stack.channels.shape[1:])), prefer, seed, must_tile=True)
        reason = f"the sample has an odd feature, so only its {band.side} part is learnt from; {choice.reason}"
        return replace(choice, reason=reason, is_of_a_part=True)
    if uneven > OBJECT and not must_tile:
        return _kept(stack, seed)
    choice = _smallest(stack, seed) if prefer == "size" else _best_looking(stack, laid, seed)
    failed = choice.score and choice.score.defects.plain()
    # Patches that beat a structured way may have missed its joints by luck, and a larger tile would still chop them.
    is_unsure = laid and choice.trials and choice.trials[0]["model"] not in {one.name for one in laid}
    if (failed or is_unsure) and prefer == "look" and (window := part_between_joints(stack.kl_images())):
        plain = _best_looking(stack.within(window), [], seed)
        if plain.score and not plain.score.defects.plain():
            why = "the sample has too few joints to lay courses by, so only the part between them is learnt from"
            return replace(plain, reason=f"{why}; {plain.reason}", is_of_a_part=True)
    return _kept(stack, seed) if uneven > TEXTURE and failed and not must_tile else choice


def resizing(whole: TextureModel, shape: Shape, stack: Callable[[], ChannelStack], seed: int) -> TextureModel:
    """Give the model that makes a tile of this shape from input that tiles already, and is kept in `whole`.

    Its own proportions at a smaller size are only a resampling. Any other shape is synthesized from its `stack`, unless
    that would break a motif.
    """
    if whole.tile_shape is None:
        return whole
    down, across = np.divide(shape, whole.tile_shape)
    if max(down, across) <= 1 and abs(down / across - 1) < _SAME_PROPORTIONS:
        return whole
    own = stack()
    laid = list(_structured_ways(own.training))
    if laid or unevenness(own.uneven - own.training.periodic) <= TEXTURE:
        choice = _best_looking(own, laid, seed)
        if choice.score and not choice.score.defects.plain():
            note(f"The input's tile is extended: {choice.reason}")
            return choice.texture
    note("The input's tile is repeated, since synthesis would break its pattern")
    return whole


def _kept(stack: ChannelStack, seed: int) -> Choice:
    reason = (
        "the sample is no stationary texture (its parts differ, as in a motif or an object), so it is kept as "
        "`measured` and will not tile. To synthesize it anyway, name a --model or --crop to an even part"
    )
    return Choice(stack.fit("measured", {}, seed), reason)


def _structured_ways(training: TrainingImage) -> Iterator[Proposal]:
    """Propose the ways that keep a lattice, courses or stripes."""
    if training.has_cells:
        regularity = training.lattice.regularity
        advantage = float(np.interp(regularity, *_CELLS_ADVANTAGE))
        if training.joints and regularity < _LIKE_BRICKS:
            advantage /= 3  # Where bricks differ, courses keep more of them whole.
        yield Proposal("quilting by cells", "quilting", advantage=advantage)
    if training.joints:
        yield Proposal("quilting by courses", "quilting", {"cells": 0}, advantage=_BY_CONSTRUCTION)
    if (share := share_in_lines(straightened(training.colours, training.tilts))) > _STRIPED:
        alone = share > _ONLY_STRIPED and not training.has_cells
        yield Proposal("stripes", "stripes", advantage=_BY_LINES * alone)


def _rounds(training: TrainingImage, laid: list[Proposal]) -> Iterator[list[Proposal]]:
    """Propose ways in rounds, from the likeliest. Within a round the slowest comes first."""
    patches = [
        Proposal(f"quilting by patches of {share:.0%}", "quilting", {"cells": 0, "courses": 0}, share)
        for share in _PATCH_SHARES
    ]
    if laid and len(training.lattice.rigid_basis) and not training.has_cells:
        # Regular ribs pass for courses, but patches that are placed by their phase keep them just as surely.
        yield [replace(patches[1], advantage=_BY_CONSTRUCTION), *laid]
        yield []
    else:
        yield laid or patches[:1]
        yield patches[1:]
    outlined = has_outlines(training.lines)  # A miniature may be too small to show that a field loses those.
    others = (
        (Proposal("compound", "compound", advantage=-_UNSEEN_DETAIL), not laid and not outlined),
        (Proposal("hdp-hmm", "hdp-hmm", _QUICK_HDP_HMM, advantage=-_UNSEEN_DETAIL), not laid),
        (Proposal("gmrf", "gmrf", advantage=_SMALL_FILE), not outlined),
    )
    yield [proposal for proposal, could_win in others if could_win]


def _best_looking(stack: ChannelStack, laid: list[Proposal], seed: int) -> Choice:
    trials = Trials(stack)
    side = min(*stack.training.shape, _LARGEST_PATCH_BASE)
    in_miniature = {proposal.name for proposal in _structured_ways(trials.miniature)} if laid else set()

    def tried(proposal: Proposal) -> Trial | None:
        small_side = min(side / trials.shrinking, *trials.miniature.shape)
        try:
            if proposal not in laid or proposal.name in in_miniature:
                return Trial(proposal, *trials.of_model(proposal.model, proposal.parameters_for(small_side), seed))
            texture = stack.fit(proposal.model, proposal.parameters, seed)
            return Trial(proposal, texture, trials.of_texture(texture, seed))
        except UnsuitableError:
            return None

    results: list[Trial] = []
    with quietly():
        for proposals, enough in zip(track(_rounds(stack.training, laid), "Trying models", len(_ENOUGH)), _ENOUGH):
            results += filter(None, pmap(tried, proposals))
            results.sort(key=lambda trial: (bool(trial.score.defects.plain()), trial.merit))
            if results and results[0].merit < enough and results[0].score.defects.worst < _CLEARLY_FAULTLESS:
                break
    if not results:  # It is too small for any patch.
        return _smallest(stack, seed)
    best = results[0]
    likeness = "looks most like" if len(results) > 1 else "is a close match to"
    reason = f"{best.proposal.name} {likeness} the sample (score {best.score.total:.2f}, lower is better)"
    reason += "".join(f"; {_why_not(rival, best)}" for rival in results[1:2])
    texture = stack.fit(best.proposal.model, best.proposal.parameters_for(side), seed)
    return Choice(texture, reason, best.score, [trial.describe() for trial in results])


def _why_not(rival: Trial, best: Trial) -> str:
    if rival.score.defects.plain() and not best.score.defects.plain():
        why = f"has a defect: {rival.score.defects.plain()[0]}"
    elif rival.score.total > best.score.total:
        why = "is weaker in " + max(best.score.terms, key=lambda term: rival.score.terms[term] - best.score.terms[term])
    elif best.proposal.model == "gmrf":
        why = "is as good, but a larger file"
    else:
        why = "is as good in this trial, but less sure in a full bake"
    return f"{rival.proposal.name} ({rival.score.total:.2f}) {why}"


def _smallest(stack: ChannelStack, seed: int) -> Choice:
    """Choose between the two Gaussian fields. The rest are larger: on a BTF even `car3d`, with its regression."""
    trials, results = Trials(stack), []
    for model in ("gmrf", "car"):
        with suppress(UnsuitableError):
            texture = stack.fit(model, {}, seed)
            results.append(Trial(Proposal(model, model), texture, trials.of_texture(texture, seed)))
    best = min(results, key=lambda trial: _stored_size(trial.texture))
    reason = f"{best.proposal.name} gives the smallest file ({_stored_size(best.texture):,} bytes of texture)"
    return Choice(best.texture, reason, best.score, [trial.describe() for trial in results])


def _stored_size(texture: TextureModel) -> int:
    arrays: dict[str, Array] = {}
    flatten(texture, arrays)
    return sum(len(zlib.compress(array.tobytes(), 1)) for array in arrays.values())
