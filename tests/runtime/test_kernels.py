import os
import subprocess

import numba
import numpy as np
import pytest

from btfrender.runtime.kernels import COMPILING
from tests.support import command, python, run

pytestmark = pytest.mark.slow
CALLER = """
import callee
from btfrender.runtime.kernels import kernel
@kernel
def outer(x): return callee.inner(x)"""
CALLEE = """
from btfrender.runtime.kernels import subroutine
FACTOR = 2
@subroutine
def inner(x): return FACTOR * x"""
# Each line of the program is a new session, as far as numba can tell.
SESSIONS = """
import importlib, pathlib, resource, signal, sys, threading
from btfrender.runtime.parallel import pmap
from btfrender.runtime.progress import listening
sys.dont_write_bytecode = True
sys.path.insert(0, FOLDER)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)

def session(file_bytes=-1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, -1))
    for name in ("callee", "caller"):
        module = importlib.reload(importlib.import_module(name))
    steps = []
    with listening(lambda step, done, total: done or steps.append(threading.current_thread().name)):
        print(*pmap(module.outer, [21]), *steps)

def edit(old, new):
    path = pathlib.Path(FOLDER, "callee.py")
    path.write_text(path.read_text().replace(old, new))

session(file_bytes=10)
session()
session()
next(pathlib.Path(FOLDER).rglob("*.nbc")).write_bytes(b""), session()
edit("FACTOR = 2", "FACTOR = 3"), session()
edit("FACTOR * x", "FACTOR + x"), session()
"""


@pytest.fixture(scope="module")
def sessions(tmp_path_factory):
    """What each session printed: the kernel's result, and the thread on which it reported compiling, if it did."""
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE)
    done = python(f"FOLDER = {str(folder)!r}{SESSIONS}", BTFRENDER_THREADS="2", NUMBA_CACHE_DIR="")
    assert done.returncode == 0, done.stderr
    return dict(zip(("full disk", "first", "second", "damaged", "constant", "code"), done.stdout.splitlines()))


def test_a_kernel_runs_when_its_cache_cannot_be_written_or_read(sessions):
    assert sessions["full disk"] == "42 MainThread" and sessions["damaged"].startswith("42")


def test_compiling_is_reported_on_the_callers_thread_and_happens_once(sessions):
    assert (sessions["first"], sessions["second"]) == ("42 MainThread", "42")


def test_the_cache_notices_a_change_to_a_callee_in_another_file(sessions):
    assert (sessions["constant"], sessions["code"]) == ("63 MainThread", "24 MainThread")


def test_a_first_fit_says_that_it_compiles_and_gives_the_bytes_of_a_later_one(tiny_zip, tmp_path):
    words = ("fit", tiny_zip, "--model", "gmrf", "--seed", 3, "-o")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty"), "BTFRENDER_THREADS": "2"}
    first = subprocess.run(command(*words, tmp_path / "first"), env=environment, capture_output=True, text=True)
    assert first.returncode == 0 and COMPILING in first.stderr
    run(*words, tmp_path / "later")  # from the cache, and after this process's other work
    assert (tmp_path / "first").read_bytes() == (tmp_path / "later").read_bytes()


def test_the_helper_process_compiles_the_signatures_that_a_fit_uses(tiny_zip):
    done = python(f"""
import btfrender
from btfrender.models.patches import search
from btfrender.pipeline.warm_up import warm_up
from btfrender.shading import reflectance_kernel
from btfrender.solver import joint_equations, texels

kernels = joint_equations._add_up, texels._refine, reflectance_kernel._shade, search.lay_patches
warm_up()
print([len(one.signatures) for one in kernels])
btfrender.bake(btfrender.fit(btfrender.read_capture({str(tiny_zip)!r}), "quilting", verdict=False), 48)
print([len(one.signatures) for one in kernels])""")
    assert done.stdout.splitlines() == ["[1, 1, 1, 1]"] * 2, done.stderr


def test_the_exponential_of_lanes_matches_numpy():
    from btfrender.runtime.lanes import LANES, exp, load, store

    @numba.njit
    def in_place(values):
        for start in range(0, len(values), LANES):
            store(values, start, exp(load(values, start)))

    exponents = -np.geomspace(1e-4, 30, 100, dtype=np.float32)
    in_place(values := exponents.copy())
    assert values == pytest.approx(np.exp(exponents), rel=1e-4)
