"""Telling the maps of PBR texture sets apart by their files' names.

A word such as `metal` may be a map's role or a part of the material's name. The role is what differs between the files
of a set, so each file takes the reading under which most other files have its name.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import PurePosixPath
from typing import NamedTuple

from ...images.colour_spaces import ACES_CG, LINEAR_SRGB, ColourSpace

# Each role's words, run together. A packed map's role lists what its red, green, blue and alpha hold.
_ROLES = {
    "colour": r"(base)?colou?r(map)?|col|base(map)?|alb(edo)?(transparency|alpha)?|diff?(use)?(map|colou?r|original)?",
    "colour,,,gloss": r"(albedo|basecolou?r)smoothness",
    "normal": r"(normals?|norm?|nrml?|nmap)(map)?",
    "OpenGL normal": r"(normals?|norm?|nrml?)(map)?(o?gl|opengl)",
    "DirectX normal": r"(normals?|norm?|nrml?)(map)?(dx|directx)",
    "roughness": r"rough(ness)?(map)?|rgh|rou|rough(ness)?ao",
    "gloss": r"gloss(iness)?(map)?|gls|smooth(ness)?",
    "metalness": r"metal(l?ness|l?ic)?(map)?|met|mtl",
    "height": r"disp(l|lace|lacement)?(map)?|height(map)?|hgt",
    "bump": r"bump(map)?",
    ",roughness,metalness": r"(ao|(ambient)?occlusion)?(rough(ness)?metal(lic|ness)?|metal(lic|ness)?rough(ness)?)",
    "metalness,,,gloss": r"metal(lic)?(smoothness|gloss)(map)?|maskmap",
    "specular,,,gloss": r"spec(ular)?(smoothness|gloss(iness)?)(map)?",
    "occlusion": r"(mixed)?ao|ambientocclusion|occ(lusion)?(map)?|cavity",
    "specular": r"spec(ular)?(colou?r|map)?|refl(ection)?",
    "specular level": r"spec(ular)?(level|ior)",
    "opacity": r"opacity|alpha(masked)?|mask|transmission|translucen(t|cy)",
    "emission": r"emiss(ion|ive)|emit",
    "preview": r"preview|sphere|cube|flat|thumb(nail)?|render|screenshot",
}
# A packed map is also named by its channels' initials, such as ORM, MRAO or MOS. Without an R, an S is the smoothness.
_INITIAL = re.compile(r"ao|dp|[aodhemrs]")
_BY_INITIAL = {"m": "metalness", "r": "roughness", "h": "height", "d": "height", "dp": "height"}
_USUAL_PACKS = ("ord", "ordp", "orh", "ard")  # of those without a metalness
# Unreal's convention has a letter or two, at the very end.
_LETTERS = {
    "colour": "d|bc|b|c|a",
    "normal": "n",
    "roughness": "r",
    "metalness": "m|mt",
    "height": "h",
    "occlusion": "o",
    "emission": "e",
    "specular": "s",
}
_LONGEST_PHRASE = 3  # words, as in OcclusionRoughnessMetallic
_WORD = re.compile(r"\d+[kK](?![a-z])|\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")
# What differs between a set's files and is no role: a resolution, a file type, a variant.
_NOISE = re.compile(
    r"(?<![a-z\d])(\d{1,2}k|png|jpe?g|exr|tiff?|tga|var\d|lod\d|(8|16|32) ?bits?)(?![a-z\d])", re.IGNORECASE
)
# Substance ends a name with the colour space that it exported in, before any UDIM number.
_COLOUR_SPACE = re.compile(
    r"[ _.-]+(?:(?:utility|aces|input|output|generic)[ _-]+)*"
    r"(raw|non[ _-]?colou?r|acescg|lin(?:ear)?(?:[ _-]+(?:srgb|rec[ ._]?709))?|srgb)(?:[ _-]+(?:texture|tx))?"
    r"(?=(?:[._]1\d{3})?$)",
    re.IGNORECASE,
)
# Blender joins the names of the maps that it packs, as in Paint_Metallic-Paint_Roughness.
_JOINED_NAMES = re.compile(r"^(.+)[ _]([^_-]+)[ _]*-\1[ _]")
_REMEMBERED_PHRASES = 4096  # The thousands of names of a dome's photographs share a few hundred.
_AFTER_ROLE = re.compile(r"8|16|32|0?\d")  # its bits, as in DISP16, or its variant


@dataclass(eq=False)
class NamedSet:
    name: str
    roles: dict[str, str] = field(default_factory=dict)  # by file
    by_letters: bool = True  # No role is spelt out, so these may be photographs called a, b, c.

    @property
    def has_colour(self) -> bool:
        return any(role.startswith("colour") for role in self.roles.values())


class _ParsedName(NamedTuple):
    set_key: tuple[str, ...]
    set_name: str
    role: str
    words: int  # in the role's phrase; 0 for a mere letter
    place: int


def sets_among(files: Sequence[str]) -> list[NamedSet]:
    """Group those files whose names hold a role, by what is left of their names."""
    readings = {file: found for file in files if (found := list(_readings(file)))}
    roles_by_key = defaultdict(set)
    for found in readings.values():
        for reading in found:
            roles_by_key[reading.set_key].add(reading.role)
    sets: dict[tuple[str, ...], NamedSet] = {}
    for file, found in readings.items():
        best = max(found, key=lambda one: (len(roles_by_key[one.set_key]), one.place + one.words, one.words))
        named = sets.setdefault(best.set_key, NamedSet(best.set_name))
        named.roles[file] = best.role
        named.by_letters &= best.words == 0
    return list(sets.values())


def _readings(file: str) -> Iterator[_ParsedName]:
    """Yield each way to take some of a name's words for a role."""
    path = PurePosixPath(file)
    folders = [word for part in path.parts[:-1] for word in _WORD.findall(_NOISE.sub(" ", part))]
    stem = _NOISE.sub(" ", _COLOUR_SPACE.sub("", path.stem))
    for _ in range(_LONGEST_PHRASE - 1):
        stem = _JOINED_NAMES.sub(r"\1 \2 ", stem)
    words = _WORD.findall(stem)

    def reading(role: str, start: int, end: int, count: int) -> _ParsedName:
        numbered = end < len(words) and count > 0 and bool(_AFTER_ROLE.fullmatch(words[end]))
        rest = words[:start] + words[end + numbered :]
        key = tuple(word.casefold() for word in (*folders, "/", *rest))
        return _ParsedName(key, "_".join(rest or folders), role, count, start)

    for start in range(len(words)):
        for end in range(start + 1, min(start + _LONGEST_PHRASE, len(words)) + 1):
            phrase = "".join(words[start:end]).casefold()
            for role in _roles_of(phrase):
                yield reading(role, start, end, end - start)
            if end == start + 1 and (packed := _packed_role(phrase)):
                yield reading(packed, start, end, 1)
    for role, letters in _LETTERS.items():
        if len(words) > 1 and re.fullmatch(letters, words[-1].casefold()):
            yield reading(role, len(words) - 1, len(words), 0)


@lru_cache(_REMEMBERED_PHRASES)
def _roles_of(phrase: str) -> list[str]:
    return [role for role, pattern in _ROLES.items() if re.fullmatch(pattern, phrase)]


@lru_cache(_REMEMBERED_PHRASES)
def _packed_role(word: str) -> str | None:
    initials = _INITIAL.findall(word)
    if "".join(initials) != word or not 3 <= len(set(initials)) == len(initials) <= 4:
        return None
    roles = _BY_INITIAL if "r" in initials else _BY_INITIAL | {"s": "gloss"}
    is_packed = word in _USUAL_PACKS or ("m" in initials and {"r", "s"} & set(initials))
    return ",".join(roles.get(initial, "") for initial in initials) if is_packed else None


def colour_space_named(file: str) -> ColourSpace | None:
    """Give the linear colour space that a file's name ends with, if it does."""
    found = _COLOUR_SPACE.search(PurePosixPath(file).stem)
    name = found[1].casefold() if found else ""
    return ACES_CG if name == "acescg" else LINEAR_SRGB if name.startswith("lin") else None
