"""The sheet as a page to print."""

import io

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .layout import CENTRES, DICTIONARY, MARKER, MARKER_CELLS, REACH, WINDOW, Sheet

PIXELS_PER_MM = 12  # The markers' cells are then whole pixels.
DPI = 25.4 * PIXELS_PER_MM
_BAR = 100  # mm
_TEXT = 3.6  # mm high
_INSTRUCTIONS = (
    "1. Print on white paper at 100%, check the bar with a ruler, cut out the window, and lay it on the material.",
    "2. Darken the room. With the flash on, take 8 to 12 photographs that show all the markers, from about 25 cm.",
    "3. Move between shots: one from above, the others up to 30 degrees to each side. Then: btfrender fit photos/",
)


def draw(sheet: Sheet) -> Image.Image:
    """Draw the page in grey with alpha. The window is transparent."""
    size = np.rint(np.multiply(sheet.size, PIXELS_PER_MM) / 2).astype(int) * 2
    page = Image.new("LA", tuple(size.tolist()), (255, 255))
    pen = ImageDraw.Draw(page)

    def at(x: float, y: float) -> tuple[int, int]:
        return round(size[0] / 2 + x * PIXELS_PER_MM), round(size[1] / 2 - y * PIXELS_PER_MM)

    def box(left: float, top: float, right: float, bottom: float, fill: tuple[int, int]) -> None:
        page.paste(fill, (*at(left, top), *at(right, bottom)))

    markers = cv2.aruco.getPredefinedDictionary(DICTIONARY)
    for marker, (x, y) in zip(sheet.ids, CENTRES):
        cells = Image.fromarray(cv2.aruco.generateImageMarker(markers, marker, MARKER_CELLS))
        side = round(MARKER * PIXELS_PER_MM)
        page.paste(
            cells.resize((side, side), Image.Resampling.NEAREST).convert("LA"), at(x - MARKER / 2, y + MARKER / 2)
        )
    for half, fill in ((WINDOW / 2 + 0.25, (120, 255)), (WINDOW / 2, (255, 0))):
        box(-half, half, half, -half, fill)

    font = ImageFont.load_default(_TEXT * PIXELS_PER_MM)
    black = (0, 255)
    pen.text(
        at(0, REACH + 16),
        f"btfrender scanning sheet, {sheet.name}",
        black,
        ImageFont.load_default(1.6 * _TEXT * PIXELS_PER_MM),
        "mm",
    )
    top = -REACH - 12
    box(-_BAR / 2, top, _BAR / 2, top - 0.5, black)
    for tick in range(-_BAR // 2, _BAR // 2 + 1, 10):
        box(tick - 0.17, top + 2, tick + 0.17, top, black)
    pen.text(at(_BAR / 2 + 3, top), f"{_BAR} mm", black, font, "lm")
    for number, line in enumerate(_INSTRUCTIONS):
        pen.text(at(-92, top - 10 - 1.7 * _TEXT * number), line, black, font, "lm")
    return page


def encode(sheet: Sheet, suffix: str) -> bytes:
    page, stream = draw(sheet), io.BytesIO()
    if suffix == ".pdf":  # In pure black and white, which is stored without loss.
        bits = page.convert("L").point(lambda level: 255 * (level > 127), "1")
        bits.save(stream, "PDF", resolution=DPI, title="btfrender scanning sheet", creationDate=None, modDate=None)
    else:
        page.convert("RGBA").save(stream, "PNG", dpi=(DPI, DPI))
    return stream.getvalue()
