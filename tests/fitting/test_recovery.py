"""The fit's parts recover what their own models drew."""

from dataclasses import replace

import numpy as np
import pytest

from btfrender.numerics.directions import bonn_dome, rings, to_vectors
from btfrender.pipeline.subspaces.planes import find_slices, fit_weights
from btfrender.pipeline.surface.all_texels import fit_all_texels
from btfrender.pipeline.surface.misfires import misfires
from btfrender.pipeline.surface.observe import ViewPhotographs
from btfrender.pipeline.surface.reflectance import (
    ReflectanceProblem,
    Start,
    fit_formulas,
    plausible_priors,
)
from btfrender.shading import lobe_table
from btfrender.shading import reflectance_model as model
from btfrender.shading.residual import basis_images
from btfrender.shading.surface import Surface
from btfrender.simulator.surfaces import noise
from tests.support import psnr


def fitted_to(truth):
    lights = to_vectors(bonn_dome())
    views = [
        ViewPhotographs.of(
            view,
            lights,
            k * len(lights) + np.arange(len(lights)),
            np.array([truth.lit(view, light) for light in lights]),
        )
        for k, view in enumerate(to_vectors(rings({0: 1, 35: 2, 60: 3})))
    ]
    start = Start(truth.varying[model.SLOPES], truth.albedo)
    fit = fit_formulas(ReflectanceProblem(views, truth.height, 0.0, start))
    return fit, plausible_priors(fit)


@pytest.mark.slow
def test_a_lobe_table_recovers_a_short_tail_and_a_colour_shift():
    rng = np.random.default_rng(0)
    slopes = 0.15 * np.array([noise(24, rng, 2), noise(24, rng, 2)])
    table = lobe_table.NEUTRAL.copy()
    table[..., lobe_table.LOBE] = 2 * np.exp(-4 * np.linspace(0, 1, lobe_table.COLUMNS) ** 2)
    table[..., 0] = np.linspace(1.2, 0.6, lobe_table.ROWS)[:, None]
    flat = np.zeros((24, 24), np.float32)
    truth = replace(Surface.plain(flat, slopes, np.full((24, 24, 3), 0.1), {model.ROUGHNESS: 0.45}), table=table)
    fit, (*_, with_table) = fitted_to(truth)
    formulas, recovered = fit_all_texels(fit), fit_all_texels(replace(fit, prior=with_table))
    for pair in to_vectors([(20, 70), (25, 240), (48, 10), (52, 200), (48, 10), (30, 100)]).reshape(3, 2, 3):
        assert psnr(recovered.lit(*pair), truth.lit(*pair)) > max(60, psnr(formulas.lit(*pair), truth.lit(*pair)) + 6)


def test_planes_of_any_colour_are_recovered():
    rng = np.random.default_rng(0)
    root_colour = rng.uniform(0.2, 0.8, (3, 400)).astype(np.float32)
    planes, colours = rng.normal(size=(4, 400)).astype(np.float32), rng.normal(0, 0.3, (4, 4)).astype(np.float32)
    colours[:, 3] += 1
    images = np.tensordot(rng.normal(size=(50, 8)).astype(np.float32), basis_images(root_colour, planes, colours), 1)
    basis = basis_images(root_colour, *find_slices(images, root_colour, 1))
    assert np.std(images - np.tensordot(fit_weights(images, basis), basis, 1)) < 0.06 * images.std()


def test_only_an_evenly_dark_photograph_is_a_misfire():
    misfits = np.random.default_rng(0).normal(0, 0.02, (30, 200))
    misfits[3] -= 0.2
    misfits[5, :50] -= 0.8  # a highlight that is not there
    misfits[7] += 0.2
    misfits[29] -= 0.2  # its view's only photograph
    assert np.flatnonzero(misfires(misfits, np.arange(30) // 29)).tolist() == [3]
