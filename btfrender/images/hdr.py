"""Radiance and OpenEXR files to linear float32 RGB, in the primaries that their headers state."""

import io
import re

import imagecodecs
import numpy as np

from .. import limits
from ..errors import InputError
from ..numerics import colour
from ..numerics.arrays import Array
from .colour_spaces import ColourSpace

RADIANCE_START, EXR_START = b"#?", b"\x76\x2f\x31\x01"
_RESOLUTION = re.compile(rb"([+-])([XY]) +(\d{1,9}) +([+-])([XY]) +(\d{1,9}) *\r?\n")


def colour_space_of(data: bytes) -> ColourSpace | None:
    """Give the primaries of an RGB file, if it states them. XYZ is converted to sRGB as it is decoded."""
    if data.startswith(RADIANCE_START):
        header = data[:65536].partition(b"\n\n")[0]
        found = re.search(rb"^PRIMARIES=(.*)", header, re.MULTILINE)
        stated = tuple(map(float, found[1].split())) if found and b"xyze" not in header else None
    else:
        import OpenEXR

        facts = OpenEXR.File(io.BytesIO(data), header_only=True).header()
        is_rgb = any(channel.name.rpartition(".")[2] == "R" for channel in facts["channels"])
        stated = facts.get("chromaticities") if is_rgb else None
    return ColourSpace(tuple(stated), 1.0) if stated else None


def decode_radiance(data: bytes) -> Array:
    """Decode a Radiance file in any of its eight scan orders, such as ATRIUM's `+X 256 -Y 256`, and turn it upright."""
    blank = re.search(rb"\n\r?\n", data[:65536])
    found = blank and _RESOLUTION.match(data, blank.end())
    if not blank or not found or found[2] == found[5]:
        raise InputError("the Radiance header has no resolution line")
    header = data[: blank.start()]
    lines = int(found[3])
    length = int(found[6])
    limits.check(lines * length, limits.IMAGE_PIXELS, "pixels")
    plain = b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y %d +X %d\n" % (lines, length)
    pixels = imagecodecs.rgbe_decode(plain + data[found.end() :])
    if found[2] == b"X":
        pixels = pixels.swapaxes(0, 1)
    signs = {found[2]: found[1], found[5]: found[4]}
    pixels = pixels[:: 1 if signs[b"Y"] == b"-" else -1, :: 1 if signs[b"X"] == b"+" else -1]
    for exposure in re.findall(rb"^EXPOSURE=\s*(\S+)", header, re.MULTILINE):
        if not float(exposure) > 0:
            raise InputError("the Radiance header's EXPOSURE is not positive")
        pixels = pixels / np.float32(float(exposure))
    return _from_xyz(pixels) if b"32-bit_rle_xyze" in header else pixels


def decode_exr(data: bytes, xyz: bool) -> Array:
    """Decode the first part, within its display window."""
    import OpenEXR

    headers = [part.header for part in OpenEXR.File(io.BytesIO(data), header_only=True).parts]
    # The library decodes every part or none, so all of them count.
    stored = sum(_area(one["dataWindow"]) * max(len(one["channels"]) // 4, 1) for one in headers)
    header = headers[0]
    limits.check(max(stored, _area(header["displayWindow"])), limits.IMAGE_PIXELS, "pixels")
    if {"RY", "BY"} <= {channel.name for channel in header["channels"]}:
        raise InputError("EXRs of luminance and chroma are not read; save it as RGB")
    channels = OpenEXR.File(io.BytesIO(data), separate_channels=True).channels()
    image = _exr_colour({name: channel.pixels for name, channel in channels.items()}, xyz)
    (left, top), (right, bottom) = np.subtract(header["dataWindow"], header["displayWindow"]) * [[1], [-1]]
    rows, columns = image.shape[:2]
    inside = image[max(-top, 0) : max(rows + min(bottom, 0), 0), max(-left, 0) : max(columns + min(right, 0), 0)]
    return np.pad(inside, np.maximum([(top, bottom), (left, right), (0, 0)], 0)) if inside.size else inside


def _area(window: tuple[Array, Array]) -> int:
    low, high = window
    return (int(high[0]) - int(low[0]) + 1) * (int(high[1]) - int(low[1]) + 1)


def _exr_colour(channels: dict[str, Array], xyz: bool) -> Array:
    layers = [name[:-1] for name in channels if name.endswith(".R")]
    layers = [layer for layer in layers if "combined" in layer.lower()] or layers
    if "R" not in channels and len(layers) > 1:
        raise InputError(f"it has several colour layers ({', '.join(layers)}); save the one that is wanted alone")
    for prefix, names in [("", "RGB"), *((layer, "RGB") for layer in layers), ("", "XYZ"), ("", "YYY")]:
        if all(prefix + name in channels for name in names):
            image = np.stack([channels[prefix + name] for name in names], axis=-1).astype(np.float32)
            return _from_xyz(image) if names == "XYZ" or (xyz and names == "RGB") else image
    if len(channels) == 1:
        return np.atleast_3d(next(iter(channels.values()))).astype(np.float32)
    raise InputError(f"no RGB, XYZ or Y channels among {', '.join(channels)}; spectral images are not read")


def _from_xyz(image: Array) -> Array:
    return image @ np.linalg.inv(colour.RGB_TO_XYZ).T
