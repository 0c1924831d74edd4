"""Bringing a file of any earlier format version up to today's, as it loads. Nothing else knows the old forms.

To change what is stored: raise `VERSION` in storage/archive.py, add a step to `_STEPS`, and add small files of the new
version under tests/material/stored/. Never rewrite the files that are there.
"""

from collections.abc import Callable
from typing import Any

from ...errors import InputError
from ...storage.archive import VERSION, Content
from ...storage.schema import Restorer
from ..material import Material

_TABULATED = "tabulated"  # the form of every file of versions 1 and 2, and of some of version 3


def _add_no_reflectance(appearance: Content) -> Content:
    """Version 1 is version 2 without a reflectance."""
    return appearance | {"reflectance": None, "smoothing": None, "shared_maps": 0}


def _name_the_form(appearance: Content) -> Content:
    """Version 2 is version 3's tabulated form."""
    return appearance | {"form": _TABULATED}


def _name_the_tables_forms(appearance: Content) -> Content:
    """A residual of version 3 has a regular table, and the lights of a pair table are the measured ones."""
    residual, table = appearance.get("residual"), appearance.get("table")
    if isinstance(table, dict) and isinstance(table.get("lights"), dict):
        return appearance | {"table": table | {"lights": table["lights"] | {"form": "measured"}}}
    return appearance | ({"residual": residual | {"form": "regular"}} if isinstance(residual, dict) else {})


# For each old version: the function from its appearance's keys to the next version's.
_STEPS: dict[int, Callable[[Content], Content]] = {
    1: _add_no_reflectance,
    2: _name_the_form,
    3: _name_the_tables_forms,
}


def restore(kind: str, version: int, content: Content, restorer: Restorer) -> Any:
    """Give the Model or the Material that a file's content holds."""
    appearance = content.get("appearance")
    if not isinstance(appearance, dict):
        raise InputError("appearance is not a record")
    for old in range(version, VERSION):
        appearance = _STEPS[old](appearance)
    content = content | {"appearance": appearance}
    if appearance.get("form") == _TABULATED:
        from .tabulated import converted

        return converted(kind, version, content, restorer)
    if kind == "material":
        return restorer.record(Material, content)
    from ..model import Model  # Opening a material should not wait for the texture models.

    return restorer.record(Model, content)
