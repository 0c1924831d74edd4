"""Whole commands with default settings, against release 3 in the same run.

./run bench speed                        every case
python -m benchmarks.speed WORD...       only the cases whose names hold one of the words

Release 3 is unpacked from this checkout's git history, and runs on the same libraries.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from . import data, simulated
from .measure import ROOT, SCRATCH, cli, figure, ratio, release_3

_TWO_CORES_GAIN = 1.7


class Case(NamedTuple):
    command: str
    source: Callable[[], Path]
    speed_up: float  # the target
    options: tuple[str, ...] = ()
    large: bool = False  # It is timed once, and its memory is compared.


def _measured(path: str) -> Callable[[], Path]:
    return lambda: data.FOLDER / path


CASES = {
    "a traced dome": Case("fit", _measured("traced/granite/capture.zip"), 3),
    "Bonn corduroy": Case("fit", _measured("bonn/corduroy.zip"), 3),
    "an RTI set": Case("fit", _measured("rti/fresco"), 3),
    "four lamp photographs": Case("fit", _measured("photos/linen-a"), 3),
    "a phone scan": Case("fit", _measured("photos/phone-simulated"), 3),
    "nine flashes": Case("fit", _measured("corpus/flashes/wood-alder"), 3),
    "one picture": Case("fit", _measured("corpus/pictures/16.jpg"), 2),
    "one flash": Case("fit", _measured("corpus/flash/2004.jpg"), 2),
    "a PBR set": Case("fit", _measured("pbr/tiles"), 2),
    "range of an RTI set": Case("range", _measured("rti/coin"), 2),
    "validate of corduroy": Case("validate", _measured("bonn/corduroy.zip"), 4),
    "eight 2048² photographs": Case("fit", simulated.eight_photographs, 4, ("--ring", "40,0"), large=True),
    "twelve of 12 megapixels": Case("fit", simulated.phone_scan, 4, large=True),
}


def _timed(case: Case, checkout: Path, threads: int | None = None) -> tuple[float, float]:
    """Give the least seconds and the peak gigabytes. The first of several runs compiles the kernels."""
    source, output = case.source(), SCRATCH / f"speed-{checkout.name}"
    model = output.with_suffix(".btfm")
    if case.command == "validate":
        cli("fit", source, "-o", model, checkout=checkout)
    words = {
        "fit": (source, "-o", model),
        "range": (source, "-o", f"{output}-range"),
        "validate": (model, source, "-o", f"{output}-report"),
    }[case.command]
    return cli(case.command, *words, *case.options, threads=threads, repeats=1 if case.large else 2, checkout=checkout)


def report(words: Sequence[str] = ()) -> None:
    SCRATCH.mkdir(exist_ok=True)
    for name, case in CASES.items():
        if words and not any(word in name for word in words):
            continue
        (before, peak_before), (now, peak) = _timed(case, release_3()), _timed(case, ROOT)
        ratio(f"{name}: release 3 / now", before, now, least=case.speed_up)
        if case.large:
            figure("  peak memory", peak, "GB", most=peak_before)
        if case.speed_up > 2 and case.command == "fit":
            ratio("  one core / two", _timed(case, ROOT, threads=1)[0], now, least=_TWO_CORES_GAIN)


if __name__ == "__main__":
    report(sys.argv[1:])
