"""`btfrender synth`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import naming
from . import options, values
from .console import wrote
from .groups import TextureOptions


def synth(
    image: options.Image,
    output: options.Output,
    *,
    texture: TextureOptions,
    size: options.Size = None,
    seed: options.Seed = 0,
    control: Annotated[
        Path | None, Option(metavar="IMAGE", help="Lay the texture out in this image's regions.")
    ] = None,
) -> None:
    """Synthesize a plain, tileable texture from an image."""
    from ..api.synthesize import synthesize_picture
    from ..images.encode import check_output, write_image
    from ..images.picture import read_picture

    sides = values.size(size) if size else None
    check_output(output, size=sides or (1, 1))
    parameters = texture.parameters
    source = read_picture(image)
    layout = read_picture(control) if control else None
    with naming(image):
        result = synthesize_picture(
            source, texture.model, sides, seed, parameters, texture.prefer, layout, as_floats=True
        )
    write_image(output, result)
    wrote(output)
