"""The last stage of a fit: one texture model for the sample's range map, maps and planes."""

from dataclasses import dataclass

from ...errors import naming, note
from ...material.material import Material
from ...material.model import Model
from ...runtime.parallel import serial_blas
from .channels import channel_stack
from .synthesize import KEPT_AS_TILE, Parameters, check_request, fit_texture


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
