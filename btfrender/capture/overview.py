"""What was found in a capture, as a picture to check it by."""

from ..images.contact_sheet import TILE, contact_sheet
from ..images.resize import resize, shrunk_size
from ..numerics import colour, directions
from ..numerics.arrays import stratified_indices
from .photos import Photos

_MOST_PHOTOGRAPHS = 24  # six rows of the contact sheet


def overview(capture: Photos) -> bytes:
    """Give a PNG of some of the photographs, in their whole frame, with the sample's box and each light drawn in."""
    numbers = stratified_indices(len(capture), _MOST_PHOTOGRAPHS).tolist()
    box = None
    if capture.frames and (found := capture.sample.box):
        images, shrink = capture.frames(numbers, TILE)
        left, top, width, height = (round(length / shrink) for length in found)
        box = (left, top, width, height)
    else:
        size = shrunk_size(*capture.size, TILE)
        images = [colour.as_linear(resize(capture.load([number])[0], size)) for number in numbers]
    captions = [
        "{}  {:.0f}, {:.0f}".format(capture.label(number)[-30:], *capture.pairs[number, 2:]) for number in numbers
    ]
    lights = directions.to_vectors(capture.pairs[numbers, 2:]) if capture.light_known else None
    return contact_sheet(images, captions, lights, box)
