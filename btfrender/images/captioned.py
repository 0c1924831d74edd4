"""A sheet of captioned pictures under a heading: one large, and small ones beside it."""

import io
import textwrap
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageOps, PngImagePlugin

from ..numerics.arrays import Array

SIGNATURE = "btfrender preview"
_SMALL = 280  # pixels on a side of a small picture
_ROWS = 3  # of small pictures beside the large one
_GAP = 10  # pixels between pictures
_LINE = 22  # the height of a line of text
_TEXT_SIZE, _HEADING_SIZE = 15, 24
_LETTER_WIDTH = 7.5  # on average, at the text's size
_BACKGROUND = (23, 25, 30)  # sRGB: dark, so that dark materials can be judged
_TEXT = (225, 228, 235)  # sRGB


class Panel(NamedTuple):
    caption: str
    pixels: Array  # (H, W) or (H, W, 3) of uint8


def captioned_sheet(large: Panel, small: list[Panel], heading: str, text: str) -> bytes:
    """Make a PNG. The small pictures fill their rows from left to right."""
    columns = -(-len(small) // _ROWS)
    cell_width, cell_height = _SMALL + _GAP, _SMALL + _LINE + _GAP
    large_side = _ROWS * cell_height - _LINE - _GAP
    width = 2 * _GAP + columns * cell_width + large_side
    lines = textwrap.wrap(text, int((width - 2 * _GAP) / _LETTER_WIDTH))
    top = 3 * _GAP + _HEADING_SIZE + len(lines) * _LINE
    sheet = Image.new("RGB", (width, top + _ROWS * cell_height), _BACKGROUND)
    pen = ImageDraw.Draw(sheet)

    def write(words: str, left: int, above: int, size: int = _TEXT_SIZE) -> None:
        words = words.replace("θ", "theta").replace("φ", "phi")  # The font has no Greek.
        pen.text((left, above), " ".join(words.encode("ascii", "replace").decode().split()), _TEXT, font_size=size)

    def paste(panel: Panel, left: int, above: int, side: int) -> None:
        picture = ImageOps.contain(Image.fromarray(panel.pixels), (side, side), Image.Resampling.LANCZOS)
        sheet.paste(picture, (left, above + _LINE))
        write(panel.caption, left, above + 2)

    write(heading, _GAP, _GAP, _HEADING_SIZE)
    for number, line in enumerate(lines):
        write(line, _GAP, 2 * _GAP + _HEADING_SIZE + number * _LINE)
    for number, panel in enumerate(small):
        paste(panel, _GAP + number % columns * cell_width, top + number // columns * cell_height, _SMALL)
    paste(large, _GAP + columns * cell_width, top, large_side)
    facts = PngImagePlugin.PngInfo()
    facts.add_text("Software", SIGNATURE)
    sheet.save(stream := io.BytesIO(), "PNG", pnginfo=facts)
    return stream.getvalue()
