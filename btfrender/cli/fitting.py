"""`range`, `fit` and `bake`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..errors import InputError, about
from ..outputs import atomic_folder, check_writable, write_bytes, write_json
from . import options as o
from . import values
from .console import say, wrote

if TYPE_CHECKING:
    from ..capture.capture import Capture
    from ..material.material import Material
    from ..material.model import Model


def open_capture(path: Path, reading: dict[str, object]) -> "Capture":
    from ..capture.read import read_capture

    capture = read_capture(path, **reading)  # type: ignore[arg-type]
    width, height = capture.size
    say(
        f"{capture.format}: {len(capture)} × {width}×{height}, {len(capture.views)} × {len(capture.lights)} "
        f"views × lights; transfer curve {capture.transfer}"
        + " (assumed; see --transfer)"
        * ("transfer" not in reading)
    )
    return capture


def check_output_file(output: Path, *inputs: Path) -> None:
    check_writable(output)
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: the output would replace the input")


def range_(
    source: o.Input,
    output: o.OutputFolder,
    light: o.PhotoLight = None,
    azimuth: o.Azimuth = "auto",
    flatten: o.Flatten = False,
    transfer: o.Transfer = "auto",
    crop: o.Crop = None,
    max_size: o.MaxSize = None,
    ring: o.Ring = None,
    clockwise: o.Clockwise = False,
) -> None:
    """Estimate the height, normals and albedo of a capture."""
    import numpy as np

    from ..colour import to_bytes
    from ..images.encode import display_bytes, height_preview, png_bytes
    from ..pipeline.ranging import range_map

    check_writable(output, folder=True)
    lit_from = values.direction(light, "--light") if light else None
    capture = open_capture(source, values.reading(transfer, crop, max_size, ring, clockwise))
    result = range_map(capture, light=lit_from, azimuth=azimuth, flatten=flatten)
    every = slice(None, None, 1 + max(capture.size) // 4097)
    exposure = 1 / max(float(np.percentile(result.albedo[::4, ::4], 99.5)), 1e-9)
    previews = {
        "height": height_preview(result.height[every, every]),
        "normals": to_bytes(0.5 + 0.5 * result.normals[every, every]),
        "albedo": display_bytes(result.albedo[every, every] * (1 if 1 <= exposure < 8 else exposure)),
    }
    with atomic_folder(output) as folder:
        for name, preview in previews.items():
            np.save(folder / f"{name}.npy", getattr(result, name))
            write_bytes(folder / f"{name}.png", png_bytes(preview))
        write_json(folder / "range.json", result.describe() | {"transfer": capture.transfer})
    wrote(output)


def fit(
    source: o.Input,
    output: o.Output,
    model: o.ModelName = "auto",
    param: o.Parameters = None,
    prefer: o.Prefer = "look",
    subspaces: o.Subspaces = "joint",
    planes: o.Planes = None,
    groups: o.Groups = 16,
    budget: o.Budget = None,
    seed: o.Seed = 0,
    light: o.PhotoLight = None,
    azimuth: o.Azimuth = "auto",
    flatten: o.Flatten = False,
    range_map: o.RangeMapFile = None,
    range_scale: o.RangeScale = 1.0,
    transfer: o.Transfer = "auto",
    crop: o.Crop = None,
    max_size: o.MaxSize = None,
    ring: o.Ring = None,
    clockwise: o.Clockwise = False,
) -> None:
    """Fit a model (.btfm) to a capture."""
    from ..capture.heights import read_heights
    from ..pipeline.budget import bake_within, parse_budget
    from ..pipeline.fitting import fit_model
    from ..pipeline.sampling import Settings, fit_sample
    from ..pipeline.textures import check_request

    check_output_file(output, source)
    parameters = values.parameters(param)
    limit = parse_budget(budget) if budget else None
    check_request(model, parameters, prefer, seed)
    settings = Settings(
        subspaces, planes, groups, values.direction(light, "--light") if light else None, azimuth, flatten
    )
    capture = open_capture(source, values.reading(transfer, crop, max_size, ring, clockwise))
    height = read_heights(range_map, capture, range_scale) if range_map else None
    fitted = fit_model(fit_sample(capture, settings, height), model, parameters, prefer, seed)
    if limit is not None:  # The model stays whole, and remembers the budget for its bakes.
        fitted = replace(fitted, about=fitted.about | {"budget": limit})
    fitted.save(output)
    wrote(output)
    if limit is not None:
        bake_within(fitted, limit)


def baked(model: "Model", size: str | None, seed: int, budget: str | None) -> "Material":
    from ..pipeline import baking
    from ..pipeline.budget import bake_within, parse_budget

    limit = parse_budget(budget) if budget else model.about.get("budget")
    sides = values.size(size) if size else None
    return bake_within(model, limit, sides, seed) if isinstance(limit, int) else baking.bake(model, sides, seed)


def bake(
    model: Annotated[Path, Argument(metavar="X.btfm", help="A fitted model.")],
    output: o.Output,
    size: o.Size = None,
    seed: o.Seed = 0,
    budget: o.Budget = None,
) -> None:
    """Synthesize a tileable material (.btfb) from a model."""
    from ..material.store import load_model

    check_output_file(output, model)
    with about(model):
        material = baked(load_model(model), size, seed, budget)
    material.save(output)
    wrote(output)
