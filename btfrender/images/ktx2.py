"""The KTX2 file (Khronos), which holds a texture array with its mipmaps, or a 3D texture."""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from .. import limits
from ..errors import InputError
from .blocks import BLOCK, CODECS

_IDENTIFIER = b"\xabKTX 20\xbb\r\n\x1a\n"
_HEADER_BYTES = 80  # up to the level index, by the KTX 2.0 specification
_LEVEL_BYTES = 24  # an entry of that index: three 64-bit numbers
_BLOCK_BYTES = 16  # in both BC7 and ASTC
_VULKAN_FORMATS = {"none": 37} | {name: codec.vulkan_format for name, codec in CODECS.items()}
_ZLIB = 3  # the one supercompression scheme that browsers and Godot both unpack without a library
# Codes of Khronos's data format descriptor.
_RGB_MODEL = 1
_BT709_PRIMARIES = 1
_LINEAR_TRANSFER = 1
_ALPHA_CHANNEL = 15


class Ktx2(NamedTuple):
    codec: str  # `none` is RGBA8.
    size: tuple[int, int]
    levels: list[list[bytes]]  # each mipmap level's layers, or a 3D texture's slices


def _descriptor(codec: str) -> bytes:
    """Write the data format descriptor. A sample is its first bit, its bits, its channel and its largest value."""
    if codec == "none":
        model, side, size = _RGB_MODEL, 1, 4
        samples = [(8 * k, 8, channel, 255) for k, channel in enumerate((0, 1, 2, _ALPHA_CHANNEL))]
    else:
        model, side, size = CODECS[codec].colour_model, BLOCK, _BLOCK_BYTES
        samples = [(0, 8 * _BLOCK_BYTES, 0, 0xFFFFFFFF)]
    block = struct.pack("<4B4BB7x", model, _BT709_PRIMARIES, _LINEAR_TRANSFER, 0, side - 1, side - 1, 0, 0, size)
    block += b"".join(struct.pack("<HBB4xII", at, bits - 1, channel, 0, most) for at, bits, channel, most in samples)
    vendor_and_type, version = 0, 2
    return struct.pack("<IIHH", len(block) + 12, vendor_and_type, version, len(block) + 8) + block


def ktx2(
    codec: str, size: tuple[int, int], levels: Sequence[Sequence[bytes]], *, volume: bool = False, deflate: bool = False
) -> bytes:
    """Write an array from each mipmap level's layers, the largest level first. The codec `none` is RGBA8.

    The layers of a `volume` are its slices in depth. `deflate` makes the file smaller, without loss.
    """
    descriptor = _descriptor(codec)
    depth, layers = (len(levels[0]), 0) if volume else (0, len(levels[0]))
    start = _HEADER_BYTES + _LEVEL_BYTES * len(levels)
    fields = (_VULKAN_FORMATS[codec], 1, *size, depth, layers, 1, len(levels), _ZLIB if deflate else 0)
    header = _IDENTIFIER + struct.pack("<9I", *fields) + struct.pack("<4I2Q", start, len(descriptor), 0, 0, 0, 0)
    alignment = 1 if deflate else 4 if codec == "none" else _BLOCK_BYTES
    descriptor += bytes(-(start + len(descriptor)) % alignment)
    plain = [b"".join(level) for level in levels]
    blobs = [zlib.compress(blob) for blob in plain] if deflate else plain
    index = b"".join(  # The smallest level is stored first.
        struct.pack("<3Q", start + len(descriptor) + sum(map(len, blobs[k + 1 :])), len(blob), len(plain[k]))
        for k, blob in enumerate(blobs)
    )
    return header + index + descriptor + b"".join(reversed(blobs))


def read_ktx2(data: bytes) -> Ktx2:
    """Read a file of the kinds that `ktx2` writes."""
    if not data.startswith(_IDENTIFIER):
        raise InputError("a texture is not KTX2")
    vulkan_format, _, width, height, depth, layers, _, count, scheme = struct.unpack_from("<9I", data, len(_IDENTIFIER))
    codec = next((name for name, number in _VULKAN_FORMATS.items() if number == vulkan_format), None)
    if codec is None or scheme not in (0, _ZLIB):
        raise InputError(f"a KTX2 texture has format {vulkan_format} and supercompression {scheme}, which are not read")
    side, block_bytes = (1, 4) if codec == "none" else (BLOCK, _BLOCK_BYTES)
    layers = max(depth, layers, 1)
    levels = []
    for level in range(count):
        start, length, _ = struct.unpack_from("<3Q", data, _HEADER_BYTES + _LEVEL_BYTES * level)
        columns, rows = (-(-max(texels >> level, 1) // side) for texels in (width, height))
        each = columns * rows * block_bytes
        limits.check(each * layers, limits.BAKE_BYTES, "bytes in a KTX2 texture")
        blob = data[start : start + length]
        blob = zlib.decompressobj().decompress(blob, each * layers) if scheme else blob
        if len(blob) != each * layers:
            raise InputError(f"level {level} of a KTX2 texture is cut short")
        levels.append([blob[k * each : (k + 1) * each] for k in range(layers)])
    return Ktx2(codec, (width, height), levels)
