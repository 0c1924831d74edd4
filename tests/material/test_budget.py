import numpy as np
import pytest

import btfrender
from benchmarks.gpu_cost import without_residual
from btfrender import InputError
from btfrender.material.compression import compressed_bytes
from btfrender.numerics.directions import rings
from btfrender.pipeline.bake.budget import parse_budget, within_budget
from btfrender.pipeline.bake.draft import Finished
from tests.support import VIEWS, psnr


@pytest.mark.parametrize(("text", "value"), [("16MB", 16e6), ("1,5 mb", 1.5e6), ("2MiB", 2**21), ("900", 900)])
def test_budgets_as_people_type_them(text, value):
    assert parse_budget(text) == value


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
