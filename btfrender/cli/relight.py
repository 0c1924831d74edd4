"""`btfrender relight`."""

from dataclasses import replace
from typing import Annotated

from typer import Option

from ..errors import naming
from . import options, values
from .console import wrote

_FAR_MM = 1e7  # where a direction stands, when the other of the two is a position


def relight(
    material: options.MaterialFile,
    output: options.Output,
    view: Annotated[str, Option(metavar="θ,φ", help="Where it is seen from.")] = "0,0",
    light: Annotated[str, Option(metavar="θ,φ", help="Where it is lit from.")] = "45,45",
    camera_at: Annotated[
        str | None, Option(metavar="X,Y,Z", help="A near camera, in millimetres from the middle.")
    ] = None,
    light_at: Annotated[str | None, Option(metavar="X,Y,Z", help="A near lamp, likewise.")] = None,
) -> None:
    """Draw the flat sample, texel for pixel. Needs no OpenGL."""
    import numpy as np

    from ..images.encode import check_output, write_image
    from ..material.store import load_material
    from ..numerics import directions

    check_output(output)
    angles = values.direction(view, "--view"), values.direction(light, "--light")

    def position(text: str | None, option: str, direction: tuple[float, float]) -> np.ndarray:
        if text is None:
            return _FAR_MM * directions.to_vectors(direction)
        return np.array(values.numbers(text, 3, option, "X,Y,Z in millimetres"))

    camera, lamp = position(camera_at, "--camera-at", angles[0]), position(light_at, "--light-at", angles[1])
    stored = load_material(material)
    if not light_at:  # A distant light is a unit one, however near the capture's lamps were.
        stored = replace(stored, about=stored.about | {"lamp_mm": None})
    with naming(material):
        image = stored.relight_near(camera, lamp) if camera_at or light_at else stored.relight(*angles)
    write_image(output, image)
    wrote(output)
