"""The measures of pixel error, against values that are known."""

from dataclasses import replace

import numpy as np
import pytest

import btfrender
from btfrender.numerics import colour
from btfrender.validate.metrics import measure_errors
from tests.support import STORED


def test_lab_has_the_standards_values_for_the_primaries():
    expected = [[53.24, 80.09, 67.20], [87.73, -86.18, 83.18], [32.30, 79.19, -107.86]]
    assert colour.to_lab(np.eye(3, dtype=np.float32)) == pytest.approx(np.array(expected), abs=0.02)


def test_errors_outside_a_captures_mask_do_not_count():
    material = btfrender.load(STORED / "v3" / "joint.btfb")
    photograph = material.relight((0, 0), (40, 30))
    inside = np.indices(photograph.shape[:2])[1] < 8
    photograph[~inside] = 0
    capture = btfrender.Capture.from_arrays(photograph[None], lights=[(40, 30)])
    assert measure_errors(material, capture).summary()["psnr"] < 15
    assert measure_errors(material, replace(capture, mask=inside)).summary()["psnr"] > 60
