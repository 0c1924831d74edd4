"""Timing, and printing figures."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

from btfrender.runtime.parallel import THREADS_VARIABLE

_RELEASE_3 = "ae46995"
ROOT = Path(__file__).parents[1]
SCRATCH = Path(tempfile.gettempdir()) / "btfrender-benchmarks"
# The environment of a process that has one core to itself: for us, BLAS, OpenCV and Mesa's software rasteriser.
ONE_THREAD = {THREADS_VARIABLE: "1", "OPENBLAS_NUM_THREADS": "1", "OPENCV_FOR_THREADS_NUM": "1", "LP_NUM_THREADS": "0"}
# glibc then keeps the memory of freed arrays. Otherwise a few per cent of a run of small fits go in page faults.
KEEPING_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(512 << 20)}


def release_3() -> Path:
    """Give a checkout of release 3, from the git history of this one."""
    folder = SCRATCH / "release-3"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", _RELEASE_3], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data")
    return folder


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of some runs, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def seconds_on_one_core(work: Callable[[], object]) -> float:
    with patch.dict(os.environ, {THREADS_VARIABLE: "1"}):
        return seconds(work)


def process(
    *arguments: object, threads: int | None = None, repeats: int = 1, checkout: Path | None = None
) -> tuple[float, float]:
    """The least seconds, and peak gigabytes, of a whole Python process. It imports the package from `checkout`."""
    # A child's peak starts from its parent's, so a small launcher stands between.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    environment = os.environ | ({THREADS_VARIABLE: str(threads)} if threads else {})
    results = []
    for _ in range(repeats):
        words = [sys.executable, "-c", launcher, sys.executable, *map(str, arguments)]
        done = subprocess.run(words, cwd=checkout, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        elapsed, peak = map(float, done.stdout.split())
        results.append((elapsed, peak * (1 if sys.platform == "darwin" else 1024) / 1e9))
    return min(results)


def cli(
    *arguments: object, threads: int | None = None, repeats: int = 1, checkout: Path | None = None
) -> tuple[float, float]:
    return process("-m", "btfrender", *arguments, threads=threads, repeats=repeats, checkout=checkout)


def figure(
    name: str, value: float, unit: str, most: float | None = None, least: float | None = None, note: str = ""
) -> None:
    missed = (most is not None and value > most) or (least is not None and value < least)
    target = f"≤ {most:.4g}" if most is not None else f"≥ {least:.4g}" if least is not None else ""
    print(f"{name:<58}{value:>8.3g} {unit:<4}{target:<9}{'MISSED ' if missed else ''}{note}", flush=True)


def ratio(name: str, ours: float, baseline: float, most: float | None = None, least: float | None = None) -> None:
    figure(name, ours / baseline, "×", most, least, f"{ours:.3g} against {baseline:.3g}")
