"""Package data: inside the package in a wheel, beside it in a checkout."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE if (_PACKAGE / "shaders").is_dir() else _PACKAGE.parent


@cache
def read_resource(name: str) -> str:
    """The text of a file such as `shaders/material.glsl` or `assets/report/report.js`."""
    return (_ROOT / name).read_text(encoding="utf-8")
