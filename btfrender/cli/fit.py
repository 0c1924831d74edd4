"""`btfrender fit`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import InputError, warn
from ..storage.outputs import check_signed, check_writable, write_bytes
from . import options
from .console import say, wrote
from .groups import Compression, MeasuredRelief, Reading, ReliefEstimate, TextureChoice


def fit(
    source: options.Input,
    output: options.Output,
    *,
    texture: TextureChoice,
    compression: Compression,
    budget: options.Budget = None,
    seed: options.Seed = 0,
    preview: Annotated[
        Path | None, Option(metavar="X.png", help="Also draw a photograph relit, the tile, its maps and a ball.")
    ] = None,
    estimate: ReliefEstimate,
    measured_relief: MeasuredRelief,
    reading: Reading,
) -> None:
    """Fit a model (.btfm) to a capture."""
    from ..images.captioned import SIGNATURE
    from ..pipeline.budget import bake_within, check_budget, parse_budget
    from ..pipeline.fit import fit_capture
    from ..pipeline.synthesize import check_request
    from ..validate.expected import with_verdict
    from ..validate.preview import draw_preview

    def check_outputs() -> None:
        check_writable(output)
        if preview:
            if preview.suffix.lower() != ".png" or preview.resolve() == output.resolve():
                raise InputError(f"{preview}: a preview needs a name of its own that ends in .png")
            check_signed(preview, SIGNATURE, "move it, or choose another name")

    check_outputs()
    check_request(texture.model, texture.parameters, texture.prefer, seed)
    settings = compression.settings(estimate)
    limit = parse_budget(budget) if budget else None
    if limit is not None:
        check_budget(limit)
    capture = reading.open(source)
    check_outputs()  # Again, now that the capture's own files are known.
    height = measured_relief.read(capture)
    fitted = fit_capture(
        capture, settings, texture.model, texture.parameters, prefer=texture.prefer, seed=seed, height=height
    )
    model, verdict = with_verdict(fitted, height)
    if limit is not None:  # The model stays whole, and remembers the budget for its bakes.
        model = replace(model, about=model.about | {"budget": limit})
        bake_within(model, limit)  # This refuses a budget that is too small, and says what any other costs.
    model.save(output)
    wrote(output)
    if preview:
        write_bytes(preview, draw_preview(fitted, verdict, seed))
        wrote(preview)
    if verdict.grade == "poor":
        warn(f"{capture.name}: {verdict.explanation}")
    else:
        say(verdict.explanation)
    say(verdict.headline)
