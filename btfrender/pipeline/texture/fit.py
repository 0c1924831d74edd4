"""The last stage of a fit: one texture model for the sample's range map, maps and planes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import check_choice, naming, note
from ...material.material import Material
from ...material.model import Model
from ...models import auto
from ...models.channel_stack import ChannelStack
from ...models.interface import check_seed, parse_parameters
from ...models.registry import MODELS, method_named
from ...models.texture_model import TextureModel
from ...models.trial import Trials
from ...runtime.parallel import serial_blas
from .channels import channel_stack

Parameters = Mapping[str, Any] | None
KEPT_AS_TILE = "the input tiles already, so it is kept whole as `tile`. Only a larger --size synthesizes more of it"


@dataclass(frozen=True)
class TextureChoice:
    """The arguments of `fit` that choose the texture model."""

    name: str = "auto"
    parameters: Parameters = None
    prefer: str = "look"
    seed: int = 0

    def __post_init__(self) -> None:
        check_request(self.name, self.parameters, self.prefer, self.seed)


@serial_blas()
def fit_model(measured: Material, choice: TextureChoice, *, must_tile: bool = False, wraps: bool = False) -> Model:
    """Fit one texture model to the range map and all the planes together, which keeps them registered.

    `wraps` says that the sample tiles as it is.
    """
    name, why_kept = choice.name, {}
    if name == "auto" and measured.provenance.masked:
        name, why_kept = "measured", {"choice": "the capture is of a masked object, so it is kept as `measured`"}
        note(f"Model: {why_kept['choice']}")
    elif name == "auto" and wraps and choice.prefer == "look":
        name, why_kept = "tile", {"choice": KEPT_AS_TILE}
        note(f"Model: {KEPT_AS_TILE}")
    with naming(measured.provenance.source):
        stack = channel_stack(measured, wraps=name == "tile")
        texture, facts = fit_texture(stack, name, choice.parameters, choice.prefer, choice.seed, must_tile)
    facts |= {"kept_as_tile": True} if texture.tile_shape else {}
    appearance = measured.appearance if texture.own_shape else measured.appearance.without_offsets()
    return Model(measured.about | facts | why_kept, appearance, texture)


@dataclass(frozen=True)
class _NoParameters:
    pass


def check_request(model: str, parameters: Parameters, prefer: str, seed: int) -> None:
    """Refuse a bad choice before any long work."""
    check_choice("model", model, ["auto", *MODELS])
    check_choice("preference (prefer)", prefer, auto.PREFERENCES)
    check_seed(seed)
    parse_parameters(_NoParameters if model == "auto" else method_named(model).parameters, parameters or {}, model)


def fit_texture(
    stack: ChannelStack, model: str, parameters: Parameters, prefer: str, seed: int, must_tile: bool = False
) -> tuple[TextureModel, dict[str, Any]]:
    """Fit the named texture model, or choose one. Give it, and the facts on how it was chosen and on its tile."""
    facts: dict[str, Any]
    if model == "auto":
        choice = choose_model(stack, prefer, seed, must_tile)
        texture, score, facts = choice.texture, choice.score, {"choice": choice.reason, "trials": choice.trials}
        facts |= {"learnt_from_a_part": True} if choice.is_of_a_part else {}
    else:
        texture, facts = stack.fit(model, parameters or {}, seed), {}
        score = None if texture.whole_shape else Trials(stack).of_texture(texture, seed)
    return texture, facts | ({"tile_defects": score.describe_defects()} if score else {})


def choose_model(stack: ChannelStack, prefer: str, seed: int, must_tile: bool = False) -> auto.Choice:
    choice = auto.choose(stack, prefer, seed, must_tile)
    note(f"Model: {choice.reason}")
    return choice
