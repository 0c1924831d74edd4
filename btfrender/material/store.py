"""Opening stored models and materials."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..runtime.public import public
from ..storage.archive import read_archive
from ..storage.outputs import PathLike
from .material import Material
from .migrations import restore

if TYPE_CHECKING:
    from .model import Model


@public
def load(path: PathLike) -> Any:
    """Open a `.btfm` file as a Model, or a `.btfb` file as a Material. The content decides, not the name.

    Files of every earlier release open. They hold data and no code.

    Raises
    ------
    InputError
        If the file is damaged, is not ours, or comes from a newer release.

    Examples
    --------
    >>> btfrender.load("stone.btfb").describe()["kind"]
    'material'
    """
    stored = read_archive(path, restore)
    if not isinstance(stored, Material):  # Each bake records this, and would otherwise deflate the model again for it.
        vars(stored)["stored_bytes"] = Path(path).stat().st_size
    return stored


def load_model(path: PathLike) -> "Model":
    stored = load(path)
    if isinstance(stored, Material):
        raise InputError(f"{path}: this is a baked material; a model (.btfm, from `btfrender fit`) is needed")
    return stored


def load_material(path: PathLike) -> Material:
    stored = load(path)
    if not isinstance(stored, Material):
        raise InputError(f"{path}: this is a model; make a material of it first with `btfrender bake`")
    return stored
