"""Notes, warnings and progress, all on standard error."""

import codecs
import logging
import re
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ..errors import BtfWarning, RepairWarning
from ..runtime.progress import Listener, listening

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_SPELLINGS = {
    "θ": "theta",
    "φ": "phi",
    "Δ": "delta ",
    "π": "pi",
    "α": "alpha",
    "×": "x",
    "°": " deg",
    "…": "...",
    "–": "-",
    "−": "-",
    "²": "^2",
    "è": "e",
}
_LOG_SECONDS = 5  # between progress lines when there is no terminal to redraw


def escaped(text: str) -> str:
    """Escape control characters, so that a file's name can neither steer the terminal nor forge a line of output."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def spell_out_unencodable() -> None:
    """Make standard output and error write `theta` for θ, and so on, where their encoding lacks the symbol."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        letter = error.object[error.start]
        return _SPELLINGS.get(letter) or letter.encode("ascii", "backslashreplace").decode(), error.start + 1

    codecs.register_error("btfrender.spell", spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="btfrender.spell")


def say(text: str) -> None:
    print(escaped(text), file=sys.stderr, flush=True)


def size_text(count: int) -> str:
    power = min((len(str(count)) - 1) // 3, 3)
    return f"{count} bytes" if power == 0 else f"{count / 1000**power:.1f} {' kMG'[power]}B"


def wrote(path: Path) -> None:
    say(f"Wrote {path}" + (f" ({size_text(path.stat().st_size)})" if path.is_file() else ""))


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())
        if record.exc_info:
            traceback.print_exception(record.exc_info[1])


def _lines() -> Listener:
    last_step, last_time = "", 0.0

    def listen(step: str, done: int, total: int) -> None:
        nonlocal last_step, last_time
        if step != last_step or time.monotonic() > last_time + _LOG_SECONDS:
            say(f"{step}… {done}/{total}" if done else f"{step}…")
            last_step, last_time = step, time.monotonic()

    return listen


def _bars(cleanup: ExitStack) -> Listener:
    from rich.console import Console
    from rich.progress import Progress

    bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    tasks: dict[str, Any] = {}
    cleanup.callback(bars.stop)

    def listen(step: str, done: int, total: int) -> None:
        if step not in tasks:
            bars.start()
            tasks[step] = bars.add_task(step, total=total)
        bars.update(tasks[step], completed=done)
        if done >= total:
            bars.remove_task(tasks.pop(step))
        if not tasks:
            bars.stop()

    return listen


@contextmanager
def reporting() -> Iterator[None]:
    logger = logging.getLogger("btfrender")
    handler = _Notes()
    with ExitStack() as cleanup, warnings.catch_warnings():
        warnings.simplefilter("default", BtfWarning)
        warnings.simplefilter("ignore", RepairWarning)  # It is logged too.
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        cleanup.callback(logger.removeHandler, handler)
        with listening(_bars(cleanup) if sys.stderr.isatty() else _lines()):
            yield
