"""Composing GLSL from the templates in shaders/.

Every shader goes through `compose`. Templates are Jinja, and a name that is not given is an error, where the GLSL
preprocessor would read it as 0. Constants that Python and GLSL share are written in Python, and reach a template as
`module.NAME`.
"""

import re
from functools import cache
from typing import Any

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice
from ..numerics import colour
from ..numerics.arrays import Array
from ..relief import rays
from ..shading import features, microfacet, parallax, reflectance_model
from ..shading.tabulated import appearance, bump, gpu_data, triangulation, twin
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
    environment.globals["model"] = reflectance_model
    environment.filters.update(glsl=_literal, quad=_quad, times=_times)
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


def _times(matrix: Array, vector: str) -> str:
    """Write a constant matrix times a vec4, column by column. Shading languages disagree about matrices."""
    return " + ".join(f"{_literal(column)} * {vector}.{part}" for column, part in zip(matrix.T, "xyzw"))


def _quad(array: Array, *groups: int) -> Array:
    """Give one group of four along each axis, padded with zeros."""
    padded = np.pad(array, [(0, -length % 4) for length in array.shape])
    return padded[tuple(slice(4 * group, 4 * group + 4) for group in groups)]


def material_source(
    data: gpu_data.GpuData,
    name: str,
    relief: str,
    *,
    hex_tiling: bool = False,
    vertex: bool = False,
    anisotropy: int = 1,
    split_relief: bool = False,
    periods: Array | None = None,
) -> str:
    """Give a material's GLSL, with every identifier starting with `name` and an underscore."""
    check_choice("relief", relief, RELIEF_MODES)
    if not _NAME.fullmatch(name) or _RESERVED.match(name):
        raise InputError(
            f"{name!r} cannot start a GLSL identifier; use letters, digits and single underscores, "
            "and none of the reserved prefixes gl_, GL_ and webgl_"
        )
    material = data.appearance
    text = compose(
        "tabulated/material.glsl",
        **data.defines,
        SHARED=1 + material.shared_maps // features.PER_LAYER,
        reflectance=material.reflectance,
        atlas=material.atlas if material.smoothing else None,
        table_shape=data.table.shape,
        least_divisor=material.least_divisor,
        relief=relief,
        hex_tiling=hex_tiling,
        vertex=vertex,
        anisotropy=anisotropy,
        split_relief=split_relief,
        lattice=[]
        if periods is None or not len(periods)
        else list(zip(periods[:, ::-1], np.linalg.pinv(periods[:, ::-1]).T)),
    )
    # Babylon.js's preprocessor breaks lines at semicolons, even within a comment.
    text = re.sub(r"//.*", lambda comment: comment[0].replace(";", ","), text)
    return re.sub(r"\bbtf_", f"{name}_", text)
