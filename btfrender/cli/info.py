"""`btfrender info`."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..errors import InputError
from ..storage.outputs import write_bytes
from .console import escaped, size_text, wrote
from .groups import CaptureOptions

_LISTED_APART = ("trials", "repairs", "btfs", "materials", "parts", "variants", "cameras")


def info(
    path: Annotated[Path, Argument(help="A capture, a model, a material or a glTF scene.")],
    as_json: Annotated[bool, Option("--json", help="For scripts. A capture's directions are listed too.")] = False,
    output: Annotated[
        Path | None,
        Option(
            "--preview",
            "--output",
            "-o",
            metavar="X.png",
            help="A capture's contact sheet, with the crop and the lights drawn in; or a scene's parts in colours.",
        ),
    ] = None,
    *,
    reading: CaptureOptions,
) -> None:
    """Describe a capture, a model, a material or a glTF scene."""
    from ..material.store import load
    from ..material.verdict import Verdict
    from ..render.meshes.files import is_scene
    from ..storage.archive import is_archive

    lists: dict[str, Any] = {}
    if output:
        from ..images.encode import check_output

        check_output(output, (".png",))
    if is_scene(path):
        from ..scenes.dressed import describe_scene

        facts = describe_scene(path)
        if output:
            _draw_parts(path, facts["parts"], output)
    elif is_archive(path):
        if output:
            raise InputError(f"{path}: only a capture or a scene has a preview; `render` draws a material")
        facts = load(path).describe() | {"bytes": path.stat().st_size}
    else:
        from ..api.read import read_capture

        capture = read_capture(path, **reading.given())
        part = capture.sample
        facts = capture.describe() | {"repairs": list(part.repairs), "sample_box": part.box, "working_size": part.size}
        if output:
            from ..capture.overview import overview

            write_bytes(output, overview(capture))
            wrote(output)
        if capture.light_known:
            lists = {"view_directions": capture.views.tolist(), "light_directions": capture.lights.tolist()}
        if capture.positions is not None:
            lists |= {"files": list(capture.files), "positions_mm": capture.positions.round(2).tolist()}
    if as_json:
        print(json.dumps(facts | lists, indent=2))
        return
    for name, value in ({"kind": facts["kind"]} | facts).items():
        if not isinstance(value, dict) and name not in _LISTED_APART and value is not None:
            text = size_text(value) if name.endswith("bytes") and isinstance(value, int) else value
            print(escaped(f"{name.replace('_', ' '):<18}{text}"))
    for name, value in facts.get("edits", {}).items():
        print(f"{name.replace('_', ' '):<18}{value}")
    if facts["kind"] == "scene":
        _list_parts(facts)
    if verdict := Verdict.recorded(facts):
        print(escaped(f"{'quality':<18}{verdict.grade}. {verdict.explanation}"))
    for sentence in facts.get("repairs", ()):
        print(escaped(f"{'repair':<18}{sentence}"))


def _draw_parts(path: Path, parts: list[dict[str, Any]], output: Path) -> None:
    """Draw the materials, or the objects if those tell more apart. Each part that is drawn gets its `colour`."""
    from ..api.part_map import COLOURS, part_map
    from ..images.encode import png_bytes

    kind = "material" if sum(one["kind"] == "material" for one in parts) > 1 else "object"
    drawn = [one for one in parts if one["kind"] == kind]
    for part, colour in zip(drawn, COLOURS):
        part["colour"] = colour
    write_bytes(output, png_bytes(part_map(path, kind, [one["name"] for one in drawn])))
    wrote(output)


def _list_parts(scene: dict[str, Any]) -> None:
    parts = {(one["kind"], one["name"]): one for one in scene["parts"]}
    btfs = defaultdict(list)  # Several materials may have one name.
    for one in (one for one in scene["materials"] if one["btf"] is not None):
        btfs["material", one["name"]].append(_carried(scene["btfs"][one["btf"]]))
    for (kind, name), part in (parts | {key: parts.get(key, {}) for key in btfs}).items():
        facts = [f"{part['area']:.4g} m²"] if part else []
        facts += [f"drawn {part['colour']}"] if "colour" in part else []
        print(escaped(f"{kind:<18}{name or '(no name)'}: {'; '.join([*facts, *dict.fromkeys(btfs[kind, name])])}"))
    for kind in ("variant", "camera"):
        for name in scene[f"{kind}s"]:
            print(escaped(f"{kind:<18}{name}"))


def _carried(btf: dict[str, Any]) -> str:
    """Describe the BTF that a scene's material carries."""
    size = (
        f"{btf['width']}×{btf['height']}, {btf['residual_planes']} planes of residual, {' and '.join(btf['formats'])}"
    )
    return f"the BTF {btf['name']}, {size}, {size_text(btf['gpu_bytes'])} on the GPU"
