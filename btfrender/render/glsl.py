"""Composing GLSL from the files in shaders/."""

import re
from collections.abc import Mapping

from ..errors import InputError, check_choice
from ..resources import read_resource

RELIEF_MODES = ("none", "bump", "parallax", "displacement")
_INCLUDE = re.compile(r'^#include "([\w.]+)"$', re.MULTILINE)


def source(name: str) -> str:
    """A shader file with its includes in place."""
    return _INCLUDE.sub(lambda found: source(found[1]), read_resource(f"shaders/{name}"))


def defined(constants: Mapping[str, int], prefix: str = "") -> str:
    return "".join(f"#define {prefix}{name} {int(value)}\n" for name, value in constants.items())


def material_source(
    defines: Mapping[str, int], name: str, relief: str, hex_tiling: bool, vertex: bool, anisotropy: int = 1
) -> str:
    """The material's GLSL, with every identifier starting with `name` and an underscore."""
    check_choice("relief", relief, RELIEF_MODES)
    if not re.fullmatch(r"(?!gl(_|$))[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name):
        raise InputError(f"{name!r} cannot start a GLSL identifier; use letters, digits and single underscores")
    constants = {**defines, "RELIEF": RELIEF_MODES.index(relief), "HEX": hex_tiling, "ANISOTROPY": anisotropy}
    text = defined(constants | ({"VERTEX": 1} if vertex else {}), "btf_")
    # Software rasterisers leave long loops rolled up, and then index arrays one pixel at a time.
    text += f"#define btf_EACH_TERM(DO) {' '.join(f'DO({k})' for k in range(defines['ROW']))}\n"
    text += source("material.glsl")
    return re.sub(r"\bbtf_", f"{name}_", text)
