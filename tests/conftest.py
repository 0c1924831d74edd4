import functools
import gc
import os
import shutil
from contextlib import ExitStack, contextmanager

import hypothesis
import pytest
from filelock import FileLock

import btfrender
from benchmarks.browser import CHROMIUM_FLAGS, chromium_path, serving
from benchmarks.data import FOLDER
from benchmarks.measure import KEEPING_MEMORY, ONE_THREAD
from btfrender.batch.job import run_job
from btfrender.numerics.directions import rings
from btfrender.pipeline.fit import fit_sample
from btfrender.pipeline.settings import Settings
from btfrender.pipeline.texture.fit import TextureChoice, fit_model
from btfrender.simulator.gonioreflectometer import measure, simulate
from tests.render import furnace
from tests.support import BROWSER, LIGHTS, STORED, VIEWS, need, one_bump, quick_fit, with_layout, write_bonn

hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    """Set up the environment of the workers, and of the processes that tests start."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Each process would compile the package again.
    os.environ.setdefault("GALLIVM_PERF", "nopt")  # llvmpipe takes longer to optimise a shader than to draw with it.
    if config.getoption("numprocesses", None):  # There is a worker on each core already.
        os.environ.update(ONE_THREAD | KEEPING_MEMORY | os.environ)


def pytest_collection_finish():
    gc.freeze()  # Every collection would walk all that the test files have imported.


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """once(name, make): the Model or Material that `make` gives, which only the first worker to ask has to make."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    load = functools.cache(btfrender.load)

    def stored(name, make):
        with FileLock(folder / f"{name}.lock"):
            if not (folder / name).exists():
                make().save(folder / name)
        return load(folder / name)

    return stored


@pytest.fixture(scope="session")
def data():
    """Real measurements, which are not distributed with the project."""
    need(FOLDER.is_dir(), "the measured test data are absent; set BTFRENDER_DATA to their folder")
    return FOLDER


@pytest.fixture(scope="session")
def granite():
    return simulate("granite", 64, VIEWS, LIGHTS).in_memory()


@pytest.fixture(scope="session")
def granite_zip(granite, tmp_path_factory):
    return write_bonn(granite, tmp_path_factory.mktemp("capture") / "granite.zip")


@pytest.fixture(scope="session")
def tiny_zip(tmp_path_factory):
    """The least that goes through every stage, for tests of what surrounds a fit: 32² texels under five lights."""
    capture = simulate("granite", 32, VIEWS[:1], rings({0: 1, 50: 4}))
    return write_bonn(capture, tmp_path_factory.mktemp("capture") / "granite.zip")


@pytest.fixture(scope="session")
def tiny_material_file(tiny_zip, once, tmp_path_factory):
    material = once("tiny", lambda: btfrender.bake(quick_fit(btfrender.read_capture(tiny_zip), "gmrf"), 32))
    material.save(path := tmp_path_factory.mktemp("material") / "granite.btfb")
    return path


@pytest.fixture(scope="session")
def compressed(granite, once):
    """compressed(subspaces, reflectance): simulated granite as a measured material."""
    return lambda subspaces, reflectance="auto": once(
        f"granite {subspaces} {reflectance}", lambda: fit_sample(granite, Settings(subspaces, reflectance=reflectance))
    )


@pytest.fixture(scope="session")
def fitted(compressed, once):
    """fitted(model, subspaces, reflectance): a Model of simulated granite."""
    return lambda model="gmrf", subspaces="joint", reflectance="auto": once(
        f"granite {model} {subspaces} {reflectance}",
        lambda: fit_model(compressed(subspaces, reflectance), TextureChoice(model)),
    )


@pytest.fixture(scope="session")
def finish(once):
    """finish(name): the measured material of a simulated finish, from 11 views under 41 lights."""
    views, lights = rings({0: 1, 30: 4, 55: 6}), rings({0: 1, 20: 6, 40: 10, 60: 12, 72: 12})
    return lambda name: once(
        name, lambda: btfrender.bake(quick_fit(simulate(name, 64, views, lights).in_memory(), "measured"))
    )


@pytest.fixture(scope="session")
def material(fitted):
    return btfrender.bake(fitted(), (96, 80))


@pytest.fixture(scope="session")
def material_file(material, tmp_path_factory):
    material.save(path := tmp_path_factory.mktemp("material") / "granite.btfb")
    return path


@pytest.fixture(scope="session")
def bump(once):
    return once("bump", lambda: btfrender.bake(quick_fit(measure(one_bump(), VIEWS[:1], LIGHTS), "measured")))


@pytest.fixture(scope="session")
def furnace_chart(once):
    return once("furnace", furnace.chart)


@pytest.fixture(scope="session")
def opengl():
    from btfrender.render.context import offscreen_context

    try:
        with offscreen_context():
            pass
    except btfrender.GraphicsError as error:
        need(False, str(error))


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    need(chromium_path(), "Chromium is not installed")
    with sync_playwright() as playwright:
        yield (launched := playwright.chromium.launch(executable_path=chromium_path(), args=CHROMIUM_FLAGS))
        launched.close()


@contextmanager
def visiting(browser):
    problems = []

    def open_page(folder, address, size=(1280, 900), script="", types=None, from_disk=False, expected=(), touch=False):
        origin = f"{folder.as_uri()}/" if from_disk else cleanup.enter_context(serving(folder, types))
        page = browser.new_page(viewport={"width": size[0], "height": size[1]}, has_touch=touch)
        cleanup.callback(page.close)
        page.set_default_timeout(90_000)
        page.add_init_script(script)

        def complain(text):
            problems.extend([] if any(words in text for words in expected) else [text])

        page.on("pageerror", lambda error: complain(error.message))
        page.on("console", lambda message: message.type == "error" and complain(message.text))
        page.on("request", lambda sent: sent.url.startswith((origin, "data:", "blob:")) or problems.append(sent.url))
        page.goto(origin + address)
        return page

    with ExitStack() as cleanup:
        yield open_page
    assert not problems


@pytest.fixture
def visit(browser):
    """visit(folder, address, size): a page served from loopback. Script errors and outside requests fail the test."""
    with visiting(browser) as open_page:
        yield open_page


@pytest.fixture(scope="module")
def visit_for_module(browser):
    """As `visit`, for a page that a file's tests share, with the shaders that it has compiled."""
    with visiting(browser) as open_page:
        yield open_page


@pytest.fixture(scope="session")
def node_modules():
    need((BROWSER / "node_modules").is_dir() and shutil.which("node"), "run `npm install` in tests/browser")
    return BROWSER / "node_modules"


@pytest.fixture
def jobs_in_this_process(monkeypatch):
    """Spare `batch` a new process for each job, and its imports. tests/batch has the tests of those."""
    monkeypatch.setattr("btfrender.batch.runners.run_locally", lambda jobs, workers: map(run_job, jobs))


@pytest.fixture(scope="session")
def selected(fitted):
    """A material for each way of selecting subspaces, and one of boards, by names that can be a file's."""
    models = {
        "views": fitted("gmrf", "views"),
        "clusters": fitted("gmrf", "clusters"),
        "plain": fitted("gmrf", "joint", "none"),
        "version2": btfrender.load(STORED / "v2" / "every-term.btfm"),
    }
    baked = {name: btfrender.bake(model, 64) for name, model in models.items()}
    return baked | {
        "views": with_layout(baked["views"]),
        "boards": with_layout(btfrender.bake(fitted(), 64), boards=True),
    }
