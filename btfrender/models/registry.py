"""The table of texture models. A new one is a file that follows `parts.interface`, and a line here."""

from importlib import import_module
from types import ModuleType
from typing import Literal

from ..errors import check_choice

# draws: makes new values, whose histogram is then restored.
# copies: lays out the sample's own texels, at a size that holds whole periods, which is then rescaled.
# keeps: leaves the sample as it is.
MODELS: dict[str, Literal["draws", "copies", "keeps"]] = {
    "measured": "keeps",
    "gmrf": "draws",
    "car": "draws",
    "car3d": "draws",
    "discrete-mixture": "draws",
    "bernoulli-mixture": "draws",
    "gaussian-mixture": "draws",
    "mixture-sampling": "draws",
    "compound": "draws",
    "hdp-hmm": "copies",
    "quilting": "copies",
}


def implementation(name: str) -> ModuleType:
    check_choice("model", name, MODELS)
    return import_module(f".{name.replace('-', '_')}", __package__)
