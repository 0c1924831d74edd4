"""Composing GLSL from the files in shaders/.

The run-time form's shader, shaders/material/, is plain GLSL: its files are joined under a few `#define`s.

The renderer's own shaders and the tabulated form's go through `compose`. They are Jinja templates, in which a name that
is not given is an error, where the GLSL preprocessor would read it as 0. Constants that they share with Python reach
them as `module.NAME`.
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
from ..shading import features, microfacet, reflectance_model
from ..shading.appearance import Appearance
from ..shading.forms import AnyAppearance
from ..shading.tabulated import appearance, bump, gpu_data, parallax, triangulation, twin
from ..shading.textures import GpuData
from ..shading.version2 import reflectance_model as version2_model
from ..storage.resources import read_resource

RELIEF_MODES = ("none", "bump", "parallax", "displacement")
DESKTOP = "#version 330 core\n"

_SHARED = (
    appearance,
    bump,
    colour,
    features,
    gpu_data,
    microfacet,
    parallax,
    rays,
    reflectance_model,
    triangulation,
    twin,
)
_VERTEX_FILES = ("interface", "slices")
_FRAGMENT_FILES = (*_VERTEX_FILES, "parallax", "brdf", "residual", "surface")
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
    environment.globals["model"] = version2_model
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


def shared_source(vertex: bool = False) -> str:
    """Give the one shader of the run-time form, without its `#define`s."""
    files = _VERTEX_FILES if vertex else _FRAGMENT_FILES
    return "\n".join(read_resource(f"shaders/material/{file}.glsl") for file in files)


def ambient_source() -> str:
    """Give what an engine's ambient light needs besides a material's source."""
    return read_resource("shaders/material/ambient.glsl")


def material_source(
    material: AnyAppearance,
    data: GpuData,
    name: str,
    relief: str,
    *,
    hex_tiling: bool = False,
    vertex: bool = False,
    anisotropy: int = 1,
    split_relief: bool = False,
) -> str:
    """Give a material's GLSL, with every identifier starting with `name` and an underscore.

    `split_relief` says that the tabulated form's slices are compressed.
    """
    check_choice("relief", relief, RELIEF_MODES)
    if not _NAME.fullmatch(name) or _RESERVED.match(name):
        raise InputError(
            f"{name!r} cannot start a GLSL identifier; use letters, digits and single underscores, "
            "and none of the reserved prefixes gl_, GL_ and webgl_"
        )
    if isinstance(material, Appearance):
        choices = {"RELIEF": RELIEF_MODES.index(relief), "HEX_TILING": int(hex_tiling), "FILTER_TAPS": anisotropy}
        defines = "".join(f"#define btf_{key} {value}\n" for key, value in (data.defines | choices).items())
        text = f"{defines}\n{shared_source(vertex)}"
    else:
        text = compose(
            "tabulated/material.glsl",
            **data.defines,
            SHARED=1 + material.maps // features.PER_LAYER,
            reflectance=material.reflectance,
            atlas=material.atlas if material.smoothing else None,
            table_shape=data.tables["table"].texels.shape,
            least_divisor=material.least_divisor,
            relief=relief,
            hex_tiling=hex_tiling,
            vertex=vertex,
            anisotropy=anisotropy,
            split_relief=split_relief,
            lattice=[(row[:2], row[2:]) for row in np.array(data.uniforms["lattice"]) if row.any()],
        )
    # Babylon.js's preprocessor breaks lines at semicolons, even within a comment.
    text = re.sub(r"//.*", lambda comment: comment[0].replace(";", ","), text)
    return re.sub(r"\bbtf_", f"{name}_", text)
