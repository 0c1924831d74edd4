"""The table of texture models. A new one is a file that follows `interface`, an entry here, and a name in `names`."""

from ..errors import check_choice
from . import measured, tile
from .fields import car, car3d, compound, gmrf
from .interface import Method, Output
from .mixtures import bernoulli_mixture, discrete_mixture, gaussian_mixture, mixture_sampling
from .patches import hdp_hmm, quilting, stripes

MODELS: dict[str, Method] = {
    "measured": Method(
        measured.__doc__, measured.Parameters, measured.Fitted, measured.fit, measured.synthesize, Output.KEPT
    ),
    "tile": Method(tile.__doc__, tile.Parameters, tile.Fitted, tile.fit, tile.synthesize, Output.REPEATED),
    "gmrf": Method(gmrf.__doc__, gmrf.Parameters, gmrf.Fitted, gmrf.fit, gmrf.synthesize, Output.DRAWN),
    "car": Method(car.__doc__, car.Parameters, car.Fitted, car.fit, car.synthesize, Output.DRAWN),
    "car3d": Method(car3d.__doc__, car3d.Parameters, car3d.Fitted, car3d.fit, car3d.synthesize, Output.DRAWN),
    "discrete-mixture": Method(
        discrete_mixture.__doc__,
        discrete_mixture.Parameters,
        discrete_mixture.Fitted,
        discrete_mixture.fit,
        discrete_mixture.synthesize,
        Output.DRAWN,
    ),
    "bernoulli-mixture": Method(
        bernoulli_mixture.__doc__,
        bernoulli_mixture.Parameters,
        bernoulli_mixture.Fitted,
        bernoulli_mixture.fit,
        bernoulli_mixture.synthesize,
        Output.DRAWN,
    ),
    "gaussian-mixture": Method(
        gaussian_mixture.__doc__,
        gaussian_mixture.Parameters,
        gaussian_mixture.Fitted,
        gaussian_mixture.fit,
        gaussian_mixture.synthesize,
        Output.DRAWN,
    ),
    "mixture-sampling": Method(
        mixture_sampling.__doc__,
        mixture_sampling.Parameters,
        mixture_sampling.Fitted,
        mixture_sampling.fit,
        mixture_sampling.synthesize,
        Output.DRAWN,
    ),
    "compound": Method(
        compound.__doc__, compound.Parameters, compound.Fitted, compound.fit, compound.synthesize, Output.DRAWN
    ),
    "hdp-hmm": Method(
        hdp_hmm.__doc__, hdp_hmm.Parameters, hdp_hmm.Fitted, hdp_hmm.fit, hdp_hmm.synthesize, Output.COPIED
    ),
    "quilting": Method(
        quilting.__doc__, quilting.Parameters, quilting.Fitted, quilting.fit, quilting.synthesize, Output.COPIED
    ),
    "stripes": Method(
        stripes.__doc__,
        stripes.Parameters,
        stripes.Fitted,
        stripes.fit,
        stripes.synthesize,
        Output.COPIED,
        evened=False,
    ),
}


def method_named(name: str) -> Method:
    check_choice("model", name, MODELS)
    return MODELS[name]
