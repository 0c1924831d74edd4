"""Text as people save it."""

import charset_normalizer

from ..errors import InputError

# In order of preference. Left to choose among all code pages, the library takes a short list of numbers for Korean. A
# wrong code page spoils only the letters in names, which are matched without them.
_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]


def decoded_text(data: bytes) -> str:
    readings = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1)
    if not readings:
        raise InputError("it is not text")
    return str(min(readings, key=lambda one: _ENCODINGS.index(one.encoding)))
