"""The table of texture models. A new one is a file that follows `interface`, and an entry here.

A model is imported when it is first used, so that `--help`, and an export of a baked material, wait for none.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from ..errors import check_choice

if TYPE_CHECKING:
    from .interface import Method

# Each one's module, and the name of its `Output`.
MODELS = {
    "measured": ("measured", "KEPT"),
    "tile": ("tile", "REPEATED"),
    "gmrf": ("fields.gmrf", "DRAWN"),
    "car": ("fields.car", "DRAWN"),
    "car3d": ("fields.car3d", "DRAWN"),
    "discrete-mixture": ("mixtures.discrete_mixture", "DRAWN"),
    "bernoulli-mixture": ("mixtures.bernoulli_mixture", "DRAWN"),
    "gaussian-mixture": ("mixtures.gaussian_mixture", "DRAWN"),
    "mixture-sampling": ("mixtures.mixture_sampling", "DRAWN"),
    "compound": ("fields.compound", "DRAWN"),
    "hdp-hmm": ("patches.hdp_hmm", "COPIED"),
    "quilting": ("patches.quilting", "COPIED"),
    "stripes": ("patches.stripes", "COPIED"),
}


@cache
def method_named(name: str) -> "Method":
    from .interface import Method, Output

    check_choice("model", name, MODELS)
    path, output = MODELS[name]
    model = import_module(f".{path}", __package__)
    laying_of, evened = getattr(model, "laying_of", None), getattr(model, "EVENED", True)
    return Method(
        model.__doc__, model.Parameters, model.Fitted, model.fit, model.synthesize, Output[output], laying_of, evened
    )
