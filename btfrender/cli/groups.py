"""Options that go together, each group declared once.

A command takes a group as one parameter, and `with_groups` shows its fields to typer as separate options.
"""

import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..models.registry import MODELS
from ..storage.confinement import allowing
from ..storage.inputs import mark_inputs
from . import options, values

if TYPE_CHECKING:
    from ..numerics.arrays import Array
    from ..pipeline.calibrate.capture import Capture
    from ..pipeline.settings import Settings

_OUTPUTS = ("output", "preview")  # Every other path that a command is given is an input.


@dataclass(frozen=True)
class CaptureOptions:
    """How a capture is read."""

    transfer: Annotated[
        str, Option(metavar="CURVE", help="srgb, linear or a gamma. auto: integers are sRGB, floats linear.")
    ] = "auto"
    crop: Annotated[str | None, Option(metavar="L,T,W,H", help="Use this part of each photograph, in pixels.")] = None
    max_size: Annotated[int | None, Option(metavar="N", help="Shrink the photographs to this longest side.")] = None
    ring: Annotated[
        str | None,
        Option(
            metavar="ELEVATION,AZIMUTH",
            help="No light file: the lights go evenly round the sample, from this first one.",
        ),
    ] = None
    clockwise: Annotated[bool, Option("--clockwise", help="The ring of lights goes clockwise in the image.")] = False
    ball: Annotated[
        str | None, Option(metavar="X,Y,R", help="A glossy ball that shows the lights, in pixels from the top left.")
    ] = None
    sample_width: Annotated[
        str | None, Option(metavar="LENGTH", help="The real width of the photographs as given, such as 55mm or 2in.")
    ] = None
    no_repair: Annotated[
        list[str] | None, Option(metavar="NAME", help="Leave a repair undone. Each says its name; `all` is every one.")
    ] = None
    material: Annotated[
        str | None, Option(metavar="NAME", help="Which PBR set or picture, where the input holds several.")
    ] = None
    mask: Annotated[
        Path | None, Option(metavar="MASK.png", help="White on the material. All else is left out, whatever its shape.")
    ] = None
    allow_folder: options.AllowFolder = None

    def given(self) -> dict[str, Any]:
        """Give those arguments of `read_capture` that the user set."""
        given: dict[str, Any] = {}
        if self.transfer != "auto":
            given["transfer"] = self.transfer.lower()
        if self.crop:
            given["crop"] = values.whole_pixels(self.crop, 4, "--crop", "LEFT,TOP,WIDTH,HEIGHT in pixels")
        if self.max_size is not None:
            given["max_size"] = self.max_size
        if self.ring:
            given["ring"] = tuple(values.numbers(self.ring, 2, "--ring", "ELEVATION,AZIMUTH in degrees, such as 45,0"))
        if self.clockwise:
            given["clockwise"] = True
        if self.ball:
            given["ball"] = tuple(values.numbers(self.ball, 3, "--ball", "X,Y,R in pixels, such as 540,480,420"))
        if self.sample_width is not None:
            from ..capture.options import millimetres

            given["sample_width"] = millimetres(self.sample_width)
        if self.no_repair:
            given["no_repair"] = tuple(name.strip().lower() for text in self.no_repair for name in text.split(","))
        if self.material is not None:
            given["material"] = self.material
        if self.mask is not None:
            from ..capture.masks import mask_text

            given["mask"] = mask_text(self.mask)
        return given

    def open(self, path: Path) -> "Capture":
        """Read a capture, and say what it is."""
        from ..api.inputs import announced_capture

        return announced_capture(path, self.given())


@dataclass(frozen=True)
class ReliefEstimate:
    """How the range map is estimated."""

    light: Annotated[
        str | None, Option(metavar="θ,φ", help="The light of a single photograph. Estimated if not given.")
    ] = None
    azimuth: Annotated[
        str, Option(metavar="CONVENTION", help="How φ lies in the images: auto, ccw0, cw0, ccw90, …")
    ] = "auto"
    flatten: Annotated[bool, Option("--flatten", help="Remove the bowl that near lights add to the range map.")] = False

    def arguments(self) -> dict[str, Any]:
        light = values.direction(self.light, "--light") if self.light else None
        return {"light": light, "azimuth": self.azimuth, "flatten": self.flatten}


@dataclass(frozen=True)
class MeasuredRelief:
    """A range map in place of the estimate."""

    range_map: Annotated[
        Path | None, Option(metavar="FILE", help="A measured range map: .npy in texels, or an image.")
    ] = None
    range_scale: Annotated[
        float, Option(metavar="TEXELS", help="Multiplies --range-map, where an image's white is 1.")
    ] = 1.0

    def read(self, capture: "Capture") -> "Array | None":
        from ..capture.heights import read_heights

        return read_heights(self.range_map, capture, self.range_scale) if self.range_map else None


@dataclass(frozen=True)
class Packing:
    """How the photographs are reduced to planes."""

    subspaces: Annotated[str, Option(metavar="KIND", help="joint, views or clusters.")] = "joint"
    planes: Annotated[
        int | None,
        Option(metavar="N", help="Planes in a subspace at most, with the height. [default: 16; 8 for views]"),
    ] = None
    groups: Annotated[int, Option(metavar="N", help="The most subspaces that views or clusters make.")] = 16
    reflectance: Annotated[
        str,
        Option(metavar="KIND", help="auto or ggx makes highlights move; none only blends the photographs."),
    ] = "auto"

    def settings(self, estimate: ReliefEstimate) -> "Settings":
        from ..pipeline.settings import Settings

        return Settings(**dataclasses.asdict(self), **estimate.arguments())


@dataclass(frozen=True)
class TextureOptions:
    """Which texture model is fitted."""

    model: Annotated[str, Option(metavar="NAME", help=f"auto, {', '.join(MODELS)}.")] = "auto"
    param: options.Parameters = None
    prefer: Annotated[str, Option(metavar="GOAL", help="What auto aims for: look, or size for the smallest file.")] = (
        "look"
    )

    @property
    def parameters(self) -> dict[str, str]:
        return values.parameters(self.param)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter that is a group by its fields, protect the inputs, and heed `--allow-folder`."""
    declared = inspect.signature(command).parameters
    groups = {name: one.annotation for name, one in declared.items() if dataclasses.is_dataclass(one.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}  # type: ignore[arg-type]

    @wraps(command)
    def run(**arguments: Any) -> None:
        files = [value for name, value in arguments.items() if isinstance(value, Path) and name not in _OUTPUTS]
        mark_inputs([*files, Path(arguments.get("mesh", ""))])
        with allowing(arguments.get("allow_folder")):
            for name, group in groups.items():
                given = {field: arguments.pop(field) for field in fields[name]}
                arguments[name] = group(**given)  # type: ignore[operator]
            command(**arguments)

    flat = [one for name, own in declared.items() for one in (fields[name].values() if name in groups else [own])]
    run.__signature__ = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in flat}
    return run
