"""Each defect on a tile that has it, beside one that has not."""

import numpy as np
import pytest

import btfrender
from benchmarks.patterns import photograph
from benchmarks.verdicts import shadowed, spotlit, stained
from btfrender.models.score.defects import visible_defects
from btfrender.models.score.scorer import Scorer
from btfrender.models.trial import Trials
from btfrender.numerics import colour
from btfrender.simulator.surfaces import leather, noise
from tests.models.test_layout import wall
from tests.models.test_patterns import stack_of
from tests.support import quick_fit

RNG = np.random.default_rng
pytestmark = pytest.mark.slow


def defects_of(sample, model="quilting", **parameters):
    stack = stack_of(sample)
    return Trials(stack).of_texture(stack.fit(model, parameters, 0), 0).defects.plain()


def grain(spoil=np.asarray):
    linear = np.float32([0.3, 0.2, 0.1]) * np.exp(0.3 * noise(200, RNG(0), 1))[..., None]
    return colour.to_bytes(colour.encode(spoil(linear)))


def test_a_gaussian_field_loses_the_outlines_of_bricks_and_suits_grain():
    assert "outlines" in defects_of(wall(0, False), "gmrf")
    assert defects_of(wall(0, False)) == defects_of(grain(), "gmrf") == []


def test_a_pattern_with_slipped_rows_is_broken():
    sample = photograph("chessboard", 20, side=200).mean(axis=-1)[None] / 255
    whole = np.tile(sample, (1, 2, 2))
    slipped = np.where((np.arange(400) // 70 % 2 == 0)[:, None], whole, np.roll(whole, 20, axis=2))
    assert Scorer(sample)(slipped).defects.plain()[0] == "pattern" and Scorer(sample)(whole).defects.plain() == []


def test_a_stain_is_a_repeat_and_so_is_a_piece_that_is_pasted_again_and_again():
    assert "repeats" in defects_of(grain(stained)) and defects_of(grain()) == []
    sample, other = (leather(side, RNG(side)).height[None] for side in (160, 256))
    scorer = Scorer(sample, 0.1 / sample.std())
    assert "repeats" in scorer(np.tile(sample[:, :80, :80], (1, 3, 3))).defects.plain()
    assert scorer(other).defects.plain() == []


@pytest.mark.parametrize("spoil", [shadowed, spotlit])
def test_light_that_could_not_be_taken_out_is_named(spoil):
    assert "light" in defects_of(grain(spoil))


def test_the_shades_of_a_few_bricks_are_not_taken_for_light():
    stack = stack_of(wall(0, False))
    assert Trials(stack).of_texture(stack.fit("quilting", {}, 0), 0).defects.light == 0


def test_a_program_is_warned_of_a_defect(tmp_path):
    from PIL import Image

    Image.fromarray(wall(0, False)).save(tmp_path / "wall.png")
    with pytest.warns(btfrender.BtfWarning, match="lost the sample's outlines.*auto"):
        quick_fit(btfrender.read_capture(tmp_path / "wall.png"), "gmrf")


@pytest.mark.parametrize(
    "recorded", [None, [], {"pattern": 2}, dict.fromkeys(("pattern", "outlines", "repeats", "light"), "9")]
)
def test_a_damaged_record_of_defects_counts_as_none(recorded):
    assert visible_defects(recorded) is None


def test_a_joint_that_breaks_off_is_a_broken_pattern():
    sample, whole = (0.5 + 0.02 * noise(side, RNG(side), 1)[None] for side in (160, 256))
    broken = whole.copy()
    sample[..., 70:73] = whole[..., 40:43] = whole[..., 170:173] = 0.2
    broken[:, :110, 40:43] = broken[:, 130:, 100:103] = broken[:, 60:180, 170:173] = broken[:, :120, 220:223] = 0.2
    assert Scorer(sample)(broken).defects.pattern > 1 > 2 * Scorer(sample)(whole).defects.pattern


def test_a_drawn_chessboard_is_faultless_though_its_tile_is_resampled():
    squares = np.indices((300, 300)) // 34
    assert defects_of((255 * (squares.sum(axis=0) % 2)).astype(np.uint8)) == []
