import functools
import shutil
from contextlib import ExitStack

import hypothesis
import pytest

import btfrender
from benchmarks.browser import CHROMIUM_FLAGS, chromium_path, serving
from benchmarks.data import FOLDER
from btfrender.capture.simulator.gonioreflectometer import measure, simulate
from btfrender.numerics.directions import rings
from btfrender.pipeline.fit import fit_sample
from btfrender.pipeline.settings import Settings
from btfrender.pipeline.texture import TextureChoice, fit_model
from tests.support import BROWSER, LIGHTS, VIEWS, need, one_bump, quick_fit, write_bonn

hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Real measurements, which are not distributed with the project."""
    need(FOLDER.is_dir(), "the measured test data are absent; set BTFRENDER_DATA to their folder")
    return FOLDER


@pytest.fixture(scope="session")
def granite():
    return simulate("granite", 64, VIEWS, LIGHTS)


@pytest.fixture(scope="session")
def granite_zip(granite, tmp_path_factory):
    return write_bonn(granite, tmp_path_factory.mktemp("capture") / "granite.zip")


@pytest.fixture(scope="session")
def compressed(granite):
    """compressed(subspaces, reflectance): simulated granite, compressed once."""
    once = functools.cache(lambda *settings: fit_sample(granite, Settings(settings[0], reflectance=settings[1])))
    return lambda subspaces, reflectance="auto": once(subspaces, reflectance)


@pytest.fixture(scope="session")
def fitted(compressed):
    """fitted(model, subspaces, reflectance): a Model of simulated granite, fitted once."""
    return functools.cache(
        lambda model="gmrf", subspaces="joint", reflectance="auto": fit_model(
            compressed(subspaces, reflectance), TextureChoice(model)
        )
    )


@pytest.fixture(scope="session")
def finish():
    """finish(name): the measured material of a simulated finish, from 11 views under 41 lights."""
    views, lights = rings({0: 1, 30: 4, 55: 6}), rings({0: 1, 20: 6, 40: 10, 60: 12, 72: 12})
    return functools.cache(lambda name: btfrender.bake(quick_fit(simulate(name, 64, views, lights), "measured")))


@pytest.fixture(scope="session")
def material(fitted):
    return btfrender.bake(fitted(), (96, 80))


@pytest.fixture(scope="session")
def material_file(material, tmp_path_factory):
    material.save(path := tmp_path_factory.mktemp("material") / "granite.btfb")
    return path


@pytest.fixture(scope="session")
def bump():
    return btfrender.bake(quick_fit(measure(one_bump(), VIEWS[:1], LIGHTS), "measured"))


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


@pytest.fixture
def visit(browser):
    """visit(folder, address, size): a page served from loopback. Script errors and outside requests fail the test."""
    problems = []

    def open_page(folder, address, size=(1280, 900), script="", types=None):
        origin = cleanup.enter_context(serving(folder, types))
        page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        cleanup.callback(page.close)
        page.set_default_timeout(90_000)
        page.add_init_script(script)
        page.on("pageerror", lambda error: problems.append(error.message))
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("request", lambda sent: sent.url.startswith((origin, "data:", "blob:")) or problems.append(sent.url))
        page.goto(origin + address)
        return page

    with ExitStack() as cleanup:
        yield open_page
    assert not problems


@pytest.fixture
def node_modules():
    need((BROWSER / "node_modules").is_dir() and shutil.which("node"), "run `npm install` in tests/browser")
    return BROWSER / "node_modules"
