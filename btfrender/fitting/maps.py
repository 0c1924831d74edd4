"""Packing the texels' reflectance parameters into a few maps of bytes."""

import numpy as np

from ..numerics import directions
from ..numerics.arrays import Array, principal_axes, solve_ridge, stratified_indices
from ..shading import features
from ..shading import reflectance_model as model
from ..shading.version2.reflectance import FILTERED_LEVELS, MixedReflectance
from .factorise import SUBSET_TEXELS, design_of
from .gauss_newton import Observations, normal_equations
from .reflectance import PooledFit, pool_texels, with_sample_wide

# The parameters are weighed over directions that a frame shows, whether or not they were measured.
_VIEWS = directions.to_vectors(directions.rings({0: 1, 35: 3, 60: 4}))
_LIGHTS = directions.to_vectors(directions.rings({15: 3, 35: 6, 55: 8, 72: 7}))
_METRIC_TEXELS = 512


def _metric(parameters: Array) -> Array:
    """Give the matrix (VARYING, VARYING) from a change of the parameters to its mean squared change of root codes."""
    pairs = len(_VIEWS) * len(_LIGHTS)
    count = parameters.shape[1]
    # Against photographs that are all clipped at white, what lies above white does not count.
    anything = Observations(
        codes=np.ones((pairs, 3, count), np.float32),
        lights=np.tile(_LIGHTS, (len(_VIEWS), 1)).astype(np.float32),
        views=_VIEWS.astype(np.float32),
        view_of=np.repeat(np.arange(len(_VIEWS)), len(_LIGHTS)),
        seen=np.ones((len(_VIEWS), count), np.float32),
        white=1.0,
    )
    matrices = normal_equations(parameters, anything, np.arange(model.VARYING), outlier=1e3)[0]
    return matrices.mean(axis=0, dtype=np.float64) / (3 * pairs)


class MapPacker:
    """Finds the maps of some texels' parameters (VARYING, n), given their relief features (4, n) as bytes.

    The parameters are regressed on the relief. The maps are the principal components of what is left, measured by how
    much it shows, the most important first.
    """

    def __init__(self, fit: PooledFit, varying: Array, relief: Array) -> None:
        self._fit = fit
        some = stratified_indices(varying.shape[1], _METRIC_TEXELS)
        self._metric = _metric(with_sample_wide(varying[:, some], fit.sample_wide))
        energies, axes = principal_axes(self._metric, model.VARYING)
        whitening = (axes * np.sqrt(energies)).T
        on_relief = _regress(varying, relief)
        left = whitening @ (varying - on_relief @ design_of(relief).T)
        # The mean squared error, in root codes, that each map removes.
        self.gains, components = principal_axes(left @ left.T / left.shape[1], model.VARYING)
        self._projection = (components.T @ whitening).astype(np.float32)
        self._predicted = self._projection @ on_relief

    def features(self, varying: Array, relief: Array, count: int) -> Array:
        """Give the relief and `count` maps (4 + count, N) as bytes, for the parameters of any texels."""
        maps = self._projection[:count] @ varying - self._predicted[:count, :1]
        maps -= self._predicted[:count, 1:] @ features.dequantise(relief)
        return np.vstack([relief, *(features.quantise(one / features.quantiser_range(one)) for one in maps)])

    def reflectance(self, varying: Array, stack: Array) -> MixedReflectance:
        """Fit the reflectance that rebuilds parameters (VARYING, n) from their `features`."""
        solved = _regress(varying, stack)
        mixing = np.ascontiguousarray(solved[:, 1:])
        return MixedReflectance(
            offset=np.concatenate([solved[:, 0], self._fit.sample_wide]),
            mixing=mixing,
            energies=np.einsum("af,ab,bf->f", mixing, self._metric, mixing).clip(0).astype(np.float32),
            variances=features.dequantise(stack).var(axis=1),
            filtering=np.zeros((FILTERED_LEVELS + 1, model.COUNT), np.float32),
            exposure=self._fit.exposure,
        )


def _regress(varying: Array, stack: Array) -> Array:
    """Regress parameters (VARYING, n) on a constant and features (F, n). Give the weights (VARYING, 1 + F)."""
    design = design_of(stack).astype(np.float64)
    return solve_ridge(design.T @ design, design.T @ varying.T, 1e-7).T.astype(np.float32)


def pack_maps(fit: PooledFit, varying: Array, relief: Array, count: int) -> tuple[MixedReflectance, Array]:
    """Pack parameters (VARYING, H, W). Give the reflectance, and its features (4 + count, H, W) as bytes."""
    flat = varying.reshape(model.VARYING, -1)
    flat_relief = relief.reshape(len(relief), -1)
    texels = pool_texels(fit.problem, SUBSET_TEXELS)
    packer = MapPacker(fit, flat[:, texels], flat_relief[:, texels])
    stack = packer.features(flat, flat_relief, count)
    return packer.reflectance(flat[:, texels], stack[:, texels]), stack.reshape(-1, *relief.shape[1:])
