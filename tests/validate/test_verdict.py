"""What `fit` says to expect, and what may count as a photograph that it never saw."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from btfrender.api.fit import check_preview
from btfrender.images.encode import display_bytes
from btfrender.material.provenance import Provenance
from btfrender.numerics.colour import to_bytes
from btfrender.numerics.directions import rings
from btfrender.pipeline import guesses
from btfrender.pipeline.fit import plan_fit
from btfrender.pipeline.score.judge import Unseen, judge
from btfrender.pipeline.settings import Settings
from btfrender.simulator.gonioreflectometer import simulate
from btfrender.simulator.surfaces import noise
from btfrender.viewer.content import open_content
from tests.models.test_layout import wall
from tests.support import VIEWS, photographs, run, write_files

CLEAN = {"tile_defects": {"pattern": 0.5, "outlines": 0.0, "repeats": 0.4, "light": 0.2}}


def last_lines(*arguments):
    return run(*arguments).output.splitlines()[-2:]


@pytest.mark.parametrize(("decibels", "grade"), [(27.1, "good"), (26.9, "usable"), (20.1, "usable"), (19.9, "poor")])
def test_the_relighting_is_graded_at_27_and_20_db(granite, decibels, grade):
    assert judge(Provenance.of(CLEAN), True, granite, Unseen(decibels, 9), None).grade == grade


@pytest.mark.parametrize("defect", CLEAN["tile_defects"])
def test_any_defect_of_the_tile_is_poor_however_well_it_relights(granite, defect):
    flawed = Provenance.of({"tile_defects": CLEAN["tile_defects"] | {defect: 1.0}})
    verdict = judge(flawed, True, granite, Unseen(40, 9), None)
    assert verdict.grade == "poor" and "tile" in verdict.reasons[0] and verdict.advice


def test_a_slight_defect_is_usable_and_no_advice_names_the_model_in_use(granite):
    flawed = {"tile_defects": CLEAN["tile_defects"] | {"outlines": 0.8}}
    named, chosen = (
        judge(Provenance.of(flawed | more), True, granite, Unseen(40, 9), None) for more in ({}, {"choice": "…"})
    )
    assert named.grade == chosen.grade == "usable"
    assert "--model auto" in named.explanation and "--model" not in chosen.explanation


@pytest.mark.parametrize(("guess", "grade"), [(guesses.BUMPS_OR_DENTS, "usable"), (guesses.TONE_CURVE, "good")])
def test_a_guess_reaches_the_verdict_with_its_remedy(granite, guess, grade):
    verdict = judge(Provenance.of(CLEAN | {"guesses": [list(guess)]}), True, granite, Unseen(40, 9), None)
    assert verdict.grade == grade and guess.doubt in verdict.reasons and verdict.advice == [guess.remedy]


def test_not_tiling_is_poor_unless_no_tile_was_asked_for(granite):
    chosen, named = (
        judge(Provenance.of(about), False, granite, Unseen(40, 9), None) for about in ({"choice": "…"}, {})
    )
    assert (chosen.grade, named.grade) == ("poor", "good") and "does not tile" in chosen.reasons[0]


@pytest.mark.slow
def test_the_last_line_grades_and_the_one_before_names_the_defect_in_every_place(jobs_in_this_process, tmp_path):
    Image.fromarray(wall(0, False)).save(source := tmp_path / "wall.png")
    why, grade = last_lines("fit", source, "--model", "gmrf", "-o", tmp_path / "a.btfm")
    assert grade == "Quality to expect: poor." and "lost the sample's outlines" in why and "--model auto" in why
    assert "dB" not in why
    run("bake", tmp_path / "a.btfm", "--size", 64, "-o", tmp_path / "a.btfb")
    headline, explanation = open_content(str(tmp_path / "a.btfb"), "plane").verdict.split(". ", 1)
    assert f"{headline}." == grade and why.endswith(explanation)
    run("batch", source, "--model", "gmrf", "--size", 64, "-o", tmp_path / "library")
    (listed,) = json.loads((tmp_path / "library" / "report.json").read_text())["materials"]
    assert (listed["verdict"], listed["explanation"]) == ("poor", explanation)
    assert last_lines("fit", source, "-o", tmp_path / "a.btfm")[1] == "Quality to expect: good."


@pytest.mark.slow
def test_an_object_that_auto_could_not_tile_is_poor(tmp_path):
    disc = np.hypot(*np.mgrid[-1:1:96j, -1:1:96j]) < 0.7
    Image.fromarray(to_bytes(0.3 + disc * (0.3 + 0.1 * noise(96, np.random.default_rng(0), 1)))).save(
        tmp_path / "a.png"
    )
    why, grade = last_lines("fit", tmp_path / "a.png", "--no-repair", "all", "-o", tmp_path / "a.btfm")
    assert grade == "Quality to expect: poor." and "does not tile" in why


@pytest.mark.slow
def test_photographs_that_are_left_out_take_no_part_in_the_estimate(granite):
    plan = plan_fit(granite, Settings())
    test = plan.estimate.split.test

    def load(numbers):
        return granite.load(numbers) * np.where(test[list(numbers), None, None, None], np.float32(0.8), 1)

    first, second = plan.estimate, plan_fit(replace(granite, load=load), Settings()).estimate
    assert 0.15 < test.mean() < 0.4 and np.array_equal(first.relief.height, second.relief.height)
    assert np.array_equal(first.brdf.fit.prior.coefficients, second.brdf.fit.prior.coefficients)


@pytest.mark.parametrize("count", [4, 8])
@pytest.mark.slow
def test_fit_gives_the_figure_that_validate_does_or_with_too_few_photographs_none(tmp_path, count):
    clean = simulate("leather", 64, VIEWS[:1], rings({50: count}))
    noisy = clean.load(range(count)) * np.random.default_rng(0).normal(1, 0.15, (count, 64, 64, 3)).astype(np.float32)
    images = photographs(replace(clean, load=lambda numbers: noisy[list(numbers)]))
    stack = write_files({f"{k}.png": image for k, image in enumerate(images)}, tmp_path / "stack")
    why, _ = last_lines("fit", stack, "--ring", "40,0", "--model", "measured", "-o", tmp_path / "a.btfm")
    run("validate", tmp_path / "a.btfm", stack, "-o", tmp_path / "report")
    report = json.loads((tmp_path / "report" / "report.json").read_text())
    if count == 4:
        assert "untested" in why and "dB" not in why and report["held_out"] is None
    else:
        assert float(re.search(r"([\d.]+) dB", why)[1]) == pytest.approx(report["held_out"]["all"]["psnr"], abs=1)


@pytest.mark.slow
def test_a_set_of_maps_is_never_scored_on_our_own_drawings_of_it(tmp_path, material_file, visit):
    run("export", material_file, "--format", "maps", "-o", maps := tmp_path / "maps")
    why, grade = last_lines("fit", maps, "--model", "measured", "-o", tmp_path / "a.btfm")
    said = run("validate", tmp_path / "a.btfm", maps, "-o", tmp_path / "report").output
    report = json.loads((tmp_path / "report" / "report.json").read_text())
    assert grade == "Quality to expect: good." and "dB" not in why + said
    assert (report["psnr"], report["pairs"], report["held_out"], report["verdict"]["grade"]) == (
        None,
        0,
        None,
        "good",
    )
    page = visit(tmp_path / "report", "report.html")
    assert "not photographs" in page.inner_text("#verdict") and " dB" not in page.inner_text("body")
    for flags in (("--min-psnr", 20), ("--hold-out", 0.2), ("--against", maps)):
        assert (
            "photographs" in run("validate", tmp_path / "a.btfm", maps, "-o", tmp_path / "x", *flags, status=2).output
        )


@pytest.mark.slow
def test_the_preview_shows_a_photograph_beside_its_relighting_and_replaces_only_its_own(tmp_path, granite_zip, granite):
    arguments = ("fit", granite_zip, "--model", "gmrf", "-o", tmp_path / "a.btfm", "--preview")
    run(*arguments, tmp_path / "a.png")
    sheet = np.asarray(Image.open(tmp_path / "a.png"))
    top = len(sheet) - 3 * 312 + 22
    shown, relit = (sheet[top : top + 280, left : left + 280] for left in (10, 300))
    small = np.asarray(Image.fromarray(shown).resize((64, 64), Image.Resampling.LANCZOS), float)
    assert min(np.abs(small - display_bytes(one)).mean() for one in granite.load(granite.in_view(0))) < 3
    assert 0 < np.abs(shown.astype(float) - relit).mean() < 5
    tile = sheet[top : top + 904, 880 : 880 + 904].astype(float)
    assert tile.std() > 10 and np.abs(tile[20:430, 20:430] - tile[472:882, 472:882]).mean() < 1

    check_preview(tmp_path / "a.png")  # It is ours, and may be replaced.
    Image.fromarray(shown).save(tmp_path / "mine.png")
    before = (tmp_path / "mine.png").read_bytes()
    assert "did not write" in run(*arguments, tmp_path / "mine.png", status=2).output
    assert (tmp_path / "mine.png").read_bytes() == before
    assert ".png" in run(*arguments, tmp_path / "a.jpg", status=2).output
