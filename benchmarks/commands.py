"""The default commands as a user runs them, each as a whole process."""

import os
import tempfile
from unittest.mock import patch

from . import data
from .measure import SCRATCH, cli, figure, process, ratio


def first_run() -> None:
    """A fit on an empty cache of kernels, against the next."""
    leaf = (data.FOLDER / "rti" / "leaf", "--max-size", 96)
    for name, words in (("corduroy", (data.path("corduroy"),)), ("a small RTI capture", leaf)):
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, {"NUMBA_CACHE_DIR": empty}):
            first, later = (cli("fit", *words, "-o", SCRATCH / "first.btfm", repeats=count)[0] for count in (1, 2))
        ratio(f"first fit of {name} / a later one", first, later, 2)


def report() -> None:
    source = data.path("corduroy")
    model, material = SCRATCH / "corduroy.btfm", SCRATCH / "corduroy.btfb"
    plain, chosen = (cli("fit", source, "--model", name, "-o", model, repeats=3)[0] for name in ("gmrf", "auto"))
    figure("fit of corduroy", chosen, "s")
    figure("  of which choosing the model", chosen - plain, "s", 5)
    small, large = (cli("bake", model, "--size", side, "-o", material, repeats=2) for side in (648, 2048))
    figure("bake at 2048²", large[0], "s", 5)
    ratio("  time / that of a tenth of the texels", large[0], small[0], 10)
    ratio("  memory / that of a tenth of the texels", large[1], small[1], 10)
    cli("bake", model, "-o", material)
    loading = process("-c", "import sys, btfrender; btfrender.load(sys.argv[1])", material, repeats=5)[0]
    ratio("load, from a cold import / importing NumPy", loading, process("-c", "import numpy", repeats=5)[0])
    figure("export as glb", cli("export", material, "-o", SCRATCH / "shell.glb", repeats=2)[0], "s")
    for relief, most in (("bump", None), ("displacement", 3.85)):
        elapsed = cli("render", material, "--relief", relief, "-o", SCRATCH / "shell.png", repeats=2)[0]
        figure(f"render --relief {relief}", elapsed, "s", most)
    figure("validate", cli("validate", material, source, "-o", SCRATCH / "report", repeats=2)[0], "s", 15)
    with (
        tempfile.TemporaryDirectory() as empty,
        patch.dict(os.environ, {"NUMBA_CACHE_DIR": empty, "MESA_SHADER_CACHE_DISABLE": "true"}),
    ):
        figure("demo, compiling included", cli("demo", "--no-view", "-o", SCRATCH / "demo")[0], "s", 30)
