"""`btfrender relight`."""

from typing import Annotated

from typer import Option

from . import options, values
from .console import wrote


def relight(
    material: options.MaterialFile,
    output: options.Output,
    view: Annotated[str, Option(metavar="θ,φ", help="Where it is seen from.")] = "0,0",
    light: Annotated[str, Option(metavar="θ,φ", help="Where it is lit from.")] = "45,45",
) -> None:
    """Draw the flat sample, texel for pixel. Needs no OpenGL."""
    from ..images.encode import check_output, write_image
    from ..material.store import load_material

    check_output(output)
    angles = values.direction(view, "--view"), values.direction(light, "--light")
    write_image(output, load_material(material).relight(*angles))
    wrote(output)
