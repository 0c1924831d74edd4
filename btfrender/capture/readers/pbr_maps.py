"""A PBR set's files as maps at one size: which file and channel gives each, and what its normal map means."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from PIL import Image

from ...errors import InputError, naming
from ...images.decode import Decoding, apply_transfer, assumed_transfer, decode_channels
from ...images.resize import Crop, crop_image, resize, shrunk_size
from ...numerics import colour
from ...numerics.arrays import Array, centre_window, normalise
from ...relief.azimuth import curl_share
from ...relief.normals import LEAST_MAP_Z
from ..file_tree import FileTree
from ..options import ReadOptions

_LARGEST_SIDE = 1024  # texels, unless --max-size is given. Texture models learn from no more.
_CHANNELS = ("red", "green", "blue", "alpha")
_ALPHA = 3  # the channel's index
# Where two files give one map, the role that is first here wins. A map of its own has more bits than a packed one.
_PREFERRED = ("OpenGL normal", "normal", "DirectX normal", "colour", "roughness", "gloss", "metalness", "height")
_SAME_MAP = {"OpenGL normal": "normal", "DirectX normal": "normal", "gloss": "roughness", "bump": "height"}
_MAPS = ("colour", "normal", "roughness", "metalness", "height")
_SAME_SHAPE = 0.02  # difference of two aspect ratios
_CLEAR_EVIDENCE = 0.04  # of curl share and correlation, for the data to tell which way green points
_PROBE = 512  # texels on a side of the middle that is asked
_LEVEL, _UPRIGHT = 0.06, 0.25  # how near a half a normal map's mean red and green are, and how far its blue is
FLIP_GREEN = np.array([1, -1, 1], np.float32)


@dataclass(eq=False)
class SetMaps:
    size: tuple[int, int]  # to work at
    stored_width: int  # of the largest file
    texel_pixels: float  # of that file's pixels in one texel
    transfer: str = "srgb"
    images: dict[str, Array] = field(default_factory=dict)  # linear, by the names in _MAPS
    used: dict[str, list[str]] = field(default_factory=dict)  # for each file, words on what it gave
    normal_role: str = "normal"


def read_maps(tree: FileTree, roles: dict[str, str], options: ReadOptions) -> SetMaps:
    """Read each map from the best of the files that hold it."""
    chosen: dict[str, tuple[str, str, Array, int | None]] = {}  # for each map: its file, its role, pixels and channel
    for file in sorted(roles, key=lambda file: _preference(roles[file])):
        parts = roles[file].split(",")
        # Unity keeps the smoothness in the alpha of any metal map.
        parts += ["", "", "gloss"] if parts == ["metalness"] else []
        wanted = {k: part for k, part in enumerate(parts) if _SAME_MAP.get(part, part) in set(_MAPS) - set(chosen)}
        if not wanted:
            continue
        pixels = decode_channels(tree.read(file), tree.label(file), Decoding())
        for place, part in _present(wanted, pixels):
            is_whole = _SAME_MAP.get(part, part) in ("colour", "normal") or ("," not in roles[file] and place == 0)
            chosen[_SAME_MAP.get(part, part)] = file, part, pixels, None if is_whole else place

    rows, columns = max((pixels for _, _, pixels, _ in chosen.values()), key=lambda one: one[..., 0].size).shape[:2]
    with naming(tree.path):
        height, width = crop_image(np.empty((rows, columns, 0)), options.crop).shape[:2]
    size = shrunk_size(width, height, options.max_size or _LARGEST_SIDE)
    maps = SetMaps(size, columns, width / size[0])
    for name, (file, part, pixels, channel) in chosen.items():
        _check_proportions(tree.label(file), pixels, (rows, columns))
        pixels = _part_of(pixels, options.crop, (rows, columns))
        if name == "colour":
            maps.transfer = assumed_transfer(pixels, options.transfer)
            rgb = pixels[..., :3] if pixels.shape[2] > 2 else pixels[..., [0, 0, 0]]
            maps.images[name] = _at_size(apply_transfer(rgb, options.transfer), size)
        elif name == "normal":
            maps.normal_role, maps.images[name] = part, _at_size(apply_transfer(pixels, "linear"), size)
        else:
            values = _at_size(apply_transfer(pixels[..., [_index(channel, pixels)]], "linear"), size)[..., 0]
            maps.images[name] = 1 - values if part == "gloss" else values
        maps.used.setdefault(file, []).append(part if channel is None else f"{part} in {_CHANNELS[channel]}")
    return maps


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


def _present(wanted: dict[int, str], pixels: Array) -> Iterator[tuple[int, str]]:
    """Leave out an alpha that the image lacks, or that is merely opaque."""
    white = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
    has_alpha = pixels.shape[2] in (2, 4) and pixels[..., -1].min() < white
    return ((channel, part) for channel, part in wanted.items() if channel != _ALPHA or has_alpha)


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


def looks_like_normals(stored: Array) -> bool:
    """Tell a normal map (H, W, C) in 0..1 from a photograph: only its blue is far from a half."""
    means = stored.mean(axis=(0, 1))
    return len(means) > 2 and bool(np.abs(means[:2] - 0.5).max() < _LEVEL and abs(means[2] - 0.5) > _UPRIGHT)


def unit_normals(stored: Array) -> tuple[Array, str]:
    """Decode a normal map (H, W, C) in 0..1, with its green as it is. Also give words on anything unusual in it."""
    vectors, remark = 2 * stored[..., :3] - 1, ""
    if stored.shape[2] == 4 and stored[..., 0].min() > 0.98:  # Unity's DXT5nm
        vectors[..., 0], vectors[..., 2] = 2 * stored[..., 3] - 1, -1
    if vectors[..., 2].mean() < LEAST_MAP_Z or np.ptp(vectors[..., 2]) == 0:
        vectors[..., 2] = np.sqrt(np.maximum(1 - vectors[..., 0] ** 2 - vectors[..., 1] ** 2, 0))
        remark = ", in two channels"
    vectors[..., 2] = np.maximum(vectors[..., 2], LEAST_MAP_Z)
    return normalise(vectors), remark


def green_points_down(normals: Array, height: Array | None) -> bool | None:
    """Tell from the data whether normals are DirectX style. None if the data do not say.

    Only one of the two readings is the slope of a surface. A height map also tells on a grid of tiles, where both are.
    """
    window = centre_window(normals.shape, _PROBE)
    evidence = curl_share(normals[window]) - curl_share(normals[window] * FLIP_GREEN)
    if height is not None and min(height.shape) > 1:
        rising, green = np.gradient(height[window], axis=0), normals[*window, 1]
        evidence -= float(np.mean(rising * green) / (rising.std() * green.std() + 1e-12))
    return bool(evidence > 0) if abs(evidence) > _CLEAR_EVIDENCE else None
