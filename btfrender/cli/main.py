"""The `btfrender` command: its table of subcommands, and how failures become exit statuses."""

import atexit
import gc
import os
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from ..errors import BtfError, InputError
from ..storage.inputs import guarding_inputs
from ..version import __version__
from . import interrupts
from .bake import bake
from .batch import batch
from .console import reporting, say, spell_out_unencodable
from .demo import demo
from .edit import edit
from .export import export
from .fit import fit
from .groups import with_groups
from .info import info
from .lights import lights
from .models import models
from .range import range_
from .relight import relight
from .render import render
from .scene import scene
from .segment import segment
from .synth import synth
from .target import target
from .validate import validate
from .view import view

COMMANDS: dict[str, Callable[..., None]] = {
    "demo": demo,
    "info": info,
    "target": target,
    "lights": lights,
    "range": range_,
    "fit": fit,
    "bake": bake,
    "relight": relight,
    "render": render,
    "view": view,
    "validate": validate,
    "export": export,
    "scene": scene,
    "batch": batch,
    "synth": synth,
    "segment": segment,
    "edit": edit,
    "models": models,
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
            with interrupts.undisguised(), reporting(), guarding_inputs():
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
    app.command(_name)(_guarded(with_groups(_command)))


def main() -> None:
    # BLAS is held to one thread anyway. Said before NumPy loads, it starts no idle ones that spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Walking all of numba's and SciPy's objects, as they load and again at exit, takes a sixth of a short fit.
    gc.set_threshold(50_000, 20, 1000)
    atexit.register(gc.freeze)
    interrupts.install()
    spell_out_unencodable()
    app(prog_name="btfrender")
