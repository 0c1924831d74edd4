"""`btfrender info`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..errors import InputError
from ..storage.outputs import write_bytes
from .console import escaped, size_text, wrote
from .groups import CaptureOptions


def info(
    path: Annotated[Path, Argument(help="A capture, a model, a material or a dressed scene.")],
    as_json: Annotated[bool, Option("--json", help="For scripts. A capture's directions are listed too.")] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="X.png", help="A contact sheet, with the crop and the lights drawn in."),
    ] = None,
    *,
    reading: CaptureOptions,
) -> None:
    """Describe a capture, a model, a material or a dressed scene."""
    from ..api.read import read_capture
    from ..images.encode import check_output
    from ..material.store import load
    from ..material.verdict import Verdict
    from ..scenes.dressed import describe_scene, is_scene
    from ..storage.archive import is_archive

    lists: dict[str, Any] = {}
    if is_archive(path) or is_scene(path):
        if output:
            raise InputError(f"{path}: only a capture has a contact sheet")
        facts = describe_scene(path) if is_scene(path) else load(path).describe() | {"bytes": path.stat().st_size}
    else:
        capture = read_capture(path, **reading.given())
        part = capture.sample
        facts = capture.describe() | {"repairs": list(part.repairs), "sample_box": part.box, "working_size": part.size}
        if output:
            from ..capture.overview import overview

            check_output(output, (".png",))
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
        if not isinstance(value, dict) and name not in ("trials", "repairs", "btfs", "materials") and value is not None:
            text = size_text(value) if name.endswith("bytes") and isinstance(value, int) else value
            print(escaped(f"{name.replace('_', ' '):<18}{text}"))
    for material in facts.get("materials", ()):
        print(escaped(f"{'material':<18}{material['name'] or '(no name)'}: {_carried(material['btf'], facts)}"))
    if verdict := Verdict.recorded(facts):
        print(escaped(f"{'quality':<18}{verdict.grade}. {verdict.explanation}"))
    for sentence in facts.get("repairs", ()):
        print(escaped(f"{'repair':<18}{sentence}"))


def _carried(number: int | None, scene: dict[str, Any]) -> str:
    """Describe the BTF that a scene's material carries."""
    if number is None:
        return "an ordinary material"
    btf = scene["btfs"][number]
    size = (
        f"{btf['width']}×{btf['height']}, {btf['residual_planes']} planes of residual, {' and '.join(btf['formats'])}"
    )
    return f"the BTF {btf['name']}, {size}, {size_text(btf['gpu_bytes'])} on the GPU"
