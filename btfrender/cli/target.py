"""`btfrender target`."""

from typing import Annotated

from typer import Option

from ..errors import InputError, check_choice
from ..storage.outputs import check_writable, write_bytes
from . import options
from .console import wrote


def target(output: options.Output, paper: Annotated[str, Option(metavar="SIZE", help="a4 or letter.")] = "a4") -> None:
    """Write the sheet (.pdf or .png) for scanning a material with a phone and its flash."""
    from ..capture.sheet.drawing import encode
    from ..capture.sheet.layout import SHEETS

    check_choice("paper", paper.lower(), SHEETS)
    if output.suffix.lower() not in (".pdf", ".png"):
        raise InputError(f"{output}: the sheet is written as .pdf or .png")
    check_writable(output)
    write_bytes(output, encode(SHEETS[paper.lower()], output.suffix.lower()))
    wrote(output)
