"""Composing GLSL from the files in shaders/.

The material's shader, shaders/material/, is plain GLSL: its files are joined under a few `#define`s.

The renderer's own shaders go through `compose`. They are Jinja templates, in which a name that is not given is an
error, where the GLSL preprocessor would read it as 0. Constants that they share with Python reach them as
`module.NAME`.
"""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice
from ..numerics import colour
from ..shading import microfacet
from ..storage.resources import read_resource

RELIEF_MODES = ("none", "bump", "parallax", "displacement")
DESKTOP = "#version 330 core\n"

_VERTEX_FILES = ("interface", "edits", "layout", "slices", "place")
_FRAGMENT_FILES = (
    *_VERTEX_FILES,
    "directions",
    "parallax",
    "brdf",
    "residual",
    "subspaces",
    "maps",
    "codes",
    "surface",
)
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
_RESERVED = re.compile(r"(gl|GL|webgl)(_|$)")  # by GLSL for variables and macros, and by WebGL


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: read_resource(f"shaders/{name}")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals.update(colour=colour, microfacet=microfacet)
    environment.filters.update(glsl=_literal)
    return environment


def compose(template: str, **values: Any) -> str:
    """Give the GLSL of a file in shaders/, without a `#version` line."""
    return _environment().get_template(template).render(values)


def _literal(values: ArrayLike) -> str:
    """Write a float or a vector as GLSL."""
    array = np.asarray(values, np.float32)
    numbers = ", ".join(
        np.format_float_scientific(one, precision=5, trim="0") if one else "0.0" for one in array.ravel()
    )
    if array.ndim == 0:
        return f"({numbers})"
    return f"vec{len(array)}({numbers})"


def shared_source(vertex: bool = False) -> str:
    """Give the one shader, without its `#define`s."""
    files = _VERTEX_FILES if vertex else _FRAGMENT_FILES
    return "\n".join(read_resource(f"shaders/material/{file}.glsl") for file in files)


def ambient_source() -> str:
    """Give what an engine's ambient light needs besides a material's source."""
    return read_resource("shaders/material/ambient.glsl")


def material_source(
    defines: Mapping[str, int],
    name: str,
    relief: str,
    *,
    hex_tiling: bool = False,
    vertex: bool = False,
    anisotropy: int = 1,
) -> str:
    """Give the GLSL for a material's defines, with every identifier starting with `name` and an underscore."""
    check_choice("relief", relief, RELIEF_MODES)
    if not _NAME.fullmatch(name) or _RESERVED.match(name):
        raise InputError(
            f"{name!r} cannot start a GLSL identifier; use letters, digits and single underscores, "
            "and none of the reserved prefixes gl_, GL_ and webgl_"
        )
    choices = {"RELIEF": RELIEF_MODES.index(relief), "HEX_TILING": int(hex_tiling), "FILTER_TAPS": anisotropy}
    head = "".join(f"#define btf_{key} {value}\n" for key, value in {**defines, **choices}.items())
    text = f"{head}\n{shared_source(vertex)}"
    # Babylon.js's preprocessor breaks lines at semicolons, even within a comment.
    text = re.sub(r"//.*", lambda comment: comment[0].replace(";", ","), text)
    return re.sub(r"\bbtf_", f"{name}_", text)
