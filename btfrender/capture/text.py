"""The lines of a light file or a table, with any line ending, and numbers as they are typed."""

import re
import unicodedata

from .. import limits
from ..errors import naming
from ..storage.text import decoded_text
from .file_tree import FileTree

_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)", re.IGNORECASE | re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0")) | {0xA0: " ", 0x202F: " "}


def read_text(tree: FileTree, name: str) -> str:
    with naming(tree.label(name)):
        return decoded_text(tree.read(name, limits.TEXT_BYTES))


def read_lines(tree: FileTree, name: str) -> list[str]:
    return lines_of(read_text(tree, name))


def lines_of(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", text.translate(_INVISIBLE))


def number(text: str) -> float | None:
    """Parse `0.5`, `0,5`, `−5E-1` or `45°`; None if it is no number. The result may be NaN or infinite."""
    text = unicodedata.normalize("NFKC", text).strip().strip("\"'").replace("−", "-").removesuffix("°").strip()
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
