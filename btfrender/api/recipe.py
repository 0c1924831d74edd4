"""A scene's recipe: reading its TOML file, and making an assignment of each part's table."""

import inspect
import math
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ..capture.options import millimetres
from ..errors import InputError, check_choice, decoding, naming, suggestion
from ..images.decode import read_file
from ..material.compression import parse_codecs
from ..material.editing import Changes
from ..material.material import Material
from ..material.model import Model
from ..models.interface import check_seed
from ..pipeline.bake.boards import check_boards, parse_boards
from ..pipeline.bake.budget import parse_budget
from ..render.scene import Scene
from ..runtime.public import public
from ..scenes.assignments import Assignment, Source
from ..storage.inputs import mark_inputs
from ..storage.text import decoded_text
from .edit import changed, changes_of
from .inputs import FittedOrPath, opened

T = TypeVar("T")
Table = Mapping[str, Any]
INHERITED = ("compress", "relief", "scale", "hex_tiling", "seed")  # by the parts, from the scene
_OF_THE_SCENE = (*INHERITED, "budget", "unit", "allow_folder", "parts")
_PATHS = ("material", "control", "allow_folder")
_RELIEFS = ("none", "bump", "parallax")


def read_recipe(path: Path) -> dict[str, Any]:
    """Give a recipe's options, and under `parts` each part's table. Paths in it are from its own folder."""
    mark_inputs([path])
    with naming(path), decoding(path, "a recipe in TOML"):
        recipe = _with_known_keys(tomllib.loads(decoded_text(read_file(path))), _OF_THE_SCENE)
        if not isinstance(parts := recipe.get("parts", {}), dict):
            raise InputError("each part is a table with its name, such as [parts.Floor]")

    def located(table: Table) -> dict[str, Any]:
        named = (key for key in _PATHS if isinstance(table.get(key), str))
        return dict(table) | {key: path.parent / Path(table[key].replace("\\", "/")).expanduser() for key in named}

    return located(recipe) | {"parts": {name: located(as_table(one)) for name, one in parts.items()}}


def as_table(part: Any) -> Table:
    """Give a part's table, for which a material alone may stand."""
    return part if isinstance(part, Mapping) else {"material": part}


def _with_known_keys(table: Table, keys: Collection[str]) -> dict[str, Any]:
    """Spell a table's keys as ours are, and refuse one that is unknown."""
    known = {}
    for given, value in table.items():
        if (key := {"color": "colour"}.get(given, given.replace("-", "_"))) not in keys:
            hint = suggestion(key, keys)
            if not hint and "material" in keys and isinstance(value, Mapping):
                hint = ' A name with a dot needs quotes, as in [parts."Cube.001"].'
            raise InputError(f"unknown key {given!r}.{hint} The keys here are {', '.join(keys)}")
        known[key] = value
    return known


def _called(function: Callable[..., T], table: Table, usual: Table) -> T:
    return function(**{**usual, **_with_known_keys(table, inspect.signature(function).parameters)})


@public
def _colourway(
    colour: str | tuple[float, float, float] | None = None, roughness: float | None = None, depth: float | None = None
) -> Changes:
    return changes_of(colour, roughness, depth)


class Assigner:
    """Makes assignments. A file that several parts name is opened once, so that they can share its textures."""

    def __init__(self) -> None:
        self._opened: dict[object, tuple[str, Model | Material]] = {}

    def assignment(self, name: str, table: Table, inherited: Table) -> Assignment:
        @public
        def part(
            *,
            material: FittedOrPath | None = None,
            scale: float = 1.0,
            rotation: float | str = 0.0,
            boards: str | tuple[float, float] | None = None,
            colour: str | tuple[float, float, float] | None = None,
            roughness: float | None = None,
            depth: float | None = None,
            sample_width: str | float | None = None,
            control: FittedOrPath | None = None,
            variants: Mapping[str, Mapping[str, Any]] | None = None,
            relief: str = "bump",
            hex_tiling: bool = False,
            pbr_only: bool = False,
            seed: int = 0,
            compress: str = "none",
            budget: int | str | None = None,
        ) -> Assignment:
            if material is None:
                raise InputError('it needs a material, such as material = "oak.btfm"')
            if rotation != "along" and (isinstance(rotation, str) or not math.isfinite(rotation)):
                raise InputError(f'the rotation is "along", or a number of degrees, not {rotation!r}')
            check_choice("relief", relief, _RELIEFS)
            check_seed(seed)
            Scene(scale=scale)  # Checks it.
            label, stored = self._stored(name, material, control, sample_width)
            boards_mm = None if boards is None else parse_boards(boards)
            if boards_mm:
                if not isinstance(stored, Model):
                    raise InputError("boards are baked from a model, so give the .btfm file")
                check_boards(stored, boards_mm)
            limit = None if budget is None else parse_budget(budget)
            source = Source(label, stored, boards_mm, int(seed), parse_codecs(compress), hex_tiling, limit, pbr_only)
            colourways = []
            for key, own in (variants or {}).items():
                with naming(f"variant {key}"):
                    colourways.append((key, _called(_colourway, own, {})))
            turn: Any = rotation
            return Assignment(source, changes_of(colour, roughness, depth), scale, turn, relief, tuple(colourways))

        return _called(part, table, inherited)

    def _stored(
        self, name: str, material: FittedOrPath, control: FittedOrPath | None, sample_width: str | float | None
    ) -> tuple[str, Model | Material]:
        width = None if sample_width is None else millimetres(sample_width)
        key = (*(Path(one).resolve() if isinstance(one, str | Path) else one for one in (material, control)), width)
        if key not in self._opened:
            stored, label = opened(material)
            label = name if stored is material else Path(label).stem
            if control is not None:
                from .synthesize import in_regions_of

                stored = in_regions_of(stored, opened(control)[0])
            self._opened[key] = label, changed(stored, Changes(sample_width=width))
        return self._opened[key]
