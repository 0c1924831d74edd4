"""Text as people save it: any common encoding and line ending, and numbers as they are typed."""

import codecs
import re
import unicodedata

from .. import limits
from .file_tree import FileTree

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)", re.IGNORECASE | re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0")) | {0xA0: " ", 0x202F: " "}


def read_lines(tree: FileTree, name: str) -> list[str]:
    return decode_lines(tree.read(name, limits.TEXT_BYTES))


def decode_lines(data: bytes) -> list[str]:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        # A wrong guess at the code page spoils only letters in file names, which are matched without them.
        text = data.decode("cp1252", "replace")
    return re.split(r"\r*\n|\r", text.translate(_INVISIBLE))


def number(text: str) -> float | None:
    """Parse `0.5`, `0,5`, `−5E-1` or `45°`; None if it is no number. The result may be NaN or infinite."""
    text = unicodedata.normalize("NFKC", text).strip().strip("\"'").replace("−", "-").removesuffix("°").strip()
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
