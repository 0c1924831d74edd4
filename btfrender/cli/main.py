"""The `btfrender` command: its table of subcommands, and how failures become exit statuses."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import BtfError, InputError
from . import delivering, fitting, inspecting, interrupts, showing, texturing
from .console import reporting, say

COMMANDS: dict[str, Callable[..., None]] = {
    "demo": showing.demo,
    "info": inspecting.info,
    "range": fitting.range_,
    "fit": fitting.fit,
    "bake": fitting.bake,
    "relight": showing.relight,
    "render": showing.render,
    "view": showing.view,
    "validate": inspecting.validate,
    "export": delivering.export,
    "batch": delivering.batch,
    "synth": texturing.synth,
    "segment": texturing.segment,
    "edit": texturing.edit,
    "models": texturing.models,
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"btfrender {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Turn photographs of a material into a small, tileable material that renders in real time.

    Directions are θ,φ in degrees: θ from the normal, φ counter-clockwise from image right.
    Exit status: 0 done, 2 bad input or usage, 1 anything else.
    """


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with interrupts.undisguised(), reporting():
                command(**arguments)
        except BtfError as error:
            say(f"error: {error}")
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except (KeyboardInterrupt, MemoryError) as error:
            cause = (
                "out of memory; try a smaller --size or --max-size" if isinstance(error, MemoryError) else "interrupted"
            )
            say(f"error: {cause}. Earlier outputs are unchanged")
            raise typer.Exit(1) from None

    return run


for _name, _command in COMMANDS.items():
    app.command(_name)(_guarded(_command))


def main() -> None:
    # BLAS is held to one thread anyway. Said before NumPy loads, it starts no idle ones that spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Walking all of numba's and SciPy's objects, as they load and again at exit, takes a sixth of a short fit.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)
    interrupts.install()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="btfrender")
