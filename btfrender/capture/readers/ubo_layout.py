"""The bytes of a Bonn `.btf` file, after the reader and writer in Bonn's btflib. All is little-endian."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import limits
from ...errors import InputError
from ...numerics import colour
from ...numerics.arrays import Array

NOT_READ = "Only DFMF and FMF .btf files are read, not BDI, PVF or BIG; export it as an image set"
_SIGNATURES = (b"!DFMF08FCR", b"!DFMF08FC", b"!FMF12FCER", b"!FMF12FCE", b"!FMF06FCR", b"!FMF06FC")
_EPSILON = 1e-5  # what the writer adds before taking logarithms
_YUV = np.array([[1, 1, 1], [0, -0.39465, 2.03211], [1.13983, -0.5806, 0]], np.float32)
_YCOCG = np.array([[1, 1, 1], [1, 0, -1], [-1, 1, -1]], np.float32)


@dataclass(frozen=True, eq=False)
class Factors:
    """One channel: value[pair, texel] = angular[pair] · spatial[texel]"""

    angular: Array
    spatial: Array


@dataclass(frozen=True, eq=False)
class BtfFile:
    kind: str
    width: int
    height: int
    pairs: Array  # (P, 4) degrees
    channels: list[Factors]
    to_rgb: Callable[[Array], Array]
    has_cosine: bool
    pixel_mm: float | None


class _Cursor:
    """Reads never go past the end, so no count in the file can claim more memory than the file has."""

    def __init__(self, data: bytes, offset: int) -> None:
        self._data, self.offset = data, offset

    def array(self, dtype: str, count: int, what: str) -> Array:
        size = count * np.dtype(dtype).itemsize
        if size > len(self._data) - self.offset:
            raise InputError(f"truncated or corrupt: {what} at byte {self.offset} needs {size} bytes, beyond the end")
        self.offset += size
        return np.frombuffer(self._data, dtype, count, self.offset - size)

    def floats(self, size: int, count: int, what: str) -> Array:
        values = self.array(f"<f{size}", count, what)
        if not np.isfinite(values).all() or (size == 8 and np.abs(values).max(initial=0) > 1e38):
            raise InputError(f"NaN or infinity in {what}")
        return values

    def whole(self, what: str, dtype: str = "<u4") -> int:
        return int(self.array(dtype, 1, what)[0])


def parse(data: bytes) -> BtfFile:
    signature = next((known for known in _SIGNATURES if data.startswith(known)), None)
    if signature is None:
        kind = data[1:4].decode() if data[:4] in (b"!BDI", b"!PVF") else None
        raise InputError(
            f"this is a Bonn {kind} file. {NOT_READ}" if kind else f"unknown signature {data[:10]!r}. {NOT_READ}"
        )
    cursor = _Cursor(data, len(signature))
    channels, has_cosine, pixel_mm = _header(cursor)
    pairs = _directions(cursor)
    width = cursor.whole("the width")
    height = cursor.whole("the height")
    if not width or not height:
        raise InputError(f"its size is {width}×{height}")
    if signature.endswith(b"R"):
        cursor.array("<f4", 9 * cursor.whole("the number of rotations"), "the rotations")
    if signature.startswith(b"!DFMF"):
        cursor.whole("the number of components")
        model = cursor.whole("the colour model", "<i4")
        mean = cursor.array("<f4", 3, "the colour mean")
        to_rgb = _colour_model(model, mean, cursor.array("<f4", 9, "the colour matrix").reshape(3, 3))
        factors = [_factors(cursor, len(pairs), width * height, 1)[0] for _ in range(channels)]
        return BtfFile("DFMF", width, height, pairs, factors, to_rgb, has_cosine, pixel_mm)
    logarithmic = b"FMF12" in signature and _extension(cursor)
    cursor.whole("the number of components")
    factors = _factors(cursor, len(pairs), width * height, channels)
    return BtfFile(
        "FMF", width, height, pairs, factors, _exponential if logarithmic else np.asarray, has_cosine, pixel_mm
    )


def _header(cursor: _Cursor) -> tuple[int, bool, float | None]:
    start = cursor.offset
    size = cursor.whole("the header's size")
    version = cursor.whole("the version")
    if not 1 <= version <= 4:
        raise InputError(f"its header has version {version}; only 1 to 4 are known")
    per_mm = float(np.frombuffer(cursor.array("u1", 256, "the header")[240:244].tobytes(), "<f4")[0])
    has_cosine = version >= 2 and cursor.whole("the cosine flag") != 0
    if version >= 3:
        cursor.array("u1", cursor.whole("the XML's length"), "the XML")
    channels = cursor.whole("the number of channels") if version >= 4 else 3
    if channels not in (1, 3):
        raise InputError(f"it has {channels} channels; spectral files are not read")
    for _ in range(channels if version >= 4 else 0):
        cursor.array("u1", cursor.whole("a channel name's length"), "a channel name")
    if cursor.offset - start != size:
        raise InputError(f"corrupt: its header declares {size} bytes but holds {cursor.offset - start}")
    return channels, has_cosine, 1 / per_mm if 1e-6 < per_mm < 1e6 else None


def _directions(cursor: _Cursor) -> Array:
    views = cursor.whole("the number of views")
    blocks = []
    limits.check(views, limits.DIRECTIONS, "views")
    for _ in range(views):
        view = cursor.floats(4, 2, "a view")
        count = cursor.whole("the number of lights")
        limits.check(count, limits.DIRECTIONS, "lights")
        blocks.append(np.hstack([np.tile(view, (count, 1)), cursor.floats(4, 2 * count, "the lights").reshape(-1, 2)]))
    if not sum(map(len, blocks)):
        raise InputError("it lists no directions")
    pairs = np.degrees(np.vstack(blocks).astype(np.float64)).round(3)
    if pairs[:, ::2].min() < 0 or np.abs(pairs).max() > 720:
        raise InputError("its directions are not angles in radians")
    return pairs


def _extension(cursor: _Cursor) -> bool:
    """Read FMF's extension, and tell whether the values are logarithms. Its height map has no stated unit."""
    version = cursor.whole("the extension's version", "u1")
    if version > 2:
        raise InputError(f"its FMF extension has version {version}; only 0 to 2 are known")
    logarithmic = version >= 1 and cursor.whole("the range reduction") != 0
    if version >= 2:
        cursor.array(
            "<f2", cursor.whole("the height map's width") * cursor.whole("the height map's height"), "the height map"
        )
    return logarithmic


def _factors(cursor: _Cursor, pairs: int, texels: int, channels: int) -> list[Factors]:
    size = cursor.whole("the scalar size", "u1")
    rank = cursor.whole("the number of components")
    rows = cursor.whole("the number of rows")
    columns = cursor.whole("the number of columns")
    if (
        size not in (2, 4, 8)
        or not rank
        or (rows, columns) not in ((channels * pairs, texels), (channels * texels, pairs))
    ):
        raise InputError(
            f"corrupt: a block of {rank} components, {rows}×{columns}, of {size}-byte numbers does not fit "
            f"{pairs} direction pairs and {texels} texels"
        )
    cursor.array(f"<f{size}", rank, "the singular values")  # The second factor already includes them.
    left = cursor.floats(size, rows * rank, "the factors").reshape(-1, channels, rank)
    right = cursor.floats(size, columns * rank, "the factors").reshape(-1, rank)
    usual = (rows, columns) == (channels * pairs, texels)
    return [Factors(left[:, c], right) if usual else Factors(right, left[:, c]) for c in range(channels)]


def _exponential(values: Array) -> Array:
    return np.exp(values) - _EPSILON


def _colour_model(model: int, mean: Array, matrix: Array) -> Callable[[Array], Array]:
    def log_luma(chroma: Callable[[Array, Array], Array]) -> Callable[[Array], Array]:
        def decode(values: Array) -> Array:
            luma = np.exp(values[..., :1])
            return np.concatenate([luma - _EPSILON, chroma(values[..., 1:], luma)], axis=-1) @ _YUV

        return decode

    models: dict[int, Callable[[Array], Array]] = {
        0: np.asarray,
        1: lambda values: values @ _YUV,
        2: lambda values: colour.encode(
            np.maximum(colour.from_lab(values), 0)
        ),  # as Bonn's reader, which leaves it encoded
        3: lambda values: values @ matrix + mean,
        4: lambda values: values @ _YCOCG,
        9: log_luma(lambda chroma, luma: chroma),
        10: log_luma(lambda chroma, luma: np.sign(chroma) * _EPSILON * np.exp(np.abs(chroma))),
        11: log_luma(lambda chroma, luma: chroma * luma),
        12: _exponential,
    }
    if model not in models:
        raise InputError(
            f"its colour model, {model}, is {'spectral' if model in (5, 6) else 'unknown'} and is not read"
        )
    return models[model]
