"""`synth`, `segment`, `edit` and `models`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import about
from ..models.registry import MODELS, implementation
from ..outputs import write_bytes
from . import options as o
from . import values
from .console import say, wrote
from .fitting import check_output_file

Image = Annotated[Path, Argument(metavar="IMAGE", help="A photograph of a texture.")]


def synth(
    image: Image,
    output: o.Output,
    model: o.ModelName = "auto",
    param: o.Parameters = None,
    prefer: o.Prefer = "look",
    size: o.Size = None,
    seed: o.Seed = 0,
    control: Annotated[
        Path | None, Option(metavar="IMAGE", help="Lay the texture out in this image's regions.")
    ] = None,
) -> None:
    """Synthesize a plain, tileable texture from an image."""
    from ..images.decode import read_linear
    from ..images.encode import check_output, write_image
    from ..pipeline.textures import synthesize

    check_output(output)
    check_output_file(output, image)
    sides = values.size(size) if size else None
    parameters = values.parameters(param)
    source = read_linear(image)
    layout = read_linear(control) if control else None
    with about(image):
        result = synthesize(source, model, sides, seed, parameters=parameters, prefer=prefer, control=layout)
    write_image(output, result)
    wrote(output)


def segment(
    image: Image,
    output: o.Output,
    model: Annotated[
        str, Option(metavar="NAME", help="compound for its control field, hdp-hmm for its textons.")
    ] = "compound",
    param: o.Parameters = None,
    seed: o.Seed = 0,
) -> None:
    """Write an image's classes or textons as a palette PNG."""
    from ..images.decode import read_linear
    from ..images.encode import check_output, label_png
    from ..pipeline import textures

    check_output(output, (".png",))
    check_output_file(output, image)
    with about(image):
        labels = textures.segment(read_linear(image), model, parameters=values.parameters(param), seed=seed)
    write_bytes(output, label_png(labels))
    say(f"{labels.max() + 1} classes; the pixels' palette indices are their numbers")
    wrote(output)


def edit(
    model: Annotated[Path, Argument(metavar="X.btfm", help="A compound model, which gives the local textures.")],
    control: Annotated[Path, Option(metavar="Y.btfm", help="A compound model, which gives the regions.")],
    output: o.Output,
) -> None:
    """Fill one material's regions with another's textures."""
    from ..material.store import load_model
    from ..pipeline import textures

    check_output_file(output, model, control)
    first = load_model(model)
    second = load_model(control)
    with about(model if first.texture.model != "compound" else control):
        textures.edit(first, second).save(output)
    wrote(output)


def models() -> None:
    """List the texture models and their parameters."""
    for name in MODELS:
        module = implementation(name)
        print(f"{name}: {' '.join((module.__doc__ or '').strip().split(chr(10) * 2)[-1].split())}")
        for field in dataclasses.fields(module.Parameters):
            facts = field.metadata
            print(f"    {f'{field.name}={field.default}':<16}{facts['meaning']} ({facts['low']} to {facts['high']})")
