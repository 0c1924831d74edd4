"""One picture as a plain texture."""

import numpy as np

from ..errors import InputError, note
from ..images.picture import Picture
from ..images.resize import crop_image
from .prepare.sample import largest_box

_OPAQUE = 0.99  # of the picture's largest alpha


def opaque_part(picture: Picture) -> Picture:
    """Give the largest rectangle of a cut-out that is opaque, or else the whole picture."""
    if picture.alpha is None or np.all(opaque := picture.alpha >= _OPAQUE * picture.alpha.max()):
        return picture
    box = largest_box(opaque)
    if box is None:
        raise InputError("too little of it is opaque to learn a texture from")
    note("Alpha: the texture is learnt from the opaque part, {},{},{},{}".format(*box))
    return Picture(crop_image(picture.channels, box), picture.header)
