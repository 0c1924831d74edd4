import numpy as np
import pytest

import btfrender
from btfrender import InputError
from btfrender.pipeline.budget import bake_within, parse_budget, reduce_within
from tests.support import psnr


@pytest.mark.parametrize(("text", "value"), [("16MB", 16e6), ("1,5 mb", 1.5e6), ("2MiB", 2**21), ("900", 900)])
def test_budgets_as_people_type_them(text, value):
    assert parse_budget(text) == value


@pytest.mark.parametrize(("budget", "planes", "side"), [(16e6, 16, 768), (5e6, 9, 512), (0.5e6, 5, 176)])
def test_a_budget_picks_planes_and_size(fitted, budget, planes, side):
    material = bake_within(fitted(), int(budget))
    assert (material.describe()["planes"], material.size) == (planes, (side, side)) and material.gpu_bytes <= budget


@pytest.mark.parametrize("reflectance", ["auto", "none"])
def test_the_reported_cost_is_the_real_one(fitted, reflectance):
    material = btfrender.bake(fitted("gmrf", "joint", reflectance), (192, 160))
    reduced = reduce_within(material, int(0.6 * material.gpu_bytes))
    table = material.appearance.table
    pairs = [(view, light) for view in table.views.angles for light in table.lights.angles]
    real = psnr(*(np.array([one.relight(*pair) for pair in pairs]) for one in (material, reduced)))
    assert reduced.about["budget_psnr"] == pytest.approx(real, abs=1.5)


def test_impossible_budgets_and_sizes_are_refused(fitted):
    with pytest.raises(InputError, match="needs at least"):
        bake_within(fitted(), 1000)
    for size in (0, 10**6, (8, 8, 8), 2.5):
        with pytest.raises(InputError, match=r"size|side"):
            btfrender.bake(fitted(), size)
