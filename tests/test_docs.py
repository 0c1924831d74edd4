"""The manual's commands and code run as written, and its links lead somewhere."""

import doctest
import re
import shlex
import shutil

import numpy as np
import pytest

import btfrender
from btfrender.images.encode import write_image
from btfrender.numerics import directions
from btfrender.render.context import offscreen_context
from btfrender.simulator.gonioreflectometer import simulate
from tests.scenes.support import add_square, saved, scene_of
from tests.support import ROOT, photographs, quick_fit, repairs_are_expected, run, write_files

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
ABOVE = np.zeros((1, 2))
VERTEX = "#version 330 core\nout vec2 uv; out vec3 view, light; void main() { uv = vec2(0); view = light = vec3(1); }"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def named_files(tiny_zip, tiny_material_file, tmp_path_factory):
    """The files that the pages speak of, as small as their examples allow."""
    folder = tmp_path_factory.mktemp("docs")
    shutil.copy(tiny_zip, folder / "capture.zip")
    write_image(folder / "photo.png", simulate("granite", 48, ABOVE, np.array([[50.0, 90]])).load([0])[0])
    ring = simulate("corduroy", 40, ABOVE, directions.rings({50: 4}))
    write_files({f"IMG_{k}.png": data for k, data in enumerate(photographs(ring))}, folder / "photos")
    for name in ("a.btfb", "stone.btfb"):
        shutil.copy(tiny_material_file, folder / name)
    quick_fit(btfrender.read_capture(tiny_zip), "gmrf").save(folder / "stone.btfm")
    room = scene_of({"name": "Floor", "mesh": 0}, {"name": "Wall", "mesh": 0, "rotation": [0.5**0.5, 0, 0, 0.5**0.5]})
    add_square(room)
    saved(room, folder / "room.glb")
    (folder / "room.toml").write_text(blocks(ROOT / "docs" / "how-to.md", "toml")[0])
    write_image(folder / "mask.png", np.pad(np.zeros((4, 4, 3)), ((8, 12), (8, 12), (0, 0)), constant_values=1))
    return folder


@pytest.fixture
def desk(named_files, jobs_in_this_process, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(named_files, tmp_path, dirs_exist_ok=True))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
@pytest.mark.slow
def test_commands(opengl, desk, tmp_path, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("btfrender "):
            run(*(words := shlex.split(re.sub(r"\s+#.*", "", line))[1:]))
            assert "-o" not in words or (tmp_path / words[words.index("-o") + 1]).exists()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
@pytest.mark.slow
def test_code(opengl, desk, page):
    with offscreen_context() as context:
        exec("".join(blocks(page, "python")), {"btfrender": btfrender, "context": context, "vertex_shader": VERTEX})
        assert context.error == "GL_NO_ERROR"


def test_links_lead_somewhere_and_every_public_name_is_described():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
    assert all(
        getattr(btfrender, name) and name in (ROOT / "docs" / "python.md").read_text() for name in btfrender.__all__
    )


@pytest.mark.parametrize("name", [name for name in btfrender.__all__ if not name.endswith(("Error", "Warning"))])
@pytest.mark.slow
@repairs_are_expected
def test_every_public_name_has_an_example_that_runs(opengl, desk, name):
    with offscreen_context() as context:
        names = {"btfrender": btfrender, "context": context}
        results = [
            doctest.DocTestRunner().run(one)
            for one in doctest.DocTestFinder().find(getattr(btfrender, name), globs=names)
        ]
    assert sum(result.attempted for result in results) > 0 == sum(result.failed for result in results)
