"""A PBR set's files as maps at one size: which file and which channel gives each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...errors import InputError, naming
from ...images.decode import as_rgb
from ...images.profiles import assumed_transfer, developed, fractions
from ...images.resize import Crop, crop_image, resize, shrunk_size
from ...images.wrapping import wraps
from ...numerics import colour
from ...numerics.arrays import Array
from ...shading.specular_gloss import base_and_metalness, shows_metal
from ..file_tree import FileTree
from ..prepare.develop import heeded_profiles
from ..prepare.repairs import Repairs
from .pbr_names import colour_space_named
from .pbr_normals import find_encoding

_LARGEST_SIDE = 1024  # texels, unless --max-size is given. Texture models learn from no more.
_CHANNELS = ("red", "green", "blue", "alpha")
_RED, _GREEN, _BLUE, _ALPHA = range(4)
# Where two files give one map, the role that is first here wins. A map of its own has more bits than a packed one.
_PREFERRED = ("OpenGL normal", "normal", "DirectX normal", "colour", "roughness", "gloss", "metalness", "height")
_SAME_MAP = {"OpenGL normal": "normal", "DirectX normal": "normal", "gloss": "roughness", "bump": "height"}
_MAPS = ("colour", "normal", "roughness", "metalness", "height", "specular")
_COLOURS = ("colour", "specular")
_SAME_SHAPE = 0.02  # difference of two aspect ratios
_PROBE = 256  # texels on a side, about, on which channels are compared
_SAME_VALUE = 0.02  # Channels that differ by less on average are one grey, as a JPEG leaves it.
_VARYING = 0.4  # of the liveliest channel's standard deviation. JPEG's chroma leaks less than this into a filler.


@dataclass(eq=False)
class SetMaps:
    size: tuple[int, int]  # to work at
    stored_width: int  # of the largest file
    texel_pixels: float  # of that file's pixels in one texel
    repairs: Repairs
    transfer: str = "srgb"
    images: dict[str, Array] = field(default_factory=dict)  # linear, by the names in _MAPS
    used: dict[str, list[str]] = field(default_factory=dict)  # for each file, words on what it gave
    normal_role: str = "normal"
    normal_remarks: list[str] = field(default_factory=list)  # on anything unusual in how they are stored

    @property
    def wrap(self) -> bool:
        # Across a groove that lies on the seam, the normals' x and y change sign.
        return wraps(
            *(one[..., 2] if name == "normal" else one for name, one in self.images.items()), plain_edges_count=True
        )


class _Source(NamedTuple):
    file: str
    role: str
    pixels: Array  # (H, W, C) as stored
    channel: int | None  # None for a colour or a vector, and for a map that is grey


def read_maps(tree: FileTree, roles: dict[str, str], repairs: Repairs) -> SetMaps:
    """Read each map from the best of the files that hold it."""
    options, sources = repairs.options, _sources(tree, roles)
    rows, columns = max((one.pixels for one in sources.values()), key=lambda one: one[..., 0].size).shape[:2]
    with naming(tree.path):
        height, width = crop_image(np.empty((rows, columns, 0)), options.crop).shape[:2]
    size = shrunk_size(width, height, options.max_size or _LARGEST_SIDE)
    maps = SetMaps(size, columns, width / size[0], repairs)
    for name, (file, role, pixels, channel) in sources.items():
        _check_proportions(tree.label(file), pixels, (rows, columns))
        pixels = _part_of(pixels, options.crop, (rows, columns))
        if name in _COLOURS:
            stated = tree.header(file).profile or colour_space_named(file)
            (profile,), maps.repairs = heeded_profiles([stated], pixels, maps.repairs)
            maps.images[name] = _at_size(developed(as_rgb(pixels), profile, options.transfer), size)
            if name == "colour":
                maps.transfer = "its colour profile's" if profile else assumed_transfer(pixels, options.transfer)
        elif name == "normal":
            if (encoding := find_encoding(pixels)) is None:
                raise InputError(
                    f"{tree.label(file)}: it holds no unit vectors around +z, so it is no normal map in tangent space. "
                    "Remove it, or if it is a height map, put `height` in its name"
                )
            maps.images[name] = _at_size(encoding.vectors(pixels), size)
            maps.normal_role, maps.normal_remarks = role, encoding.remarks
        else:
            values = _at_size(fractions(pixels[..., [_index(channel, pixels)]]), size)[..., 0]
            maps.images[name] = 1 - values if role == "gloss" else values
        if name != "specular":
            maps.used.setdefault(file, []).append(role if channel is None else f"{role} in {_CHANNELS[channel]}")
    if "specular" in sources:
        _take_metal_from_specular(maps, sources)
    return maps


def _sources(tree: FileTree, roles: dict[str, str]) -> dict[str, _Source]:
    """Choose the file and the channel for each of _MAPS that the set has."""
    sources: dict[str, _Source] = {}
    for file in sorted(roles, key=lambda file: _preference(roles[file])):
        parts = roles[file].split(",")
        # Unity keeps the smoothness in the alpha of any metal or specular map.
        parts += ["", "", "gloss"] if parts in (["metalness"], ["specular"]) else []
        missing = set(_MAPS) - set(sources) - ({"specular"} if "metalness" in sources else set())
        wanted = {place: part for place, part in enumerate(parts) if _SAME_MAP.get(part, part) in missing}
        if not wanted:
            continue
        pixels = tree.channels(file)
        for place, part in _present(wanted, pixels):
            name = _SAME_MAP.get(part, part)
            channel: int | None = place
            if name in (*_COLOURS, "normal"):
                channel = None
            elif "," not in roles[file] and place == 0:
                channel = _channel_with_data(pixels, name)
            sources[name] = _Source(file, part, pixels, channel)
    return sources


def _take_metal_from_specular(maps: SetMaps, sources: dict[str, _Source]) -> None:
    specular = maps.images.pop("specular")
    if "metalness" in maps.images or "colour" not in maps.images:
        return
    finish = sources["roughness"].role if "roughness" in sources else "roughness"
    if shows_metal(maps.images["colour"], specular, finish):
        maps.images["colour"], maps.images["metalness"] = base_and_metalness(maps.images["colour"], specular)
        maps.used.setdefault(sources["specular"].file, []).append("specular colour, as metalness")


def _channel_with_data(pixels: Array, name: str) -> int | None:
    """Find the channel of a map that has a file of its own. None if it is grey.

    Blender writes roughness in green and metalness in blue, as glTF wants them, and fills the rest. Unity has the
    metalness in red, and the smoothness in alpha.
    """
    probe = fractions(pixels[:: len(pixels) // _PROBE + 1, :: pixels.shape[1] // _PROBE + 1])
    rgb = as_rgb(probe).reshape(-1, 3)
    spreads, means = rgb.std(axis=0), rgb.mean(axis=0)
    if _has_alpha(pixels):
        if name == "metalness":
            return _RED
        if not np.ptp(rgb, axis=0).any() and (np.ptp(probe[..., -1]) > 0 or np.isin(rgb, (0, 1)).all()):
            return _ALPHA
    if np.ptp(rgb, axis=1).mean() < _SAME_VALUE:
        return None
    order = [_GREEN, _RED, _BLUE]
    if name == "metalness":  # Between unlike neighbours, green is a roughness.
        order = [_BLUE, _RED, _GREEN] if abs(means[_RED] - means[_BLUE]) < _SAME_VALUE else [_BLUE, _RED]
    varying = [channel for channel in order if spreads[channel] > _VARYING * spreads.max() + 1e-4]
    no_filler = [channel for channel in order if _SAME_VALUE < means[channel] < 1 - _SAME_VALUE]
    return (varying or no_filler or order)[0]


def _preference(role: str) -> int:
    return _PREFERRED.index(role) if role in _PREFERRED else len(_PREFERRED) + (role == "bump")


def _index(channel: int | None, pixels: Array) -> int:
    """Give a channel's place in an image, which may be grey, with or without alpha."""
    return -1 if channel == _ALPHA else channel if channel and pixels.shape[2] > 2 else 0


def _check_proportions(label: str, pixels: Array, largest: tuple[int, int]) -> None:
    """Refuse a map of another shape than the set's largest, unless it is even, as a 4×4 metal map is."""
    (rows, columns), (height, width) = largest, pixels.shape[:2]
    if abs(width / height * rows / columns - 1) > _SAME_SHAPE and np.ptp(pixels, axis=(0, 1)).any():
        raise InputError(f"{label}: it is {width}×{height}, and another map of its set is {columns}×{rows}")


def _has_alpha(pixels: Array) -> bool:
    """Tell whether an image has an alpha that is not merely opaque."""
    return pixels.shape[2] in (2, 4) and bool(fractions(pixels[..., -1].min()) < 1)


def _present(wanted: dict[int, str], pixels: Array) -> Iterator[tuple[int, str]]:
    """Leave out an alpha that the image lacks. Where a packed map has one, its smoothness is there, for Unity."""
    for place, part in wanted.items():
        if _has_alpha(pixels):
            yield _ALPHA if part == "gloss" and place else place, part
        elif place != _ALPHA:
            yield place, part


def _part_of(pixels: Array, crop: Crop | None, largest: tuple[int, int]) -> Array:
    """Crop a map by a box that is in the pixels of the set's largest."""
    if crop is None:
        return pixels
    down, across = np.divide(pixels.shape[:2], largest)
    left, top, width, height = crop
    rows = slice(int(top * down), max(round((top + height) * down), int(top * down) + 1))
    return pixels[rows, int(left * across) : max(round((left + width) * across), int(left * across) + 1)]


def _at_size(image: Array, size: tuple[int, int]) -> Array:
    """Give a map at the working size, as linear floats."""
    if image.shape[1] >= size[0]:
        return colour.as_linear(resize(image, size))
    channels = (Image.fromarray(np.ascontiguousarray(one)) for one in np.moveaxis(colour.as_linear(image), -1, 0))
    return np.stack([np.asarray(one.resize(size, Image.Resampling.BILINEAR)) for one in channels], axis=-1)
