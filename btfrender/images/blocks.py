"""Block compression of RGBA layers for the GPU."""

from typing import NamedTuple

import imagecodecs
import numpy as np

from ..errors import BtfError
from ..numerics.arrays import Array

BLOCK = 4  # texels on a side
_LARGEST_WEIGHT = 32  # of a channel, for the BC7 encoder, which takes whole numbers
_BC7_EFFORT = 2  # of 4
_ASTC_QUALITY = 80  # between the encoder's "medium" and "thorough"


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
            settings.m_uber_level = _BC7_EFFORT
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
    try:
        import astc_encoder as astc
    except ImportError as error:
        raise BtfError("reading ASTC needs its codec: install it with `pip install astc-encoder-py`") from error
    image = astc.ASTCImage(astc.ASTCType.U8, shape[1], shape[0])
    astc.ASTCContext(astc.ASTCConfig(astc.ASTCProfile.LDR, BLOCK, BLOCK)).decompress(data, image, astc.ASTCSwizzle())
    return np.frombuffer(image.data or b"", np.uint8).reshape(*shape, 4)
