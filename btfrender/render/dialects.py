"""The material's GLSL in other shading languages.

shaders/ is the one source. It keeps to a subset that translates word by word: it has no matrices, and no conversion is
left implicit.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .glsl import ambient_source, shared_source
from .preprocessor import resolved

_UNIFORM = re.compile(r"^uniform (?:highp |mediump )?(float|vec\d) (\w+)(\[\w+\])?;", re.MULTILINE)
_STRUCT = re.compile(r"struct (\w+) \{(.*?)\};", re.DOTALL)
_HALF_PRECISION = r"#ifdef GL_ES\nprecision mediump float;\n#endif\n(.*?)#ifdef GL_ES\nprecision highp float;\n#endif\n"
_LIVE_UNIFORMS = ("btf_depth", "btf_colour", "btf_roughness")
_HLSL_WORDS = {"mix": "lerp", "fract": "frac", "inversesqrt": "rsqrt", "dFdx": "ddx", "dFdy": "ddy"}
_HLSL_SCALARS = {"": "float", "i": "int", "u": "uint"}
_HLSL_SAMPLES = {"textureLod": "SampleLevel", "textureGrad": "SampleGrad"}


def _with_constants(source: str, uniforms: Mapping[str, Any], free: tuple[str, ...] = ()) -> str:
    """Turn the uniforms into constants, except for those that are `free`, and drop what only GLSL ES needs."""

    def constant(found: re.Match[str]) -> str:
        kind, name, length = found.groups("")
        number = "{:.8e}".format
        rows = np.reshape(uniforms[name], (-1, int(kind[-1]) if kind[-1].isdigit() else 1)).tolist()
        values = [f"{kind}({', '.join(map(number, row))})" if len(row) > 1 else number(row[0]) for row in rows]
        return f"{'uniform' if name in free else 'const'} {kind} {name}{length} = " + (
            f"{{{', '.join(values)}}};" if length else f"{values[0]};"
        )

    return _UNIFORM.sub(constant, resolved(source))


def _rewrite_calls(source: str, names: str, rewrite: Callable[[str, list[str]], str]) -> str:
    """Replace each call of a function whose name matches, from the last to the first, and so from the inside out."""
    for found in reversed(list(re.finditer(rf"\b({names})\(", source))):
        arguments, start, depth = [], found.end(), 0
        for end in range(start, len(source)):
            depth += (source[end] in "([") - (source[end] in ")]")
            if depth < 0 or (depth == 0 and source[end] == ","):
                arguments.append(source[start:end].strip())
                start = end + 1
            if depth < 0:
                break
        source = source[: found.start()] + rewrite(found[1], arguments) + source[start:]
    return source


def to_godot(source: str, uniforms: Mapping[str, Any]) -> str:
    """Translate to Godot 4's shading language."""
    return _with_sampler_hints(_with_constants(_with_precisions(source), uniforms, free=_LIVE_UNIFORMS))


def godot_include() -> str:
    """Give the one shader in Godot's language, with its `#if`s and its uniforms left for the add-on to set."""
    bare = re.sub(r"\n\s*\n", "\n", re.sub(r" *//.*", "", _with_precisions(shared_source()) + ambient_source()))
    bare = bare.replace("uniform float btf_depth;", "uniform float btf_depth = 1.0;")
    head = "// Made by packages/godot/build.py from btfrender's shaders/material/, which has the comments."
    return head + _with_sampler_hints(bare)


def _with_precisions(source: str) -> str:
    """Write `mediump` on each declaration for which it is the default, since Godot has no such default."""

    def qualified(stretch: re.Match[str]) -> str:
        return re.sub(r"(?<!highp )(?<!mediump )\b(float|vec[234]) (?=\w)", r"mediump \1 ", stretch[1])

    return re.sub(_HALF_PRECISION, qualified, source, flags=re.DOTALL)


def _with_sampler_hints(source: str) -> str:
    """Say how each texture is sampled, which Godot has in the shader."""
    hints = dict.fromkeys(("btf_lobe_table", "btf_table", "btf_layout"), "filter_linear, repeat_disable")
    hints["btf_planes"] = "filter_linear_mipmap_anisotropic, repeat_enable"
    return re.sub(
        r"^(uniform \w+ sampler\w+ (\w+));",
        lambda found: f"{found[1]} : {hints[found[2]]};",
        source,
        flags=re.MULTILINE,
    )


def to_hlsl(source: str, uniforms: Mapping[str, Any]) -> str:
    """Translate to HLSL. Each texture gets a sampler that is named as Unity expects."""
    source = _with_constants(re.sub(r" *//.*|\b(highp|mediump) (?!float;|int;)", "", source), uniforms)
    source = re.sub(
        r"^uniform sampler(\w+) (\w+);",
        r"Texture\1<float4> \2;\nSamplerState sampler\2;",
        source,
        flags=re.MULTILINE,
    )
    source = re.sub(r"^const ", "static const ", source, flags=re.MULTILINE)
    # HLSL has no constructors of structs.
    structs = dict(_STRUCT.findall(source))
    made = [name for name in structs if re.search(rf"\b{name}\(", source)]
    source = _rewrite_calls(source, "|".join(made), lambda name, values: f"{name}_of({', '.join(values)})")
    source = _STRUCT.sub(
        lambda found: found[0] + (_hlsl_constructor(*found.groups()) if found[1] in made else ""), source
    )

    def call(name: str, values: list[str]) -> str:
        if name == "texelFetch":
            return f"{values[0]}.Load(ivec4({values[1]}, 0))"
        if name in _HLSL_SAMPLES:
            return f"{values[0]}.{_HLSL_SAMPLES[name]}(sampler{', '.join(values)})"
        if name == "atan":
            return f"atan{'2' if len(values) == 2 else ''}({', '.join(values)})"
        return f"(({name})({values[0]}))" if len(values) == 1 else f"{name}({', '.join(values)})"

    source = _rewrite_calls(source, r"texelFetch|textureLod|textureGrad|atan|[iu]?vec[234]", call)
    source = re.sub(r"\b([iu]?)vec([234])\b", lambda found: _HLSL_SCALARS[found[1]] + found[2], source)
    source = re.sub(rf"\b({'|'.join(_HLSL_WORDS)})\(", lambda found: f"{_HLSL_WORDS[found[1]]}(", source)
    return re.sub(r"\n{3,}", "\n\n", source).lstrip()


def _hlsl_constructor(name: str, body: str) -> str:
    declarations = (one.split(None, 1) for one in body.split(";") if one.strip())
    fields = [(kind, field.strip()) for kind, names in declarations for field in names.split(",")]
    parameters = ", ".join(f"{kind} {field}" for kind, field in fields)
    assignments = "".join(f"    made.{field} = {field};\n" for _, field in fields)
    return f"\n\n{name} {name}_of({parameters}) {{\n    {name} made;\n{assignments}    return made;\n}}"
