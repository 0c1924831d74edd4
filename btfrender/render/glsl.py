"""Composing GLSL from the templates in shaders/.

Every shader goes through `compose`. Templates are Jinja, and a name that is not given is an error, where the GLSL
preprocessor would read it as 0. Constants that Python and GLSL share are written in Python, and reach a template as
`module.NAME`.
"""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2

from ..errors import InputError, check_choice
from ..numerics import colour
from ..relief import rays
from ..shading import appearance, bump, features, gpu_data, microfacet, parallax, triangulation, twin
from ..storage.resources import read_resource

RELIEF_MODES = ("none", "bump", "parallax", "displacement")
DESKTOP = "#version 330 core\n"

_SHARED = (appearance, bump, colour, features, gpu_data, microfacet, parallax, rays, triangulation, twin)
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
    environment.globals.update({module.__name__.rpartition(".")[2]: module for module in _SHARED})
    return environment


def compose(template: str, **values: Any) -> str:
    """Give the GLSL of a file in shaders/, without a `#version` line."""
    return _environment().get_template(template).render(values)


def material_source(
    defines: Mapping[str, int],
    name: str,
    relief: str,
    *,
    hex_tiling: bool = False,
    vertex: bool = False,
    anisotropy: int = 1,
) -> str:
    """Give a material's GLSL, with every identifier starting with `name` and an underscore."""
    check_choice("relief", relief, RELIEF_MODES)
    if not _NAME.fullmatch(name) or _RESERVED.match(name):
        raise InputError(
            f"{name!r} cannot start a GLSL identifier; use letters, digits and single underscores, "
            "and none of the reserved prefixes gl_, GL_ and webgl_"
        )
    text = compose(
        "material.glsl", **defines, relief=relief, hex_tiling=hex_tiling, vertex=vertex, anisotropy=anisotropy
    )
    return re.sub(r"\bbtf_", f"{name}_", text)
