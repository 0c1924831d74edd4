"""The grades that the docs promise for each PSNR."""

import pytest

from btfrender.material.provenance import Provenance
from btfrender.pipeline.score.judge import Unseen, judge


@pytest.mark.parametrize(("psnr", "grade"), [(27.0, "good"), (26.9, "usable"), (20.0, "usable"), (19.9, "poor")])
def test_the_psnr_on_unseen_photographs_sets_the_grade(granite, psnr, grade):
    assert judge(Provenance.of({}), False, granite, Unseen(psnr, 5), None).grade == grade
