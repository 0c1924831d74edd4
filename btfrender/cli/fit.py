"""`btfrender fit`."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import InputError, VerdictWarning, warn
from ..storage.outputs import check_writable
from . import options
from .console import say, wrote
from .groups import CaptureOptions, MeasuredRelief, Packing, ReliefEstimate, TextureOptions


def fit(
    source: options.Input,
    output: options.Output,
    *,
    texture: TextureOptions,
    packing: Packing,
    budget: options.Budget = None,
    seed: options.Seed = 0,
    preview: Annotated[
        Path | None, Option(metavar="X.png", help="Also draw a photograph relit, the tile, its maps and a ball.")
    ] = None,
    estimate: ReliefEstimate,
    measured_relief: MeasuredRelief,
    reading: CaptureOptions,
) -> None:
    """Fit a model (.btfm) to a capture."""
    from ..api.fit import check_preview, fit
    from ..material.verdict import Verdict
    from ..pipeline.bake.budget import check_budget, parse_budget
    from ..pipeline.texture.fit import check_request
    from ..pipeline.warm_up import compiling_ahead

    # Reading a capture takes long, so what can be refused without it is.
    check_writable(output)
    if preview:
        check_preview(preview)
        if preview.resolve() == output.resolve():
            raise InputError(f"{preview}: a preview needs a name of its own")
    check_request(texture.model, texture.parameters, texture.prefer, seed)
    settings = packing.settings(estimate)
    limit = check_budget(parse_budget(budget)) if budget else None
    with compiling_ahead(), warnings.catch_warnings(action="ignore", category=VerdictWarning):
        capture = reading.open(source)
        check_writable(output)  # Again, now that the capture's own files are known.
        model = fit(
            capture,
            texture.model,
            **asdict(settings),
            parameters=texture.parameters,
            prefer=texture.prefer,
            height=measured_relief.read(capture),
            seed=seed,
            budget=limit,
            preview=preview,
        )
    model.save(output)
    for path in filter(None, (output, preview)):
        wrote(path)
    verdict = Verdict.recorded(model.about)
    assert verdict is not None
    if verdict.grade == "poor":
        warn(f"{capture.name}: {verdict.explanation}")
    else:
        say(verdict.explanation)
    say(verdict.headline)
