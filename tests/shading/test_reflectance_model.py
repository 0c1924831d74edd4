"""The run-time form's formulas and tables, against mathematics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from btfrender.numerics.arrays import normalise
from btfrender.numerics.directions import bonn_dome, rings, to_vectors
from btfrender.shading import features, lobe_table
from btfrender.shading import reflectance_model as model
from btfrender.shading.angular_kernel import Kernel
from btfrender.shading.mipmaps import halved, mipmaps
from btfrender.shading.reflectance_kernel import shade
from btfrender.shading.residual import Kernels, Residual

DIRECTIONS = st.tuples(st.floats(0, 70), st.floats(0, 360)).map(to_vectors)
UNSHADOWED = {model.AMBIENT: 0, model.HORIZON: -1, model.PENUMBRA: 0.001}


def texel(values):
    parameters = model.DEFAULTS.copy()
    for row, value in (UNSHADOWED | values).items():
        parameters[row] = value
    return parameters[:, None]


def radiance(parameters, view, light, table=lobe_table.NEUTRAL):
    return shade(parameters, table, view, light[None])[0, :, 0]


@given(DIRECTIONS, DIRECTIONS, st.integers(0, 1000))
def test_the_brdf_is_reciprocal_with_its_sheen_and_its_table(view, light, seed):
    rng = np.random.default_rng(seed)
    rows = (model.ROUGHNESS, model.METALNESS, model.SHEEN, model.ANISOTROPY_XX, model.ANISOTROPY_XY, model.RED)
    slopes = rng.uniform(-0.15, 0.15, 2)
    parameters = texel(dict(zip(rows, rng.uniform(0.2, 1, len(rows)))) | dict(enumerate(slopes)))
    table = rng.uniform(0.5, 1.5, lobe_table.SHAPE).astype(np.float32)
    normal = normalise(np.append(-slopes, 1))
    forward, backward = (radiance(parameters, a, b, table) / (b @ normal) for a, b in ((view, light), (light, view)))
    np.testing.assert_allclose(forward, backward, rtol=5e-3)


@given(DIRECTIONS, DIRECTIONS)
def test_the_sheen_is_estevez_and_kullas(view, light):
    matte, pile = (radiance(texel({model.SPECULAR: 0, model.SHEEN: sheen}), view, light)[0] for sheen in (0, 1))
    alpha = 0.5
    distribution = (2 + 1 / alpha) * (1 - normalise(view + light)[2] ** 2) ** (0.5 / alpha) / (2 * np.pi)
    visibility = 1 / (4 * (light[2] + view[2] - light[2] * view[2]))
    assert pile / matte - 1 == pytest.approx(np.pi * distribution * visibility, abs=1e-4)


@pytest.mark.parametrize("roughness", [0.3, 0.6])
@pytest.mark.parametrize("view", [(0, 0), (50, 20)])
def test_a_white_metal_reflects_no_more_than_it_receives(roughness, view):
    cosine, azimuth = np.meshgrid((np.arange(400) + 0.5) / 400, np.arange(0.5, 360))
    lights = to_vectors(np.column_stack([np.degrees(np.arccos(cosine.ravel())), azimuth.ravel()]))
    white = texel({model.METALNESS: 1, model.ROUGHNESS: roughness, model.RED: 1})
    assert 0.75 < 2 * shade(white, lobe_table.NEUTRAL, to_vectors(view), lights)[:, 0].mean() < 1.01


@pytest.mark.parametrize("factor", [0.5, 2.0])
def test_a_table_that_holds_another_ggx_lobe_gives_its_width(factor):
    places = np.linspace(0, 1, lobe_table.COLUMNS).clip(max=0.999)
    squares = (lobe_table.MIDDLE_WIDTHS * places / (1 - places)) ** 2
    table = lobe_table.NEUTRAL.copy()
    table[..., lobe_table.LOBE] = factor * (1 + squares) / (factor**2 + squares)
    main, second = lobe_table.nearest_lobes(table, 0.3)
    assert main == pytest.approx([1, 1, 1, factor], rel=0.05) and not second[:3].any()


@given(st.integers(1, 9), st.integers(1, 9))
def test_halving_keeps_the_mean_at_any_size(rows, columns):
    image = np.random.default_rng(0).random((rows, columns))
    assert halved(image).shape == (max(rows // 2, 1), max(columns // 2, 1))
    assert halved(image).mean() == pytest.approx(image.mean(), rel=1e-5)


def test_mipmaps_keep_the_light_of_the_colours_and_widen_the_lobe(material):
    reflectance = material.appearance.reflectance
    first, *_, last = (
        reflectance.parameters(features.dequantise(level).reshape(len(level), -1))
        for level in mipmaps(reflectance, material.atlas_stack)
    )
    assert last.shape[1] == 1 and last[model.COLOUR, 0] ** 2 == pytest.approx(
        (first[model.COLOUR] ** 2).mean(1), rel=0.02
    )
    hidden = first[model.SLOPES].var(axis=1).sum() + (first[model.ROUGHNESS] ** 4).mean()
    assert last[model.ROUGHNESS, 0] ** 4 == pytest.approx(hidden, rel=0.2)


def test_the_weight_table_follows_a_smooth_function_between_the_measured_pairs():
    def weights(view, light):
        return np.array([view[0] * light[1], light[0], view[2] - 0.7, view @ light]) * np.sqrt(light[2])

    views, lights = rings({0: 1, 25: 6, 50: 10, 70: 12}), bonn_dome()
    measured = np.array([[weights(view, light) for light in to_vectors(lights)] for view in to_vectors(views)])
    smooth = Kernel(2.4, 1.0, 0.0)
    residual = Residual(
        views=views,
        lights=lights,
        measured=np.ones(measured.shape[:2], bool),
        weights=np.moveaxis(measured, -1, 0)[None].astype(np.float16),
        kernels=(Kernels(smooth, smooth),),
        colours=np.empty((0, 4), np.float32),
        mean_colour=np.array([0.5, 0.3, 0.1], np.float32),
        offsets=np.zeros((len(views), 2), np.float32),
    )
    for view, light in to_vectors(np.random.default_rng(0).uniform(0, (65, 360), (60, 2))).reshape(30, 2, 3):
        np.testing.assert_allclose(residual.weights_at(view, light[None])[0], weights(view, light), atol=0.02)
