"""Format versions, and the steps that bring an older file's manifest up to the current one.

To change what is stored: raise `VERSION`, add a step to `STEPS`, and add small files of the new version under
tests/material/stored/. Never rewrite the files that are there.
"""

from collections.abc import Callable
from typing import Any

from ..errors import InputError

VERSION = 3  # of the files that this release writes

Content = dict[str, Any]


def _with_appearance_keys(content: Content, keys: Content) -> Content:
    appearance = content.get("appearance")
    if not isinstance(appearance, dict):
        raise InputError("appearance is not a record")
    return content | {"appearance": appearance | keys}


def _add_no_reflectance(content: Content) -> Content:
    """Version 1 is version 2 without a reflectance."""
    return _with_appearance_keys(content, {"reflectance": None, "smoothing": None, "shared_maps": 0})


def _name_the_form(content: Content) -> Content:
    """Version 2 is version 3's tabulated form."""
    return _with_appearance_keys(content, {"form": "tabulated"})


# For each old version: the function from its content to the next version's.
STEPS: dict[int, Callable[[Content], Content]] = {1: _add_no_reflectance, 2: _name_the_form}


def migrate(content: Any, version: object) -> Content:
    """Bring the `content` of a manifest from its `version` to the current one, or refuse it."""
    if type(version) is not int or version < 1:
        raise InputError(f"its format version, {version!r}, is not valid")
    if version > VERSION:
        raise InputError(f"its format version is {version}, newer than this btfrender's {VERSION}; please upgrade")
    if not isinstance(content, dict):
        raise InputError("the manifest's content is not a record")
    for old in range(version, VERSION):
        content = STEPS[old](content)
    return content
