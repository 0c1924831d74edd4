"""RTI folders with an `.lp` file: an optional count, then `name x y z` for each photograph."""

import re
from collections.abc import Sequence

from ...errors import InputError, warn
from ..file_tree import FileTree
from ..image_set import capture_from_listing
from ..listing import IMAGE_NAME, Entry, direction_of, only_one
from ..options import ReadOptions
from ..photos import Photos
from ..text import number, read_lines

_LONGEST_LINE = 4096  # characters: more than any path. A longer line is no light, and is not split.


def read(tree: FileTree, options: ReadOptions) -> Photos | None:
    if not (names := tree.ending(".lp")):
        return None
    name = only_one(tree, names, "light files")
    return capture_from_listing(tree, options, "RTI", name, parse(read_lines(tree, name), tree.label(name)))


def parse(lines: Sequence[str], label: str) -> list[Entry]:
    texts = [(line, text.strip(" \t;,")) for line, text in enumerate(lines, 1)]
    texts = [(line, text) for line, text in texts if text and not text.startswith(("#", "//"))]
    named = any(IMAGE_NAME.search(text) for _, text in texts)
    entries: list[Entry] = []
    declared = None
    for line, text in texts:
        row = _split(text)
        has_name = bool(IMAGE_NAME.search(text))
        if row and (has_name or not named or entries):
            entries.append(Entry(line, row[0], direction_of(row[1], f"{label}, line {line}")))
        elif entries or (has_name and re.search(r"\d$", text)):
            raise InputError(f"{label}, line {line}: expected a file name and x y z, found {text[:80]!r}")
        elif text.isascii() and text.isdecimal() and len(text) < 9:  # Anything else above the first light is a title.
            declared = int(text)
    if not entries:
        raise InputError(f"{label}: holds no lights; each line should be a file name and x y z")
    if declared not in (None, len(entries)):
        warn(f"{label}: declares {declared} lights but lists {len(entries)}; the list is used")
    return entries


def _split(text: str) -> tuple[str, list[float]] | None:
    """Split a line into a name, which may hold anything, and the three numbers at its end. None if it has none."""
    for separator in (r"(,?[\s;]+)", r"(\s*,\s*)") if len(text) < _LONGEST_LINE else ():
        fields = re.split(separator, text)
        values = [value for field in fields[-5::2] if (value := number(field)) is not None]
        name = "".join(fields[:-6]).strip(" \t\"'")
        # A fourth number after the name would shift the vector.
        if len(values) == 3 and name and not (IMAGE_NAME.search(name) and number(fields[-7]) is not None):
            return name, values
    return None
