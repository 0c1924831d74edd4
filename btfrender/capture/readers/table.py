"""A CSV of file, light and optionally view, as angles or vectors. The pairs need not form a grid.

Columns are found by their headings: `file`; `light_theta`, `light_phi` (or `light_elevation`, `light_azimuth`)
or `light_x`, `light_y`, `light_z`; the same for `view`. Angles are in degrees unless a heading says `rad`.
Vectors whose headings end in `mm` are positions. Without headings the order is file, light, view.
"""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..file_tree import FileTree
from ..image_set import capture_from_listing
from ..listing import IMAGE_NAME, Entry, direction_of, only_one
from ..options import ReadOptions
from ..photos import Photos
from ..text import number, read_lines

_FILE = {"file", "filename", "image", "img", "name", "path", "photo", "photograph"}
_OWNERS = {"light": "light", "l": "light", "i": "light", "view": "view", "v": "view", "camera": "view", "o": "view"}
_PARTS = {"theta": "theta", "θ": "theta", "t": "theta", "zenith": "theta", "polar": "theta", "elevation": "elevation"}
_PARTS |= {"phi": "phi", "φ": "phi", "p": "phi", "azimuth": "phi", "x": "x", "y": "y", "z": "z"}
_MEANINGS = {
    spelling: f"{owner} {part}"
    for first, owner in (_OWNERS | {"": "light"}).items()
    for second, part in _PARTS.items()
    for spelling in (first + second, second + first)
}
_UNITS = {"deg": "deg", "degrees": "deg", "rad": "rad", "radians": "rad", "mm": "mm"}
_FORMS = (("x", "y", "z"), ("theta", "phi"), ("elevation", "phi"))
_POSITIONS = tuple(f"{owner} {axis}" for owner in ("view", "light") for axis in "xyz")
_UNHEADED = {3: "tl pl", 4: "lx ly lz", 5: "tl pl tv pv", 7: "lx ly lz vx vy vz"}
_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class _Column:
    index: int
    unit: str


def read(tree: FileTree, options: ReadOptions) -> Photos | None:
    tables = {name: read_lines(tree, name) for name in tree.ending(".csv", ".tsv")}
    names = [
        name for name, lines in tables.items() if tree.chosen or any(map(IMAGE_NAME.search, lines)) or _is_bare(lines)
    ]
    if not names:
        return None
    name = only_one(tree, names, "tables of photographs")
    return capture_from_listing(tree, options, "CSV", name, parse(tables[name], tree.label(name)))


def _is_bare(lines: Sequence[str]) -> bool:
    """Tell whether a table is nothing but the headings of one of ours."""
    filled = [line for line in lines if line.strip()]
    return len(filled) == 1 and bool(re.search("light|theta", filled[0], re.IGNORECASE))


def parse(lines: Sequence[str], label: str) -> list[Entry]:
    rows = _rows(lines, label)
    start = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        if rows and "file" in (headed := _columns(rows[0][1], label)):
            if not _form(headed, "light", f"{label}, line {rows[0][0]}"):
                raise InputError(f"{label}, line {rows[0][0]}: there is no light column")
            if len(rows) == 1:
                raise InputError(f"{label}: is empty: it has headings, and no rows under them")
        raise InputError(f"{label}: holds no rows of an image file and its light")
    headings = [row for row in rows[:start] if len(_columns(row[1], f"{label}, line {row[0]}")) > 2]
    if headings:
        (line, cells) = headings[-1]
        rows = rows[rows.index(headings[-1]) + 1 :]
    else:
        (line, first) = rows[start]
        above = rows[:start]
        rows = rows[start:]
        if len(first) not in _UNHEADED or (above and len(above[-1][1]) == len(first)):
            raise InputError(
                f"{label}, line {(above or rows)[-1 if above else 0][0]}: cannot tell what the columns are; head them "
                "file, light_theta, light_phi (or light_x, light_y, light_z), and the same for view if it varies"
            )
        cells = ["file", *_UNHEADED[len(first)].split()]
    columns = _columns(cells, f"{label}, line {line}")
    forms = {owner: _form(columns, owner, f"{label}, line {line}") for owner in ("light", "view")}
    if "file" not in columns or not forms["light"]:
        raise InputError(f"{label}, line {line}: there is no {'light' if 'file' in columns else 'file'} column")
    in_millimetres = any(column.unit == "mm" for column in columns.values())
    if in_millimetres and any(name not in columns or columns[name].unit != "mm" for name in _POSITIONS):
        wanted = ", ".join(f"{name.replace(' ', '_')}_mm" for name in _POSITIONS)
        raise InputError(f"{label}, line {line}: positions need all six columns: {wanted}")
    entries = []
    rows = [row for row in rows if row[1] != cells]  # Exports repeat the headings on each page.
    for line, row in rows:
        where = f"{label}, line {line}"
        if len(row) > len(cells):
            raise InputError(
                f"{where}: {len(row)} fields, not {len(cells)}; with decimal commas, separate fields by semicolons"
            )
        row = row + [""] * (len(cells) - len(row))
        found = {owner: _direction(row, columns, owner, form, where) for owner, form in forms.items() if form}
        positions = _positions(row, columns) if in_millimetres else None
        entries.append(
            Entry(line, row[columns["file"].index], found["light"], found.get("view", (0.0, 0.0)), positions)
        )
    angular = [column for name, column in columns.items() if name.endswith(("theta", "phi", "elevation"))]
    if angular and len(rows) > 1 and not any(column.unit for column in angular):
        values = [abs(number(row[c.index]) or 0) for _, row in rows for c in angular if c.index < len(row)]
        if 0 < max(values, default=0) < 2 * math.pi + 0.01:
            raise InputError(
                f"{label}: every angle is below 2π, so they may be radians; end the headings in _rad or _deg"
            )
    return entries


def _rows(lines: Sequence[str], label: str) -> list[_Row]:
    """Split by whichever delimiter gives the most rows of a name and numbers."""

    def split(delimiter: str, some: Sequence[str]) -> list[_Row]:
        rows = []
        for line, text in enumerate(some, 1):
            try:
                cells = [
                    cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
                ]
            except csv.Error as error:
                raise InputError(f"{label}, line {line}: {error}") from error
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("#"):
                rows.append((line, cells))
        return rows

    def merit(delimiter: str) -> tuple[int, int]:
        some = split(delimiter, lines[:200])
        usable = sum(_is_data(cells) for _, cells in some)
        return usable, 0 if usable else sum(len(cells) for _, cells in some)

    delimiter = max(";\t,| ", key=merit)
    rows = split(delimiter, lines)
    margin = min((next(k for k, cell in enumerate(cells) if cell) for _, cells in rows if _is_data(cells)), default=0)
    return [(line, cells[margin:]) for line, cells in rows if cells[margin:]]


def _is_data(cells: Sequence[str]) -> bool:
    return any(map(IMAGE_NAME.search, cells)) and sum(number(cell) is not None for cell in cells) >= 2


def _columns(cells: Sequence[str], where: str) -> dict[str, _Column]:
    """Give the columns by their meaning, such as `file` or `view phi`."""
    columns: dict[str, _Column] = {}
    for index, cell in enumerate(cells):
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).casefold())
        unit = next((_UNITS[word] for word in words if word in _UNITS), "")
        joined = "".join(word for word in words if word not in _UNITS and word not in ("dir", "direction"))
        meaning = "file" if words and set(words) <= _FILE else _MEANINGS.get(joined)
        if meaning and columns.setdefault(meaning, _Column(index, unit)).index != index and meaning != "file":
            raise InputError(f"{where}: two columns give the {meaning}")
    return columns


def _form(columns: dict[str, _Column], owner: str, where: str) -> tuple[str, ...]:
    form = next((form for form in _FORMS if all(f"{owner} {part}" in columns for part in form)), ())
    if not form and any(name.startswith(owner) for name in columns):
        nearest = max(_FORMS, key=lambda form: sum(f"{owner} {part}" in columns for part in form))
        lacking = " and ".join(f"{owner}_{part}" for part in nearest if f"{owner} {part}" not in columns)
        raise InputError(f"{where}: the {owner} needs the columns theta and phi, or x, y and z; {lacking} is missing")
    return form


def _positions(row: list[str], columns: dict[str, _Column]) -> tuple[float, ...]:
    return tuple(number(row[columns[name].index]) or 0.0 for name in _POSITIONS)


def _direction(
    row: list[str], columns: dict[str, _Column], owner: str, form: tuple[str, ...], where: str
) -> tuple[float, float]:
    values = []
    for part in form:
        column = columns[f"{owner} {part}"]
        if (value := number(row[column.index])) is None:
            raise InputError(f"{where}: the {owner}'s {part} is not a number: {row[column.index][:40]!r}")
        value = math.degrees(value) if column.unit == "rad" else value
        values.append(90 - value if part == "elevation" else value)
    return direction_of(values, where, owner)
