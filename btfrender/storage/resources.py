"""Package data: inside the package in a wheel, beside it in a checkout."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE if (_PACKAGE / "shaders").is_dir() else _PACKAGE.parent


@cache
def read_resource(name: str) -> str:
    """Read a text file of the package's data, such as `shaders/material.glsl`."""
    return (_ROOT / name).read_text(encoding="utf-8")
