"""The exceptions and the warnings that users see."""

import logging
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

_MOST_NAMED = 20  # in one message


class BtfError(Exception):
    """Base of every error that btfrender raises on purpose."""


class InputError(BtfError, ValueError):
    """A file or an argument cannot be used. The message names it and the cause."""


class SeveralMaterialsError(InputError):
    """An input holds several materials. `names` has the `--material` that chooses each."""

    def __init__(self, path: object, names: Sequence[str], cause: str = "") -> None:
        listed = ", ".join(names[:_MOST_NAMED]) + (", …" if len(names) > _MOST_NAMED else "")
        super().__init__(
            f"{path}: {cause}it holds {len(names)} materials: {listed}. Choose one with --material NAME, "
            "or build them all with `batch`"
        )
        self.names = list(names)
        self._arguments = (path, names, cause)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), self._arguments


class FalseBallError(BtfError):
    """What a reader took for a glossy ball is none, so the photographs must be read as if they had none."""


class GraphicsError(BtfError):
    """OpenGL or a display is missing. The message says what to install."""


class BtfWarning(UserWarning):
    """The input was usable, but something in it was repaired or left out."""


class RepairWarning(BtfWarning):
    """A repair that is also logged and recorded in the model. The command line prints it once, as a plain line."""


class VerdictWarning(BtfWarning):
    """A fit's verdict is poor. The command line holds it back, to print it last."""


class Guess(NamedTuple):
    """Something that the photographs could not decide, and that changes the material."""

    doubt: str  # a sentence
    remedy: str  # the one thing that would settle it
    grade: str = "good"  # the best verdict while it stands


def warn(message: str, category: type[BtfWarning] = BtfWarning) -> None:
    warnings.warn(message, category, stacklevel=3)


def note(message: str) -> None:
    """Tell the user of a choice made for them, through the `btfrender` logger."""
    logging.getLogger("btfrender").info("%s", message)


def repaired(message: str) -> None:
    """Tell the user that their input was changed."""
    note(message)
    warnings.warn(message, RepairWarning, stacklevel=3)


def check_choice(what: str, value: str, choices: Iterable[str]) -> None:
    names = list(choices)
    if value not in names:
        raise InputError(f"unknown {what} {value!r}; choose from {', '.join(names)}")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Give a question that names the choice which a word was probably meant to be, or nothing if none is near."""
    from difflib import get_close_matches

    by_folded = {one.casefold(): one for one in choices}
    near = get_close_matches(word.casefold(), by_folded, 1) or [one for one in by_folded if word.casefold() in one]
    return f" Did you mean {by_folded[near[0]]!r}?" if word and near else ""


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Put a file's name before input errors from code that sees only arrays."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(name)):
            raise
        raise InputError(f"{name}: {error}") from error


@contextmanager
def decoding(name: object, what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an InputError that names the file."""
    try:
        yield
    except (BtfError, MemoryError):
        raise
    except Exception as error:  # Decoders raise anything from KeyError to zlib.error.
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
        raise InputError(f"{name}: cannot be read as {what}: {cause or type(error).__name__}") from error


@contextmanager
def quietly() -> Iterator[None]:
    """Drop the notes and warnings of work that repeats what the user has been told already."""
    logger = logging.getLogger("btfrender")
    before, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(action="ignore", category=BtfWarning):
            yield
    finally:
        logger.disabled = before


@contextmanager
def once_each() -> Iterator[None]:
    """Drop a note that has been given already."""
    logger = logging.getLogger("btfrender")
    given: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(given)
        given.add(record.getMessage())
        return len(given) > count

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)
