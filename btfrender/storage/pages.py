"""HTML pages from the templates in assets/. Users' text always stays text."""

import base64
import html
import io
import json
import re
from typing import Any

from PIL import Image

from ..numerics.arrays import Array
from .resources import read_resource

_QUALITY = 80  # A report has hundreds of pictures. WebP would be a fifth smaller, and take ten times as long.
_SLOT = re.compile(r"\{\{([\w./-]+)\}\}")
_IMPORT = re.compile(r"^import .*\n", re.MULTILINE)


def fill(template: str, title: str, data: Any) -> str:
    """Fill the slots of a template in assets/.

    `{{title}}` is escaped as HTML, `{{data}}` becomes JSON that is safe inside a script, and any other name, such as
    `{{page.css}}`, includes that asset. A script's imports are left out, so include what it needs before it.
    """
    slots = {"title": html.escape(title), "data": json.dumps(data, allow_nan=False).replace("<", "\\u003c")}
    # One pass, so that nothing that was filled in is read as a slot.
    return _SLOT.sub(
        lambda found: slots[found[1]] if found[1] in slots else _IMPORT.sub("", read_resource(f"assets/{found[1]}")),
        read_resource(f"assets/{template}"),
    )


def data_uri(pixels: Array, longest: int = 256) -> str:
    """Encode uint8 pixels as a JPEG data URI, shrunk to at most `longest` on a side."""
    image, stream = Image.fromarray(pixels), io.BytesIO()
    image.thumbnail((longest, longest))
    image.save(stream, "JPEG", quality=_QUALITY)
    return "data:image/jpeg;base64," + base64.b64encode(stream.getvalue()).decode()
