import numpy as np
import pytest

import btfrender
from benchmarks.gpu_cost import without_residual
from btfrender import InputError
from btfrender.material.compression import compressed_bytes
from btfrender.numerics.directions import rings
from btfrender.pipeline.bake.budget import bake_within, parse_budget, reduce_within
from tests.support import VIEWS, psnr


@pytest.mark.parametrize(("text", "value"), [("16MB", 16e6), ("1,5 mb", 1.5e6), ("2MiB", 2**21), ("900", 900)])
def test_budgets_as_people_type_them(text, value):
    assert parse_budget(text) == value


@pytest.mark.parametrize(("budget", "planes", "side"), [(16e6, 17, 768), (5e6, 9, 512), (0.5e6, 5, 192)])
def test_a_budget_picks_planes_and_size(fitted, budget, planes, side):
    material = bake_within(fitted("gmrf", "joint", "none"), int(budget))
    assert (material.describe()["planes"], material.size) == (planes, (side, side)) and material.gpu_bytes <= budget


def test_a_budget_drops_the_planes_and_then_the_maps_before_the_tile_gets_small(fitted):
    ample, tight, least = (bake_within(fitted(), budget) for budget in (9_000_000, 4_300_000, 500_000))
    assert ample.describe()["planes"] == fitted().describe()["planes"] and ample.size[0] >= 512
    assert (tight.describe()["bytes_per_texel"], tight.size[0] >= 256) == (12, True) and tight.gpu_bytes <= 4_300_000
    assert (least.describe()["bytes_per_texel"], least.size) == (8, (208, 208)) and least.appearance.residual is None


@pytest.mark.parametrize("reflectance", ["auto", "none"])
@pytest.mark.slow
def test_the_reported_cost_is_the_real_one(fitted, reflectance):
    material = btfrender.bake(fitted("gmrf", "joint", reflectance), (192, 160))
    reduced = reduce_within(material, int(0.6 * material.gpu_bytes))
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
        bake_within(fitted(), 1000)
    for size in (0, 10**6, (8, 8, 8), 2.5):
        with pytest.raises(InputError, match=r"size|side"):
            btfrender.bake(fitted(), size)
