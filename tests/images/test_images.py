import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from btfrender import InputError
from btfrender.images.decode import decode_image
from btfrender.images.encode import png_bytes, write_image
from btfrender.images.picture import read_linear
from btfrender.images.profiles import developed
from btfrender.numerics import colour

RNG = np.random.default_rng(0)
BYTES = RNG.integers(0, 256, (5, 7, 3), np.uint8)
WORDS = RNG.integers(0, 65536, (5, 7, 3), np.uint16)


def saved(image, kind, **options):
    image.save(stream := io.BytesIO(), kind, **options)
    return stream.getvalue()


def tiff(pixels, **options):
    tifffile.imwrite(stream := io.BytesIO(), pixels, **options)
    return stream.getvalue()


def test_deep_images_keep_every_bit():
    for data in (
        png_bytes(WORDS),
        tiff(WORDS),
        tiff(np.moveaxis(WORDS, -1, 0), photometric="rgb", planarconfig="separate"),
    ):
        assert np.array_equal(decode_image(data, "x"), WORDS)
    assert np.array_equal(decode_image(png_bytes(WORDS[..., 0]), "x")[..., 2], WORDS[..., 0])
    floats = (WORDS / 999).astype(np.float32)
    assert np.array_equal(developed(decode_image(tiff(floats, photometric="rgb"), "x")), floats)


@pytest.mark.parametrize(
    ("mode", "kind"), [("L", "PNG"), ("LA", "PNG"), ("P", "PNG"), ("RGBA", "PNG"), ("CMYK", "TIFF")]
)
def test_colour_modes_become_rgb(mode, kind):
    image = Image.fromarray(BYTES).convert(mode)
    assert np.array_equal(decode_image(saved(image, kind), "x"), image.convert("RGB"))


def test_cmyk_jpeg_is_not_inverted():
    data = saved(Image.new("RGB", (8, 8), (200, 100, 30)).convert("CMYK"), "JPEG")
    np.testing.assert_allclose(decode_image(data, "x")[0, 0], (200, 100, 30), atol=3)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(orientation, kind):
    from PIL import ImageOps

    (exif := Image.Exif())[0x112] = orientation
    data = saved(Image.fromarray(BYTES), kind, exif=exif)
    np.testing.assert_allclose(decode_image(data, "x"), ImageOps.exif_transpose(Image.open(io.BytesIO(data))), atol=2)


def test_transfer_curves():
    half = np.full((1, 1, 3), 32768, np.uint16)
    for curve, expected in (("auto", 0.2140), ("linear", 0.5), ("2.2", 0.2176)):
        assert developed(half, transfer=curve)[0, 0, 0] == pytest.approx(expected, abs=1e-4)
    ramp = np.linspace(0, 3, 99)
    np.testing.assert_allclose(colour.decode(colour.encode(ramp)), ramp, atol=1e-5)


@pytest.mark.parametrize("width", [4, 20])  # Short scanlines are stored flat, long ones run-coded.
def test_atriums_resolution_line_transposes(width):
    stored = RNG.uniform(1, 2, (3, width, 3)).astype(np.float32)
    data = bytes(imagecodecs.rgbe_encode(stored)).replace(b"-Y 3 +X %d" % width, b"+X 3 -Y %d" % width)
    np.testing.assert_allclose(
        decode_image(data.replace(b"\n", b"\nEXPOSURE=2\n", 1), "x"), stored.swapaxes(0, 1) / 2, rtol=0.02
    )


@pytest.mark.parametrize("suffix", [".exr", ".hdr", ".png", ".tif", ".jpg"])
def test_written_images_read_back_and_cut_ones_are_refused(tmp_path, suffix):
    image = np.broadcast_to(np.linspace(0.2, 0.8, 64, dtype=np.float32)[:, None], (48, 64, 3))
    write_image(path := tmp_path / f"a{suffix}", image)
    np.testing.assert_allclose(read_linear(path), image, atol=0.02)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.raises(InputError, match=path.name):
        read_linear(path)


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
def test_nan_and_huge_images_are_refused():
    with pytest.raises(InputError, match="x: NaN or infinity at row 0, column 1"):
        decode_image(tiff(np.array([[0, np.nan]], np.float32)), "x")
    header = b"IHDR" + struct.pack(">IIBBBBB", 13200, 13200, 8, 2, 0, 0, 0)
    data = png_bytes(BYTES)
    with pytest.raises(InputError, match=r"x: pixels.*limit"):
        decode_image(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:], "x")


@pytest.mark.parametrize("has_simplejpeg", [True, False])
def test_a_jpeg_with_a_hole_is_refused_but_one_with_a_trailer_is_not(monkeypatch, has_simplejpeg):
    if not has_simplejpeg:
        monkeypatch.setattr("btfrender.images.pillow_images._HAS_SIMPLEJPEG", False)
    data = saved(Image.fromarray(RNG.integers(0, 256, (64, 64, 3), np.uint8)), "JPEG")
    assert np.array_equal(decode_image(data[:20] + b"ab" + data[20:] + b"trailer", "x"), decode_image(data, "x"))
    with pytest.raises(InputError, match=r"x: .*(Corrupt JPEG|Invalid data)"):
        decode_image(data[:1500] + data[2200:], "x")
