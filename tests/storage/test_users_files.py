"""No command harms a file that is not its own earlier output."""

import errno
import shutil
from pathlib import Path

import pytest

from btfrender import InputError
from btfrender.images.encode import write_image
from btfrender.storage.folders import atomic_folder
from btfrender.storage.outputs import write_text
from btfrender.storage.ownership import LEDGER
from tests.support import python, run, write_files

# A command that writes into `out`, and one of the files that it writes there.
FOLDER_OUTPUTS = [
    ("export a.btfb --format web --mesh plane -o out", "index.html"),
    ("export a.btfb --format maps -o out", "a_basecolor.png"),
    ("export a.btfb --format glb --mesh plane -o out", "a.glb"),
    ("export a.btfb --format usd --mesh plane -o out", "a.usdz"),
    ("export a.btfb --mesh plane -o out/b.usdc", "b_height.png"),
    ("range capture.zip -o out", "albedo.png"),
    pytest.param("validate a.btfb capture.zip -o out", "report.html", marks=pytest.mark.slow),
    pytest.param("batch capture.zip --model gmrf --size 32 -o out", "index.html", marks=pytest.mark.slow),
]


def contents(folder):
    return {file.relative_to(folder): file.is_file() and file.read_bytes() for file in Path(folder).rglob("*")}


@pytest.fixture(autouse=True)
def desk(tiny_zip, tiny_material_file, jobs_in_this_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(tiny_zip, "capture.zip")
    shutil.copy(tiny_material_file, "a.btfb")


@pytest.mark.parametrize(("words", "name"), FOLDER_OUTPUTS)
@pytest.mark.slow
def test_a_users_file_is_replaced_only_by_force(words, name):
    before = contents(write_files({name: "mine", "notes.txt": "mine too"}, Path("out")))
    assert f"{name}: is not an unchanged output" in run(*words.split(), status=2).output
    assert contents("out") == before

    run(*words.split(), "--force")
    assert Path("out", name).read_bytes() != b"mine" and Path("out/notes.txt").read_text() == "mine too"
    run(*words.split())

    with Path("out", name).open("ab") as file:
        file.write(b"an edit")
    run(*words.split(), status=2)


def test_a_file_that_the_ledger_does_not_list_is_the_users_whatever_it_holds():
    words = ["export", "a.btfb", "--format", "hlsl", "-o", "out"]
    run(*words)
    Path("out", LEDGER).unlink()
    before = contents("out")
    assert "is not an unchanged output" in run(*words, status=2).output and contents("out") == before


@pytest.mark.slow
def test_a_library_spares_a_users_file_in_a_materials_folder():
    write_files({"capture/thumbnail.png": "mine"}, Path("out"))
    assert "thumbnail.png" in run("batch", "capture.zip", "--model", "gmrf", "--size", 32, "-o", "out", status=1).output
    assert contents("out/capture") == {Path("thumbnail.png"): b"mine"}


@pytest.mark.parametrize("failing", range(7))
def test_a_folder_is_as_it_was_whichever_move_fails(monkeypatch, failing):
    with atomic_folder(Path("out")) as scratch:
        write_files({"a": "old", "c": "old"}, scratch)
    before = contents("out")
    replace, moves = Path.replace, []

    def flaky(self, target):
        if ".partial" not in str(self) or ".partial" not in str(target):
            moves.append(self)
            if len(moves) == failing + 1:
                raise PermissionError("in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", flaky)
    with pytest.raises(InputError, match="cannot be written: in use"), atomic_folder(Path("out")) as scratch:
        write_files({"a": "new", "b/deep": "new", "c": "new"}, scratch)
    assert contents("out") == before


KILLED_WRITER = """
import os, pathlib
from btfrender.storage.folders import atomic_folder
replace, moves = pathlib.Path.replace, []
def fatal(self, target):
    moves.append(".partial" not in str(self) or ".partial" not in str(target))
    return os._exit(9) if sum(moves) > {moves} else replace(self, target)
pathlib.Path.replace = fatal
with atomic_folder(pathlib.Path("out")) as scratch:
    for name in "ab":
        (scratch / name).write_text("{text}")
"""


@pytest.mark.parametrize("moves", range(5))
def test_a_rerun_completes_a_folder_whose_writer_was_killed_twice(moves):
    with atomic_folder(Path("out")) as scratch:
        write_files({"a": "old", "b": "old"}, scratch)
    for count, text in ((moves, "second"), (1, "third")):
        assert python(KILLED_WRITER.format(moves=count, text=text)).returncode == 9
    with atomic_folder(Path("out")) as scratch:
        write_files({"a": "new", "b": "new"}, scratch)
    assert sorted(map(str, contents("out"))) == [LEDGER, "a", "b"] and Path("out/b").read_text() == "new"


def test_a_running_writers_scratch_is_spared():
    with atomic_folder(Path("out")) as first:
        write_text(first / "a", "first")
        with atomic_folder(Path("out")) as second:
            write_text(second / "b", "second")
    assert Path("out/a").read_text() == "first"


def test_a_full_disk_is_reported_with_the_users_path(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    said = run("export", "a.btfb", "--format", "hlsl", "-o", "out", status=2).output
    assert "error: out/" in said and "No space left" in said and ".partial" not in said


def test_a_failed_output_leaves_no_new_folder():
    with pytest.raises(ValueError, match="half"), atomic_folder(Path("new/deep")):
        raise ValueError("half")
    assert not Path("new").exists()


def test_a_private_file_stays_private():
    write_text("single", "old")
    with atomic_folder(Path("out")) as scratch:
        write_text(scratch / "member", "old")
    for name in ("single", "out/member"):
        Path(name).chmod(0o600)
    write_text("single", "new")
    with atomic_folder(Path("out")) as scratch:
        write_text(scratch / "member", "new")
    assert [Path(name).stat().st_mode & 0o777 for name in ("single", "out/member")] == [0o600, 0o600]


@pytest.mark.parametrize(
    "words",
    [
        "synth a.png --control b.png -o b.png",
        "synth a.png -o link.png",
        "segment a.png -o a.png",
        "render a.btfb --environment b.png -o b.png",
        "export a.btfb --mesh mesh.glb -o mesh.glb",
        "fit capture.zip --range-map b.png -o b.png",
        "fit rti -o rti/lights.lp",
        "fit rti/lights.lp -o rti/height.png",
        "range rti -o rti --force",
    ],
)
def test_no_command_writes_over_an_input(granite, words):
    for name in ("a.png", "b.png", "rti/height.png", "rti/2.png", "rti/3.png"):
        write_image(Path(name), granite.image((0, 0), (25, 0)))
    Path("link.png").symlink_to("a.png")
    write_files({"mesh.glb": "a mesh", "rti/lights.lp": "height.png .6 0 .8\n2.png 0 .6 .8\n3.png -.6 0 .8"}, Path())
    before = contents(".")
    assert "would replace the input" in run(*words.split(), status=2).output
    assert contents(".") == before
