"""What phones put into a DNG and LibRaw passes over: JPEG XL compression, and the lens's shading (Adobe's DNG 1.7)."""

import io
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array

_VERSION_ENTRIES = (b"\x12\xc6\x01\x00\x04\x00\x00\x00", b"\xc6\x12\x00\x01\x00\x00\x00\x04")  # tag 50706
_HEAD_BYTES = 4096  # in which that tag is looked for. It lies in the first directory, after the header.
_RAW_PHOTOMETRICS = (32803, 34892)  # a colour filter array, and linear raw
_JPEG_XL, _UNCOMPRESSED = 52546, 1
_OPCODE_LISTS = (51009, 51022)  # those that apply to linear values, before demosaicing and after
_GAIN_MAP = 9  # its opcode in the DNG specification
_GAIN_MAP_HEAD = struct.Struct(">10I4dI")


def is_dng(data: bytes) -> bool:
    return data[:2] in (b"II", b"MM") and any(entry in data[:_HEAD_BYTES] for entry in _VERSION_ENTRIES)


def _raw_page(file: Any) -> Any:
    """Give the full-size raw image of a TiffFile, which may lie under a preview."""
    pages = (page.aspage() for first in file.pages for page in (first, *(first.aspage().pages or ())))
    return max(
        (page for page in pages if page.photometric in _RAW_PHOTOMETRICS), key=lambda page: page.size, default=None
    )


def is_uncalibrated(data: bytes) -> bool:
    """Tell whether a DNG's colour matrix is the identity, which writers put in where they know none."""
    if not is_dng(data):
        return False
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        rationals = file.pages.first.tags.valueof("ColorMatrix1", ())
    return [a / (b or 1) for a, b in zip(rationals[::2], rationals[1::2])] == [1, 0, 0, 0, 1, 0, 0, 0, 1]


def without_jpeg_xl(data: bytes) -> bytes:
    """Give a DNG that is compressed with JPEG XL as an uncompressed one, and any other file as it is."""
    if not is_dng(data):
        return data
    import tifffile

    with tifffile.TiffFile(stream := io.BytesIO(data), mode="r+") as file:
        page = _raw_page(file)
        if page is None or page.compression != _JPEG_XL:
            return data
        if page.bitspersample != 16 or page.dtype != np.uint16:
            raise InputError("its JPEG XL data are not 16-bit integers; save it without that in Adobe's DNG Converter")
        pieces = []
        for pixels, _, shape in page.segments():  # A tile at the edge is stored whole.
            whole = np.pad(pixels, [(0, full - own) for full, own in zip(shape, pixels.shape)])
            pieces.append(whole.astype(f"{file.byteorder}u2").tobytes())
        starts = stream.seek(0, io.SEEK_END) + np.cumsum([0, *map(len, pieces[:-1])])
        stream.write(b"".join(pieces))
        kind = "Tile" if page.is_tiled else "Strip"
        page.tags[f"{kind}Offsets"].overwrite(starts.tolist(), dtype="I")
        page.tags[f"{kind}ByteCounts"].overwrite(list(map(len, pieces)), dtype="I")
        page.tags["Compression"].overwrite(_UNCOMPRESSED)
        return stream.getvalue()


class GainMap(NamedTuple):
    """Gains on a grid over the image, for some of its pixels."""

    rows: slice
    columns: slice
    planes: slice
    origin: tuple[float, float]  # of the grid, as shares of the image's height and width
    spacing: tuple[float, float]  # between its points, in the same units
    gains: Array  # (rows, columns, planes)

    def over(self, shape: tuple[int, ...]) -> Array:
        """Interpolate the gains (h, w, planes) at this map's own pixels of an image."""
        gains = self.gains
        for axis, own in enumerate((self.rows, self.columns)):
            places = ((np.arange(shape[axis])[own] + 0.5) / shape[axis] - self.origin[axis]) / (self.spacing[axis] or 1)
            nodes = np.arange(gains.shape[axis])
            weights = np.maximum(1 - np.abs(places.clip(0, nodes[-1])[:, None] - nodes), 0).astype(np.float32)
            gains = np.moveaxis(np.tensordot(weights, gains, (1, axis)), 0, axis)
        return gains


def gain_maps(data: bytes) -> list[GainMap]:
    """Give the lens shading that a DNG asks its reader to undo."""
    if not is_dng(data):
        return []
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = _raw_page(file)
        lists = [page.tags.valueof(code) for code in _OPCODE_LISTS] if page else []
    return [one for opcodes in lists if opcodes for one in _gain_maps_in(bytes(opcodes))]


def _gain_maps_in(opcodes: bytes) -> Iterator[GainMap]:
    at = 4
    for _ in range(int.from_bytes(opcodes[:4])):
        kind, _, _, length = struct.unpack_from(">4I", opcodes, at)
        body, at = opcodes[at + 16 : at + 16 + length], at + 16 + length
        if kind == _GAIN_MAP:
            top, left, bottom, right, plane, planes, down, across, *grid = _GAIN_MAP_HEAD.unpack_from(body)
            rows, columns, row_step, column_step, first_row, first_column, own_planes = grid
            gains = np.frombuffer(body, ">f4", rows * columns * own_planes, _GAIN_MAP_HEAD.size)
            yield GainMap(
                slice(top, bottom, down),
                slice(left, right, across),
                slice(plane, plane + planes),
                (first_row, first_column),
                (row_step, column_step),
                gains.astype(np.float32).reshape(rows, columns, own_planes),
            )
