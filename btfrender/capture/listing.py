"""Lists of photographs with directions, as light files give them, and finding the files that they name."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from ..errors import InputError, warn
from ..images.decode import SUFFIXES
from ..numerics import directions
from .file_tree import FileTree

IMAGE_NAME = re.compile(rf"(?:{'|'.join(map(re.escape, SUFFIXES))})\b", re.IGNORECASE)
_BY_PRODUCT = re.compile(
    r"mask|normal|albedo|height|preview|median|roughness|metal(lic|ness)|base_?colou?r|diffuse|specular|displacement",
    re.IGNORECASE,
)
_LEAST_SERIES = 3  # files whose names differ only in their numbers, which are photographs whatever else the names say
_NAMED = 8  # files in one message
_LOWEST_THETA = 95  # Directions from a mirror ball are a few degrees off at its rim.


@dataclass(frozen=True)
class Entry:
    line: int
    name: str
    light: tuple[float, float]
    view: tuple[float, float] = (0.0, 0.0)
    positions: tuple[float, ...] | None = None  # of the camera and the lamp, in millimetres


def direction_of(values: Sequence[float], where: str, what: str = "light") -> tuple[float, float]:
    """Convert two angles in degrees, or a vector of any length, to θ,φ. `where` and `what` name it in errors."""
    if not all(map(math.isfinite, values)) or max(map(abs, values)) > 1e30:
        raise InputError(f"{where}: the {what} holds NaN or infinity")
    if len(values) == 3 and math.hypot(*values) < 1e-4:
        raise InputError(f"{where}: the {what} vector has no length")
    theta, phi = directions.to_angles(values if len(values) == 3 else directions.to_vectors(values)).tolist()
    if theta > _LOWEST_THETA:
        raise InputError(f"{where}: the {what} is below the horizon (θ = {theta:.1f}°); z points at the camera")
    if theta > 90:
        warn(f"{where}: the {what} is just below the horizon (θ = {theta:.1f}°), and is taken as grazing")
    return min(theta, directions.GRAZING), phi


def only_one(tree: FileTree, names: Sequence[str], what: str) -> str:
    if len(names) > 1:
        raise InputError(f"{tree.path}: holds several {what} ({', '.join(names[:4])}); give the path of one")
    return names[0]


def _parts(name: str) -> list[str]:
    return unicodedata.normalize("NFC", name).replace("\\", "/").split("/")


# Ever looser ways to compare base names. The last drops what a wrong code page garbles.
_KEYS: tuple[Callable[[str], str], ...] = (
    str,
    str.casefold,
    lambda name: PurePosixPath(name).stem.casefold(),
    lambda name: re.sub(r"[^\x21-\x7e]+", "?", name).casefold(),
)


def match_files(tree: FileTree, listing: str, entries: Sequence[Entry]) -> list[tuple[str, Entry]]:
    """Find each entry's file: by name, or by order if the names are stale and the counts agree."""
    label = tree.label(listing)
    tree.with_neighbours()
    images = tree.images()
    found = _by_name(label, listing, entries, images)
    if all(found):
        return list(zip(found, entries))
    beside = [name for name in images if _parts(name)[:-1] == _parts(listing)[:-1]]
    series = _series(beside if len(beside) > 2 else images, [name for name in found if name])
    if len(series) == len(entries):
        if any(name and name != ordered for name, ordered in zip(found, series)):
            stale = entries[found.index("")]
            raise InputError(
                f"{label}, line {stale.line}: {stale.name} is not there, and the other names disagree with the "
                "order of the images, so it is not clear which light belongs to which; correct the names"
            )
        warn(f"{label}: its names do not match the files, so its {len(entries)} lights go to the images in order")
        return list(zip(series, entries))
    lost = [entry for name, entry in zip(found, entries) if not name]
    if 2 * len(lost) > len(entries):
        raise InputError(
            f"{label}, line {lost[0].line}: {lost[0].name} is not there, and its {len(entries)} lights cannot be "
            f"matched in order to {len(series)} images"
        )
    warn(
        f"{label}, line {lost[0].line}: {lost[0].name} is not there; {len(lost)} of {len(entries)} lights are left out"
    )
    return [(name, entry) for name, entry in zip(found, entries) if name]


def _by_name(label: str, listing: str, entries: Sequence[Entry], images: Sequence[str]) -> list[str]:
    indexes: list[dict[str, list[str]]] = [defaultdict(list) for _ in _KEYS]
    for image in images:
        for key, index in zip(_KEYS, indexes):
            index[key(_parts(image)[-1])].append(image)
    lines: dict[str, int] = {}
    found = []
    for entry in entries:
        wanted = _parts(entry.name)
        options = next((index[k] for key, index in zip(_KEYS, indexes) if (k := key(wanted[-1])) in index), [])
        ranks = [_closeness(_parts(image), wanted, _parts(listing)) for image in options]
        best = [image for image, rank in zip(options, ranks) if rank == max(ranks)]
        if len(best) > 1:
            raise InputError(f"{label}, line {entry.line}: {entry.name} could be {best[0]} or {best[1]}")
        if best and lines.setdefault(best[0], entry.line) != entry.line:
            raise InputError(f"{label}, line {entry.line}: {entry.name} is a duplicate of line {lines[best[0]]}")
        found.append(best[0] if best else "")
    return found


def _closeness(image: list[str], wanted: list[str], listing: list[str]) -> tuple[int, bool, bool]:
    """Rank a file for a listed name: by matching folders, by lying beside the list, and by being RTIBuilder's."""
    matching = sum(a.casefold() == b.casefold() for a, b in zip(image[-2::-1], wanted[-2::-1]))
    return matching, image[:-1] == listing[:-1], "jpeg-exports" in "/".join(image).casefold()


def _series(images: Sequence[str], known: Sequence[str]) -> list[str]:
    """Pick out the photographs: the largest set of one type in one folder, without masks and the like."""

    def kind(name: str) -> tuple[PurePosixPath, str]:
        return PurePosixPath(name).parent, PurePosixPath(name).suffix.lower().replace("jpeg", "jpg")

    photographs = without_by_products(images) or images
    usual = Counter(map(kind, known or photographs)).most_common(1)
    return [name for name in photographs if kind(name) == usual[0][0]]


def without_by_products(images: Sequence[str]) -> list[str]:
    """Leave out masks, and the maps that another program has made of the photographs."""
    series = Counter(map(_pattern, images))
    plain = [name for name in images if not _BY_PRODUCT.search(PurePosixPath(name).name)]
    return (
        plain
        if len(plain) >= _LEAST_SERIES
        else [name for name in images if name in plain or series[_pattern(name)] >= _LEAST_SERIES]
    )


def photographs_in(tree: FileTree) -> list[str]:
    """List the photographs of a stack that has no light file, and name any image that is left out."""
    images = tree.images()
    names = _series(images, [])
    # A phone writes some shots as HEIC and some as JPEG. Those of another type belong too, unless they are copies.
    stems = {PurePosixPath(name).with_suffix("") for name in names}
    patterns = {_pattern(name) for name in names}
    names = [
        name
        for name in images
        if name in names
        or (
            _pattern(name) in patterns
            and PurePosixPath(name).with_suffix("") not in stems
            and _is_phone(name)
            and _is_phone(names[0])
        )
    ]
    if others := [name for name in images if name not in names]:
        more = f" and {len(others) - _NAMED} more" if len(others) > _NAMED else ""
        warn(f"{tree.path}: left out of the stack: {', '.join(others[:_NAMED])}{more}")
    return names


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "#", str(PurePosixPath(name).with_suffix("")))


def _is_phone(name: str) -> bool:
    return name.lower().endswith((".jpg", ".jpeg", ".heic", ".heif"))
