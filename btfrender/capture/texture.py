"""One photograph as a plain texture."""

from pathlib import Path

from ..errors import InputError, note
from ..images.decode import Decoding, decode_channels, read_file, read_linear
from ..images.metadata import metadata_of
from ..images.resize import crop_image
from ..numerics.arrays import Array
from .prepare.sample import largest_box


def read_texture(path: Path) -> Array:
    """Read an image as linear RGB. Of a cut-out, give the largest rectangle that is opaque."""
    image, data = read_linear(path), read_file(path)
    if not metadata_of(data, path.name).has_alpha:
        return image
    channels = decode_channels(data, str(path), Decoding())
    opaque = channels[..., -1] >= 0.99 * channels[..., -1].max()
    if channels.shape[2] not in (2, 4) or opaque.all():
        return image
    box = largest_box(opaque)
    if box is None:
        raise InputError(f"{path}: too little of it is opaque to learn a texture from")
    note("Alpha: the texture is learnt from the opaque part, {},{},{},{}".format(*box))
    return crop_image(image, box)
