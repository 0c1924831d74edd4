"""Option values as people type them."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..render.scene import Colour


def numbers(text: str, count: int, option: str, form: str) -> list[float]:
    """Parse `count` numbers between commas or spaces; or between semicolons, which allows decimal commas."""
    cleaned = text.strip().strip("()[]").replace("°", "").replace("−", "-")
    fields = cleaned.replace(",", ".").split(";") if ";" in cleaned else re.split(r"\s*,\s*|\s+", cleaned.strip())
    try:
        values = [float(field) for field in fields]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise InputError(f"{option} takes {form}, not {text!r}")
    return values


def direction(text: str, option: str) -> tuple[float, float]:
    theta, phi = numbers(text, 2, option, "θ,φ in degrees, such as 45,90")
    return theta, phi


def point(text: str, option: str) -> tuple[float, float, float]:
    x, y, z = numbers(text, 3, option, "X,Y,Z, such as 2,1.6,-3")
    return x, y, z


def size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})(?:\s*[xX×*]\s*(\d{1,9}))?", text.strip())
    if not found or not int(found[1]) or not int(found[2] or 1):
        raise InputError(f"--size takes N or WxH in pixels, such as 1024 or 1280x720, not {text!r}")
    return int(found[1]), int(found[2] or found[1])


def parameters(texts: Sequence[str] | None) -> dict[str, str]:
    if wrong := [text for text in texts or () if "=" not in text]:
        raise InputError(f"--param takes NAME=VALUE, not {wrong[0]!r}")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in texts or ())}


def whole_pixels(text: str, count: int, option: str, form: str) -> tuple[int, ...]:
    values = numbers(text, count, option, form)
    if any(value != int(value) for value in values):
        raise InputError(f"{option} takes whole pixels, not {text!r}")
    return tuple(map(int, values))


def _colour(text: str, option: str) -> "Colour":
    if re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        from ..numerics.colour import parse_colour

        values = list(parse_colour(text))
    else:
        form = "a colour after the colon: one brightness, linear R,G,B, or #rrggbb"
        values = numbers(text, 3, option, form) if "," in text else numbers(text, 1, option, form) * 3
    if min(values) < 0:
        raise InputError(f"{option} takes no negative colour, such as {text!r}")
    return values[0], values[1], values[2]


def distant_lights(texts: Sequence[str] | None) -> list[Any]:
    """Read θ,φ[:COLOUR] as `render_image` takes it."""
    parts = (text.partition(":") for text in texts or ())
    return [(direction(place, "--light"), _colour(colour or "1", "--light")) for place, _, colour in parts]


def point_lights(texts: Sequence[str] | None) -> list[Any]:
    """Read X,Y,Z[:COLOUR] as `render_image` takes it."""
    lights: list[Any] = []
    for text, _, colour in (text.partition(":") for text in texts or ()):
        place = numbers(text, 3, "--point-light", "X,Y,Z, where the mesh has a radius of 1")
        lights.append((place, _colour(colour, "--point-light")) if colour else place)
    return lights
