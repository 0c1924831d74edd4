"""A contact sheet of a capture, with its sample and its lights drawn in."""

import io

import numpy as np
from PIL import Image, ImageDraw, PngImagePlugin

from ..numerics.arrays import Array
from .encode import display_bytes
from .resize import Crop

SIGNATURE = "btfrender contact sheet"
TILE = 300  # pixels on the longer side of a photograph
_CAPTION = 18  # pixels of height for its name
_COLUMNS = 4  # A sheet then fits on a screen.
_BOX_COLOUR = (90, 220, 130)  # green, which few materials are
_LIGHT_COLOUR = (255, 214, 90)  # a lamp's yellow


def contact_sheet(images: list[Array], captions: list[str], lights: Array | None, box: Crop | None) -> bytes:
    """Make a PNG of small linear images. `box` is in their pixels, and `lights` (n, 3) are unit vectors."""
    rows, columns = images[0].shape[:2]
    zoom = TILE / max(rows, columns)
    width, height = round(columns * zoom), round(rows * zoom)
    across = min(len(images), _COLUMNS)
    sheet = Image.new("RGB", (across * (width + 4), -(-len(images) // across) * (height + _CAPTION)), (23, 25, 30))
    pen = ImageDraw.Draw(sheet)
    for k, (image, caption) in enumerate(zip(images, captions)):
        corner = np.array([k % across * (width + 4), k // across * (height + _CAPTION)])
        sheet.paste(Image.fromarray(display_bytes(image)).resize((width, height)), tuple(corner.tolist()))
        pen.text(np.add(corner, [2, height + 2]).tolist(), caption.encode("ascii", "replace").decode()[-48:])
        if box:
            first = corner + np.multiply(box[:2], zoom)
            pen.rectangle([*first, *(first + np.multiply(box[2:], zoom))], outline=_BOX_COLOUR, width=2)
        if lights is not None:  # The sky from above: the middle is overhead, and the rim the horizon.
            middle, radius = np.add(corner, [width / 2, height / 2]), min(width, height) / 2 - 4
            lamp = middle + radius * lights[k, :2] * [1, -1]
            pen.line([*middle, *lamp], fill=_LIGHT_COLOUR, width=2)
            pen.circle(lamp.tolist(), 6, fill=_LIGHT_COLOUR, outline="black")
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", SIGNATURE)
    sheet.save(stream := io.BytesIO(), "PNG", pnginfo=text)
    return stream.getvalue()
