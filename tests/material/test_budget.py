import numpy as np
import pytest

import btfrender
from benchmarks.gpu_cost import without_residual
from btfrender import InputError
from btfrender.material.compression import compressed_bytes, gpu_bytes
from btfrender.numerics.directions import rings
from btfrender.pipeline.bake.budget import parse_budget, plans_within, within_budget
from btfrender.pipeline.bake.draft import Finished, draft_of
from btfrender.simulator.gonioreflectometer import measure
from btfrender.simulator.surfaces import SimulatedSurface, noise
from tests.support import LIGHTS, VIEWS, psnr, quick_fit


@pytest.mark.parametrize(("text", "value"), [("16MB", 16e6), ("1,5 mb", 1.5e6), ("2MiB", 2**21), ("900", 900)])
def test_budgets_as_people_type_them(text, value):
    assert parse_budget(text) == value


@pytest.mark.parametrize("codec", ["none", "bc"])
@pytest.mark.slow
def test_any_budget_keeps_the_coverage_and_a_larger_one_buys_more(fitted, codec):
    budgets = (120_000, 400_000, 1_000_000, 8_000_000)
    materials = [btfrender.bake(fitted(), 2048, budget=one, compress=codec) for one in budgets]
    sizes = [gpu_bytes(one, codec) for one in materials]
    assert all(one.size == (2048, 2048) for one in materials) and sizes == sorted(set(sizes))
    assert all(0.6 * budget < size <= budget for size, budget in zip(sizes[:-1], budgets))
    assert materials[-1].appearance is fitted().appearance and materials[-1].stored_shape == (256, 256)
    assert all(side % 4 == 0 for one in materials for side in one.stored_shape)


@pytest.mark.slow
def test_plain_plaster_gets_less_of_a_budget_than_granite_does(fitted):
    albedo = 0.6 + 0.004 * noise(96, np.random.default_rng(0), 2)[..., None] * np.ones(3)
    plaster = quick_fit(measure(SimulatedSurface(np.zeros((96, 96)), albedo, gloss=0.0), VIEWS[:1], LIGHTS), "gmrf")
    drafts = [draft_of(one, (512, 512), 0) for one in (plaster, fitted())]
    plain, rich = plans_within(drafts, [1, 1], 900_000, ["none"] * 2)
    assert plain.gpu_bytes < 0.25 * rich.gpu_bytes


def test_a_baked_tile_gives_up_resolution_and_the_download_is_told(material, caplog):
    with caplog.at_level("INFO", "btfrender"):
        reduced = within_budget(Finished(material), 30_000)
    assert reduced.size == material.size and reduced.stored_shape < material.shape and reduced.gpu_bytes <= 30_000
    assert "MB as a download" in caplog.text and "of the resolution" in caplog.text


@pytest.mark.parametrize("reflectance", ["auto", "none"])
@pytest.mark.slow
def test_the_reported_cost_is_the_real_one(fitted, reflectance):
    material = btfrender.bake(fitted("gmrf", "joint", reflectance), (192, 160))
    reduced = within_budget(Finished(material), int(0.6 * material.gpu_bytes))
    pairs = [(view, light) for view in VIEWS for light in rings({15: 3, 35: 5, 55: 6, 70: 5})]
    real = psnr(*(np.array([one.relight(*pair) for pair in pairs]) for one in (material, reduced)))
    assert reduced.about["budget_psnr"] == pytest.approx(real, abs=1.5)


def test_a_material_takes_no_more_bytes_than_it_needs(finish, bump):
    assert finish("glaze").describe()["bytes_per_texel"] <= 20
    for even in (finish("varnish"), bump):
        assert compressed_bytes(without_residual(even).appearance, 1024, 1024) <= 4.2e6
    assert bump.describe()["bytes_per_texel"] <= 12


def test_impossible_budgets_and_sizes_are_refused(fitted):
    with pytest.raises(InputError, match="needs at least"):
        btfrender.bake(fitted(), budget=1000)
    for size in (0, 10**6, (8, 8, 8), 2.5):
        with pytest.raises(InputError, match=r"size|side"):
            btfrender.bake(fitted(), size)
