"""`btfrender fit`."""

from dataclasses import replace

from ..errors import warn
from ..storage.outputs import check_writable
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
    estimate: ReliefEstimate,
    measured_relief: MeasuredRelief,
    reading: Reading,
) -> None:
    """Fit a model (.btfm) to a capture."""
    from ..pipeline.budget import bake_within, check_budget, parse_budget
    from ..pipeline.fit import fit_capture
    from ..pipeline.synthesize import check_request
    from ..validate.verdict import expected_quality

    check_writable(output)
    check_request(texture.model, texture.parameters, texture.prefer, seed)
    settings = compression.settings(estimate)
    limit = parse_budget(budget) if budget else None
    if limit is not None:
        check_budget(limit)
    capture = reading.open(source)
    check_writable(output)  # Again, now that the capture's own files are known.
    height = measured_relief.read(capture)
    model, _, capture = fit_capture(
        capture, settings, texture.model, texture.parameters, prefer=texture.prefer, seed=seed, height=height
    )
    if limit is not None:  # The model stays whole, and remembers the budget for its bakes.
        model = replace(model, about=model.about | {"budget": limit})
        bake_within(model, limit)  # This refuses a budget that is too small, and says what any other costs.
    model.save(output)
    wrote(output)
    verdict = expected_quality(model.about, capture)
    line = f"Quality to expect: {verdict.grade}. {' '.join(verdict.reasons)}"
    if verdict.grade == "poor":
        warn(f"{capture.name}: {line} {' '.join(verdict.advice)}")
    else:
        say(line)
