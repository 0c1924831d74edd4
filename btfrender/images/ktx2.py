"""The KTX2 file (Khronos), which holds a texture array with its mipmaps."""

import struct
from collections.abc import Sequence

from .blocks import BLOCK, CODECS

_IDENTIFIER = b"\xabKTX 20\xbb\r\n\x1a\n"
_HEADER_BYTES = 80
_LEVEL_BYTES = 24
_BLOCK_BYTES = 16
_VK_FORMAT_R8G8B8A8_UNORM = 37
# Codes of Khronos's data format descriptor.
_RGB_MODEL = 1
_BT709_PRIMARIES = 1
_LINEAR_TRANSFER = 1
_ALPHA_CHANNEL = 15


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


def ktx2(codec: str, size: tuple[int, int], levels: Sequence[Sequence[bytes]]) -> bytes:
    """Write an array from each mipmap level's layers, the largest level first. The codec `none` is RGBA8."""
    descriptor = _descriptor(codec)
    vulkan_format = _VK_FORMAT_R8G8B8A8_UNORM if codec == "none" else CODECS[codec].vulkan_format
    start = _HEADER_BYTES + _LEVEL_BYTES * len(levels)
    header = _IDENTIFIER + struct.pack("<9I", vulkan_format, 1, *size, 0, len(levels[0]), 1, len(levels), 0)
    header += struct.pack("<4I2Q", start, len(descriptor), 0, 0, 0, 0)
    descriptor += bytes(-(start + len(descriptor)) % (4 if codec == "none" else _BLOCK_BYTES))
    blobs = [b"".join(layers) for layers in levels]
    index = b"".join(  # The smallest level is stored first.
        struct.pack("<3Q", start + len(descriptor) + sum(map(len, blobs[k + 1 :])), len(blob), len(blob))
        for k, blob in enumerate(blobs)
    )
    return header + index + descriptor + b"".join(reversed(blobs))
