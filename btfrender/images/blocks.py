"""Block compression of RGBA layers for the GPU, and the KTX2 file that holds them with their mipmaps."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import imagecodecs
import numpy as np

from ..errors import BtfError
from ..numerics.arrays import Array

BLOCK = 4  # texels on a side, in
_BLOCK_BYTES = 16
_KTX2 = b"\xabKTX 20\xbb\r\n\x1a\n"
_HEADER_BYTES = 80
_LEVEL_BYTES = 24
_LARGEST_WEIGHT = 32  # of a channel, for the BC7 encoder, which takes whole numbers
_ASTC_QUALITY = 60  # the encoder's "medium"


class Codec(NamedTuple):
    name: str  # in the manifest
    vulkan_format: int
    colour_model: int  # of Khronos's data format descriptor


CODECS = {"bc": Codec("BC7", 145, 134), "astc": Codec("ASTC4x4", 157, 162)}


def encode(codec: str, layer: Array, weights: Array) -> bytes:
    """Compress uint8 texels (H, W, 4). `weights` (4,) say how much a squared error in each channel matters."""
    padded = np.pad(layer, ((0, -layer.shape[0] % BLOCK), (0, -layer.shape[1] % BLOCK), (0, 0)), "edge")
    height, width = padded.shape[:2]
    weights = np.maximum(weights / (weights.max() + 1e-30), 1 / _LARGEST_WEIGHT)
    try:
        if codec == "bc":
            import etcpak

            settings = etcpak.BC7CompressBlockParams()
            settings.init_linear_weights()
            settings.m_weights = np.rint(weights * _LARGEST_WEIGHT).astype(int).tolist()
            return etcpak.compress_bc7(padded.tobytes(), width, height, settings)
        import astc_encoder as astc
    except ImportError as error:
        raise BtfError(
            "--compress needs its encoders: install them with `pip install etcpak astc-encoder-py`"
        ) from error
    config = astc.ASTCConfig(astc.ASTCProfile.LDR, BLOCK, BLOCK, 1, _ASTC_QUALITY)
    config.cw_r_weight, config.cw_g_weight, config.cw_b_weight, config.cw_a_weight = weights.tolist()
    image = astc.ASTCImage(astc.ASTCType.U8, width, height, data=padded.tobytes())
    return astc.ASTCContext(config).compress(image, astc.ASTCSwizzle())


def decode(codec: str, data: bytes, shape: tuple[int, ...]) -> Array:
    """Give the texels (H, W, 4) that a GPU reads, for a shape of whole blocks."""
    if codec == "bc":
        return np.asarray(imagecodecs.bcn_decode(data, 7, shape=(*shape, 4)))
    import astc_encoder as astc

    image = astc.ASTCImage(astc.ASTCType.U8, shape[1], shape[0])
    astc.ASTCContext(astc.ASTCConfig(astc.ASTCProfile.LDR, BLOCK, BLOCK)).decompress(data, image, astc.ASTCSwizzle())
    return np.frombuffer(image.data or b"", np.uint8).reshape(*shape, 4)


def ktx2(codec: str, size: tuple[int, int], levels: Sequence[Sequence[bytes]]) -> bytes:
    """Write an array texture, from each mipmap level's compressed layers, the largest level first."""
    linear, bt709 = 1, 1
    descriptor = struct.pack(
        "<IIHH4B4B8B",
        44,
        0,
        2,
        40,
        CODECS[codec].colour_model,
        bt709,
        linear,
        0,
        BLOCK - 1,
        BLOCK - 1,
        0,
        0,
        _BLOCK_BYTES,
        *[0] * 7,
    )
    descriptor += struct.pack("<HBB4BII", 0, 8 * _BLOCK_BYTES - 1, 0, 0, 0, 0, 0, 0, 0xFFFFFFFF)  # its one sample
    start = _HEADER_BYTES + _LEVEL_BYTES * len(levels)
    header = _KTX2 + struct.pack("<9I", CODECS[codec].vulkan_format, 1, *size, 0, len(levels[0]), 1, len(levels), 0)
    header += struct.pack("<4I2Q", start, len(descriptor), 0, 0, 0, 0)
    descriptor += bytes(-(start + len(descriptor)) % _BLOCK_BYTES)
    blobs = [b"".join(layers) for layers in levels]
    index = b"".join(  # The smallest level is stored first.
        struct.pack("<3Q", start + len(descriptor) + sum(map(len, blobs[k + 1 :])), len(blob), len(blob))
        for k, blob in enumerate(blobs)
    )
    return header + index + descriptor + b"".join(reversed(blobs))
