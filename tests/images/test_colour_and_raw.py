"""Colour spaces that a header names, and raw files as phones and old cameras write them."""

import io
import struct

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image

from btfrender import InputError, read_capture
from btfrender.images import raw
from btfrender.images.colour_spaces import ADOBE_RGB, of_code_points
from btfrender.images.decode import Decoding, decode_image
from btfrender.images.picture import read_linear
from btfrender.images.profiles import to_srgb_matrix
from btfrender.numerics import colour
from tests.support import repairs_are_expected

PATCHES = np.kron(np.random.default_rng(0).uniform(0.05, 0.8, (4, 4, 3)), np.ones((16, 16, 1)))
MIDDLES = np.s_[8::16, 8::16]
# From linear light to codes, as the standards give them. A white sheet is at 203 cd/m² for PQ, and at 75% for HLG.
ENCODINGS = {
    13: colour.encode,
    16: lambda light: (
        ((0.8359375 + 18.8515625 * (y := (light * 0.0203) ** 0.1593017578)) / (1 + 18.6875 * y)) ** 78.84375
    ),
    18: lambda light: np.where(
        (e := light * 0.26496) <= 1 / 12, np.sqrt(3 * e), 0.17883277 * np.log(np.abs(12 * e - 0.28466892)) + 0.55991073
    ),
}


def worst_delta_e(found):
    return np.linalg.norm(colour.to_lab(found) - colour.to_lab(PATCHES), axis=-1)[MIDDLES].max()


def in_primaries(space):
    return PATCHES @ np.linalg.inv(to_srgb_matrix(space.chromaticities)).T


def test_the_primaries_are_the_standards_own():
    """The first rows of the matrices to sRGB, as ITU-R BT.2407, Apple and Adobe publish them."""
    spaces = (of_code_points(9, 13), of_code_points(12, 13), ADOBE_RGB)
    rows = [[1.6605, -0.5876, -0.0728], [1.2249, -0.2249, 0], [1.3984, -0.3984, 0]]
    assert np.array([to_srgb_matrix(one.chromaticities)[0] for one in spaces]) == pytest.approx(
        np.array(rows), abs=2e-3
    )


@pytest.mark.parametrize(("primaries", "transfer"), [(1, 13), (12, 13), (9, 16), (9, 18)])
@repairs_are_expected
def test_a_heif_files_code_points_are_heeded(tmp_path, primaries, transfer):
    codes = ENCODINGS[transfer](in_primaries(of_code_points(primaries, transfer)))
    file = pillow_heif.from_bytes("RGB;16", (64, 64), np.rint(codes * 65535).astype(np.uint16).tobytes())
    file.save(tmp_path / "a.HIF", quality=-1, chroma=444, color_primaries=primaries, transfer_characteristics=transfer)
    assert worst_delta_e(read_capture(tmp_path).image((0, 0), (0, 0))) < 1.5


def test_a_camera_set_to_adobe_rgb_is_known_by_its_exif(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.ColorSpace: 0xFFFF, ExifTags.IFD.Interop: {1: "R03"}}
    codes = colour.to_bytes(in_primaries(ADOBE_RGB) ** (256 / 563))
    Image.fromarray(codes).save(tmp_path / "a.jpg", quality=100, subsampling=0, exif=exif)
    assert worst_delta_e(read_linear(tmp_path / "a.jpg")) < 1.5


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_tiffs_own_orientation_gives_way_to_its_stacks(orientation):
    pixels = colour.to_bytes(PATCHES[:32])
    tifffile.imwrite(stream := io.BytesIO(), pixels, extratags=[(274, "H", 1, orientation)])
    assert np.array_equal(decode_image(stream.getvalue(), "a.tif", Decoding(orientation=1)), pixels)


def dng(counts, *more, **options):
    matrix = [part for value in np.linalg.inv(colour.RGB_TO_XYZ).ravel() for part in (round(value * 1e4), 10_000)]
    tags = [(50706, "B", 4, (1, 7, 0, 0)), (50721, "2i", 9, matrix), (50728, "2I", 3, [1] * 6), *more]
    if counts.ndim == 2:
        tags += [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    kind = "cfa" if counts.ndim == 2 else "linear_raw"
    stream = io.BytesIO()
    tifffile.imwrite(stream, np.uint16(counts * 65535), photometric=kind, extratags=tags, metadata=None, **options)
    return stream.getvalue()


def mosaic(image):
    counts = image[..., 1].copy()
    counts[::2, ::2], counts[1::2, 1::2] = image[::2, ::2, 0], image[1::2, 1::2, 2]
    return counts


@pytest.mark.parametrize("layout", [{"tile": (48, 48)}, {"rowsperstrip": 64}], ids=["tiles", "one strip"])
def test_a_dng_in_jpeg_xl_is_read(layout):
    data = dng(PATCHES, compression=52546, compressionargs={"lossless": True}, planarconfig="contig", **layout)
    assert worst_delta_e(decode_image(data, "a.dng") / 65535) < 0.05


def test_a_phones_lens_shading_is_undone_for_each_colour():
    across = (np.arange(64) + 0.5) / 64
    strongest = {(0, 0): 2.5, (0, 1): 2.0, (1, 0): 2.0, (1, 1): 1.5}  # at the right edge, for each pixel of the mosaic
    opcodes = struct.pack(">I", 4)
    for (top, left), gain in strongest.items():
        body = struct.pack(">10I4dI4f", top, left, 64, 64, 0, 1, 2, 2, 2, 2, 1, 1, 0, 0, 1, 1, gain, 1, gain)
        opcodes += struct.pack(">4I", 9, 0x01030000, 0, len(body)) + body
    shaded = mosaic(PATCHES / (1 + across[:, None] * [1.5, 1.0, 0.5]))
    assert worst_delta_e(decode_image(dng(shaded, (51009, 7, len(opcodes), opcodes)), "a.dng") / 65535) < 0.05
    assert worst_delta_e(decode_image(dng(shaded), "a.dng") / 65535) > 10


def test_whatever_libraw_opens_is_raw_and_a_developed_tiff_is_not(monkeypatch):
    monkeypatch.setattr("btfrender.images.dng.is_dng", lambda data: False)
    assert raw.is_raw(dng(mosaic(PATCHES)), "a.xyz") and raw.is_raw(dng(mosaic(PATCHES)), "a.tif")
    tifffile.imwrite(stream := io.BytesIO(), np.uint16(PATCHES * 65535), extratags=[(271, "s", 0, "Canon")])
    assert not raw.is_raw(stream.getvalue(), "a.tif")


def test_a_raw_file_that_libraw_refuses_gets_a_cause_and_a_cure():
    with pytest.raises(InputError, match=r"a\.kdc: LibRaw does not know .* DNG Converter"):
        decode_image(bytes(range(256)) * 999, "a.kdc")
