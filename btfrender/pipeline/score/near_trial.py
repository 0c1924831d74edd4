"""Choosing how far a texel may stray from its like, which differs from varnish to plaster, for near photographs."""

from copy import copy

import numpy as np

from ...numerics.arrays import Array, spread_spans
from ...runtime.parallel import pmap
from ..surface.near import ROUNDS, TEXEL_PRIORS, NearFit, TexelGrid, TexelPrior, rendered_codes
from .held_out import Unseen

_PATCHES = 4  # on a side of the mosaic on which the texel priors compete
_PATCH_SIDE = 20  # texels: several times the reach within which neighbours share their gloss


def run_near_trial(fit: NearFit, test: Array) -> tuple[TexelPrior, Unseen]:
    """Give the prior under which patches from all over the sample best predict the `test` (P,) photographs."""
    mosaic = fit.texels[np.ix_(*(spread_spans(length, _PATCHES, _PATCH_SIDE) for length in fit.texels.shape))]
    start = TexelGrid(fit, mosaic)
    data = fit.with_weights(np.ones(len(test))).photographs.observe(mosaic.ravel(), fit.height)
    real = np.minimum(data.codes, data.white[:, None])[test]

    def predicted(texel_prior: TexelPrior) -> Array:
        grid = copy(start)
        grid.parameters = start.parameters.copy()
        for number in range(ROUNDS):
            if number:
                grid.start_from_neighbours()
            grid.take_round(texel_prior, first=not number)
        return rendered_codes(grid.parameters, grid.prior.table, data)[test]

    scores = pmap(lambda one: Unseen.of(real, predicted(one), np.ones_like(real[:, 0])), TEXEL_PRIORS)
    best = int(np.argmax([one.psnr for one in scores]))
    return TEXEL_PRIORS[best], scores[best]
