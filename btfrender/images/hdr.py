"""Radiance and OpenEXR files to linear float32 RGB."""

import io
import re

import imagecodecs
import numpy as np

from .. import limits
from ..errors import InputError
from ..numerics import colour
from ..numerics.arrays import Array

_RESOLUTION = re.compile(rb"([+-])([XY]) +(\d{1,9}) +([+-])([XY]) +(\d{1,9}) *\r?\n")


def decode_radiance(data: bytes) -> Array:
    """Any of the eight scan orders, such as ATRIUM's `+X 256 -Y 256`, turned upright by Radiance's rules."""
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
    import OpenEXR

    header = OpenEXR.File(io.BytesIO(data), header_only=True).header()
    low, high = header["dataWindow"]
    pixels = (int(high[0]) - int(low[0]) + 1) * (int(high[1]) - int(low[1]) + 1)
    limits.check(pixels * max(len(header["channels"]) // 4, 1), limits.IMAGE_PIXELS, "pixels")
    channels = OpenEXR.File(io.BytesIO(data), separate_channels=True).channels()
    for names in ("RGB", "XYZ", "YYY"):
        if all(name in channels for name in names):
            image = np.stack([channels[name].pixels for name in names], axis=-1).astype(np.float32)
            return _from_xyz(image) if names == "XYZ" or (xyz and names == "RGB") else image
    if len(channels) == 1:
        return next(iter(channels.values())).pixels.astype(np.float32)
    raise InputError(f"no RGB, XYZ or Y channels among {', '.join(channels)}; spectral images are not read")


def _from_xyz(image: Array) -> Array:
    return image @ np.linalg.inv(colour.RGB_TO_XYZ).T
