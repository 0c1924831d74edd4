"""`btfrender segment`."""

from typing import Annotated

from typer import Option

from ..errors import naming
from ..storage.outputs import write_bytes
from . import options, values
from .console import say, wrote


def segment(
    image: options.Image,
    output: options.Output,
    model: Annotated[
        str, Option(metavar="NAME", help="compound for its control field, hdp-hmm for its textons.")
    ] = "compound",
    param: options.Parameters = None,
    seed: options.Seed = 0,
) -> None:
    """Write an image's classes or textons as a palette PNG."""
    from ..api import synthesize
    from ..images.encode import check_output, label_png
    from ..images.picture import read_linear

    check_output(output, (".png",))
    with naming(image):
        labels = synthesize.segment(read_linear(image), model, parameters=values.parameters(param), seed=seed)
    write_bytes(output, label_png(labels))
    say(f"{labels.max() + 1} classes; the pixels' palette indices are their numbers")
    wrote(output)
