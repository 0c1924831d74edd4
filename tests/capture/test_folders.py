"""What a folder holds: one capture, several materials, another program's results, or a link to somewhere else."""

import json
import os

import numpy as np
import pytest

from btfrender import BtfWarning, InputError, read_capture
from btfrender.capture.prepare.kinship import groups_of
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.numerics.directions import rings
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import measure
from tests.support import photographs, repairs_are_expected, run, write_files

pytestmark = repairs_are_expected
ABOVE = np.zeros((1, 2))
LIGHTS = "a.png 0.6 0 0.8\nb.png 0 0.6 0.8\nc.png -0.6 0 0.8\n"
GREY = png_bytes(np.full((8, 8, 3), 99, np.uint8))
LISTED = {"lights.lp": LIGHTS} | dict.fromkeys(["a.png", "b.png", "c.png"], GREY)


def stone(seed, size=64):
    return surfaces.granite(size, np.random.default_rng(seed))


def picture_of_stone(seed, size=64):
    return png_bytes(display_bytes(stone(seed, size).albedo))


def under_a_lamp(seed):
    return photographs(measure(stone(seed), ABOVE, rings({50: 4})))


def test_photographs_of_one_white_relief_are_related_however_it_is_lit():
    white = [surfaces.SimulatedSurface(stone(seed).height, np.full((64, 64, 3), 0.7), gloss=0.0) for seed in (0, 1)]
    pictures = [image for one in white for image in measure(one, ABOVE, np.array([[50, 0], [50, 90]])).load([0, 1])]
    assert groups_of(pictures).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "files",
    [
        {"a.png": (0, 64), "b.png": (1, 64), "c.png": (2, 64)},
        {"a.png": (0, 64), "b.png": (1, 80), "c.png": (2, 72)},
        {"a.png": (0, 64), "b.png": (1, 64)},
        {"a.png": (0, 64), "stones/b.png": (1, 64)},
        {"a.png": None, "b.png": (1, 64), "c.png": (2, 64)},
    ],
    ids=["one size", "three sizes", "two", "nested", "one damaged"],
)
def test_unrelated_pictures_are_refused_with_the_choices(tmp_path, files):
    write_files({name: picture_of_stone(*one) if one else b"\x89PNG" for name, one in files.items()}, tmp_path)
    with pytest.raises(InputError, match=f"unrelated.* {len(files)} materials: a.png"):
        read_capture(tmp_path)
    assert read_capture(tmp_path, material="b").files[0].endswith("b.png")


def test_a_capture_with_a_damaged_photograph_is_refused_for_that(tmp_path):
    first, second, *_ = under_a_lamp(0)
    with pytest.raises(InputError, match=r"3\.png: cannot be read"):
        read_capture(write_files({"1.png": first, "2.png": second, "3.png": second[:200]}, tmp_path))


def test_two_captures_in_one_folder_are_not_blended(tmp_path):
    files = {f"IMG_{number}.png": data for number, data in enumerate(under_a_lamp(0) + under_a_lamp(1))}
    with pytest.raises(InputError, match="do not show one sample"):
        read_capture(write_files(files, tmp_path), no_repair="align")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*bumps or dents")
@pytest.mark.parametrize("prefix", ["", "stone_"])
def test_photographs_are_read_and_not_another_programs_maps_of_them(tmp_path, prefix):
    names = [f"{prefix}{number}.png" for number in range(4)]
    results = {f"{prefix}{name}.png": GREY for name in ("albedo", "normal", "roughness")}
    with pytest.warns(BtfWarning, match="left out of the stack: .*albedo"):
        capture = read_capture(write_files(dict(zip(names, under_a_lamp(0))) | results, tmp_path), no_repair="all")
    assert list(capture.files) == names


def relight_project(folder, **more):
    project = {
        "width": 8,
        "height": 8,
        "images": [{"filename": f"{name}.png", "skip": name == "x"} for name in "axbc"],
        "dome": {"directions": [dict(zip("xyz", one)) for one in [(0.6, 0, 0.8), (0, 0.6, 0.8), (-0.6, 0, 0.8)]]},
    }
    files = {f"{more.get('photos', '.')}/{name}.png": GREY for name in "axbc"}
    return write_files({"p.relight": json.dumps(project | {"folder": more.pop("photos", ".")} | more)} | files, folder)


@pytest.mark.parametrize(("angle", "box"), [(0, (1, 2, 4, 3)), (90, (2, 3, 3, 4))])
def test_relightlab_stores_no_light_for_a_skipped_photograph_and_its_crop_is_used(tmp_path, angle, box):
    relight_project(tmp_path, crop={"left": 1, "top": 2, "width": 4, "height": 3, "angle": angle})
    with pytest.warns(BtfWarning, match="x.png is left out"):
        capture = read_capture(tmp_path)
    assert capture.files == ("a.png", "b.png", "c.png") and capture.pairs[:, 3] == pytest.approx([0, 90, 180])
    assert capture.box == box and capture.size == box[2:]


@pytest.mark.filterwarnings("ignore:.*x.png is left out")
def test_a_project_reads_another_folder_only_when_asked(tmp_path):
    project = relight_project(tmp_path / "project", photos="../photos") / "p.relight"
    assert "--allow-folder" in run("info", project, status=2).output
    assert "RelightLab" in run("info", project, "--allow-folder", tmp_path / "photos").output


@pytest.mark.parametrize("name", ["b.png", "lights.lp"])
def test_a_link_out_of_a_capture_is_followed_only_when_asked(tmp_path, name):
    folder = write_files(LISTED, tmp_path / "capture")
    (tmp_path / "private").mkdir()
    (folder / name).symlink_to((folder / name).rename(tmp_path / "private" / name))
    with pytest.raises(InputError, match=f"{name}: this link leads outside"):
        read_capture(folder).read_view(0)
    assert len(read_capture(folder, allow_folder=tmp_path / "private").read_view(0)[1]) == 3


def test_a_linked_folder_is_named_and_not_entered(tmp_path):
    (tmp_path / "capture").mkdir()
    (tmp_path / "capture" / "more").symlink_to(write_files(LISTED, tmp_path / "private"))
    with pytest.warns(BtfWarning, match="more: this link leads outside"), pytest.raises(InputError, match="no images"):
        read_capture(tmp_path / "capture")


def test_links_within_a_capture_and_to_it_are_followed(tmp_path):
    folder = write_files(LISTED, tmp_path / "capture")
    (folder / "b.png").symlink_to((folder / "b.png").rename(folder / "b.data"))
    (tmp_path / "shortcut").symlink_to(folder)
    assert len(read_capture(tmp_path / "shortcut").read_view(0)[1]) == 3


def test_a_pipe_among_the_photographs_is_refused_and_not_waited_for(tmp_path):
    (write_files(LISTED, tmp_path) / "b.png").unlink()
    os.mkfifo(tmp_path / "b.png")
    with pytest.raises(InputError, match=r"b\.png: not a regular file"):
        read_capture(tmp_path)


def test_a_name_that_would_split_a_light_files_line_is_refused(tmp_path):
    write_files({f"a\n{number}.png": data for number, data in enumerate(under_a_lamp(0))}, tmp_path / "photos")
    said = run("lights", tmp_path / "photos", "--ring", "40,0", "-o", tmp_path / "a.lp", status=2).output
    assert "line break" in said and not (tmp_path / "a.lp").exists()
