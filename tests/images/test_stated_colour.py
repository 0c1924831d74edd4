"""Every way in heeds the colour encoding that its source states. Each case encodes known radiance by its standard."""

import io
import struct
import zlib

import av
import imagecodecs
import numpy as np
import OpenEXR
import pytest
from PIL import ExifTags, Image

import btfrender
from btfrender import Capture, InputError, limits, read_capture
from btfrender.capture.video import chosen_frames
from btfrender.images.colour_spaces import ACES_CG, of_code_points
from btfrender.images.decode import decode_image
from btfrender.images.encode import png_bytes
from btfrender.images.picture import read_linear
from btfrender.images.profiles import to_srgb_matrix
from btfrender.numerics import colour
from tests.images.test_colour_and_raw import ENCODINGS
from tests.images.test_images import saved, tiff
from tests.support import repairs_are_expected, run, write_files

pytestmark = repairs_are_expected
LIGHT = np.kron(np.random.default_rng(0).uniform(0.08, 0.7, (2, 3, 3)), np.ones((16, 16, 1))).astype(np.float32)
GREY = LIGHT[..., [1, 1, 1]]
MIDDLES = np.s_[8::16, 8::16]
P3 = of_code_points(12, 13).chromaticities
BT709_CURVE = {1: lambda light: np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099)}


def in_primaries(chromaticities):
    return (LIGHT @ np.linalg.inv(to_srgb_matrix(chromaticities)).T).astype(np.float32)


def words(codes):
    return np.rint(codes * 65535).astype(np.uint16)


def png_with(pixels, **chunks):
    data = png_bytes(pixels)
    bodies = (name.encode() + body for name, body in chunks.items())
    added = b"".join(struct.pack(">I", len(one) - 4) + one + struct.pack(">I", zlib.crc32(one)) for one in bodies)
    return data[:33] + added + data[33:]


def fixed_point(*values):
    return struct.pack(f">{len(values)}I", *(round(value * 100_000) for value in values))


def exr(pixels, **header):
    OpenEXR.File({"type": OpenEXR.scanlineimage} | header, {"RGB": pixels}).write(stream := io.BytesIO())
    return stream.getvalue()


def p3_profile(gamma):
    *primaries, white = np.column_stack([np.reshape(P3, (4, 2)), np.ones(4)]).tolist()
    return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=np.ravel(primaries).tolist(), gamma=gamma)


def press_profile():
    """An ICC profile of a press on which an ink c leaves (1 − c)⁴ of its own primary, and black likewise of all."""
    corners = np.stack(np.meshgrid(*[np.linspace(0, 1, 17)] * 4, indexing="ij"), axis=-1).reshape(-1, 4)
    to_d50 = [[0.4361, 0.3851, 0.1431], [0.2225, 0.7169, 0.0606], [0.0139, 0.0971, 0.7141]]
    xyz = ((1 - corners[:, :3]) * (1 - corners[:, 3:])) ** 4 @ np.transpose(to_d50)
    identity = (np.eye(3) * 65536).astype(">i4").tobytes()
    table = b"mft2\0\0\0\0\4\3\21\0" + identity + b"\0\2\0\2" + b"\0\0\xff\xff" * 4
    table += np.rint(xyz * 32768).astype(">u2").tobytes() + b"\0\0\xff\xff" * 3
    header = struct.pack(">I4xI", 144 + len(table), 0x02100000) + b"prtrCMYKXYZ " + bytes(12) + b"acsp"
    return header.ljust(128, b"\0") + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


def inks():
    return np.dstack([1 - LIGHT**0.25, np.zeros(LIGHT.shape[:2])])


def cmyk_image():
    return Image.frombytes("CMYK", LIGHT.shape[1::-1], colour.to_bytes(inks()).tobytes())


GREY_PROFILE = imagecodecs.cms_profile("gray", gamma=1.5)
FILES = {
    "gAMA.png": lambda: png_with(words(LIGHT ** (1 / 1.4)), gAMA=fixed_point(1 / 1.4)),
    "gAMA for sRGB.png": lambda: png_with(words(colour.encode(LIGHT)), gAMA=fixed_point(0.45455)),
    "sRGB over gAMA.png": lambda: png_with(words(colour.encode(LIGHT)), gAMA=fixed_point(1), sRGB=b"\0"),
    "cHRM.png": lambda: png_with(
        words(in_primaries(P3) ** (1 / 2.2)), gAMA=fixed_point(0.45455), cHRM=fixed_point(*P3[6:], *P3[:6])
    ),
    "cICP.png": lambda: png_with(
        words(ENCODINGS[16](in_primaries(of_code_points(9, 16).chromaticities))), cICP=bytes([9, 16, 0, 1])
    ),
    "RGB profile.webp": lambda: saved(
        Image.fromarray(colour.to_bytes(in_primaries(P3) ** (1 / 1.8))),
        "WEBP",
        lossless=True,
        icc_profile=p3_profile(1.8),
    ),
    "grey profile.png": lambda: saved(
        Image.fromarray(colour.to_bytes(GREY[..., 0] ** (1 / 1.5))), "PNG", icc_profile=GREY_PROFILE
    ),
    "grey profile.tif": lambda: tiff(words(GREY[..., 0] ** (1 / 1.5)), iccprofile=GREY_PROFILE),
    "inks.jpg": lambda: saved(cmyk_image(), "JPEG", quality=100, icc_profile=press_profile()),
    "deep inks.tif": lambda: tiff(words(inks()), photometric="separated", iccprofile=press_profile()),
    "floats.tif": lambda: tiff(in_primaries(P3), photometric="rgb", iccprofile=p3_profile(1.0)),
    "ACEScg.exr": lambda: exr(in_primaries(ACES_CG.chromaticities), chromaticities=ACES_CG.chromaticities),
}


def as_a_sets_colour(path):
    folder = write_files({"a_rough.png": png_bytes(np.full((32, 48), 99, np.uint8))}, path.parent / "set")
    path.rename(folder / f"a_color{path.suffix}")
    return read_capture(folder).surface.albedo


def as_a_domes_photograph(path):
    path.rename(path.with_name(f"tl000 pl000 tv000 pv000{path.suffix}"))
    return read_capture(path.parent).image((0, 0), (0, 0))


WAYS = {
    "picture": read_linear,
    "photograph": lambda path: read_capture(path).image((0, 0), (0, 0)),
    "set": as_a_sets_colour,
    "dome": as_a_domes_photograph,
    "Pillow": lambda path: Capture.from_arrays([Image.open(path)], lights=[(0, 0)]).image((0, 0), (0, 0)),
}
BEYOND_PILLOW = ("cICP.png", "deep inks.tif", "floats.tif", "ACEScg.exr")


@pytest.mark.parametrize(
    ("name", "way"),
    [
        (name, way)
        for name in FILES
        for way in WAYS
        # UTIA's EXR files hold XYZ, whatever they state.
        if not (way == "Pillow" and name in BEYOND_PILLOW) and (name, way) != ("ACEScg.exr", "dome")
    ],
)
def test_a_stated_encoding_gives_the_radiance_back(tmp_path, name, way):
    found = WAYS[way](write_files({name: FILES[name]()}, tmp_path) / name)
    assert found[MIDDLES] == pytest.approx((GREY if "grey" in name else LIGHT)[MIDDLES], abs=0.009)


def test_the_users_transfer_curve_overrides_the_files(tmp_path):
    write_files({"a.png": png_with(words(LIGHT), gAMA=fixed_point(0.3))}, tmp_path)
    assert read_capture(tmp_path, transfer="linear").image((0, 0), (0, 0)) == pytest.approx(LIGHT, abs=1e-4)


def video(primaries, transfer, matrix, bits, is_full, turn=0):
    """Encode LIGHT losslessly as Y′CbCr, by ITU-T H.273's formulas."""
    codes = (ENCODINGS | BT709_CURVE)[transfer](in_primaries(of_code_points(primaries, transfer).chromaticities))
    red, blue = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}[matrix]
    luma = codes @ [red, 1 - red - blue, blue]
    planes = np.array([luma, (codes[..., 2] - luma) / (2 - 2 * blue), (codes[..., 0] - luma) / (2 - 2 * red)])
    gains, zeros = ([255] * 3, [0, 128, 128]) if is_full else ([219, 224, 224], [16, 128, 128])
    planes = np.rint((planes.T * gains + zeros).T * 2 ** (bits - 8)).astype(np.uint8 if bits == 8 else "<u2")
    with av.open(stream := io.BytesIO(), "w", format="mp4") as file:
        track = file.add_stream("libx264", 10, {"qp": "0"}, width=48, height=32)
        track.pix_fmt = "yuv444p" if bits == 8 else "yuv444p10le"
        track.set_display_rotation(turn)
        frame = av.VideoFrame(48, 32, track.pix_fmt)
        for tagged in (track.codec_context, frame):
            tagged.color_primaries, tagged.color_trc, tagged.colorspace = primaries, transfer, matrix
            tagged.color_range = 2 if is_full else 1
        for plane, values in zip(frame.planes, planes):
            plane.update(np.pad(values, ((0, 0), (0, plane.line_size // values.itemsize - 48))).tobytes())
        file.mux([*track.encode(frame), *track.encode()])
    return stream.getvalue()


@pytest.mark.parametrize(
    "tags", [(1, 1, 1, 8, False), (12, 13, 6, 8, True), (9, 18, 9, 10, False), (9, 16, 9, 10, False)], ids=str
)
def test_a_videos_tags_give_the_radiance_back_even_in_a_zip(tmp_path, tags):
    capture = read_capture(write_files({"a.mp4": video(*tags)}, tmp_path / "a.zip"))
    assert capture.image((0, 0), (0, 0))[MIDDLES] == pytest.approx(LIGHT[MIDDLES], abs=0.004, rel=0.025)


def test_a_video_is_turned_as_it_is_shown():
    (frame,) = chosen_frames(io.BytesIO(video(1, 13, 1, 8, True, turn=90)), "a").values()
    assert colour.as_linear(frame.developed())[MIDDLES] == pytest.approx(np.rot90(LIGHT)[MIDDLES], abs=0.015)


@pytest.mark.parametrize("mode", ["P", "L", "RGBA", "CMYK", "I;16", "1"])
def test_a_pillow_image_gives_what_its_file_gives(tmp_path, mode):
    (exif := Image.Exif())[ExifTags.Base.Orientation] = 6
    image = Image.fromarray(words(GREY[..., 0])) if mode == "I;16" else Image.fromarray(colour.to_bytes(LIGHT))
    image.convert(mode).save(path := tmp_path / ("a.jpg" if mode == "CMYK" else "a.png"), exif=exif)
    found = Capture.from_arrays([Image.open(path)], lights=[(0, 0)]).image((0, 0), (0, 0))
    assert found.shape == (48, 32, 3) and np.array_equal(found, read_linear(path))


def test_synthesis_keeps_an_arrays_depth_and_sign(tmp_path):
    heights = np.random.default_rng(0).normal(-2, 1, (40, 40)).astype(np.float32)
    tile = btfrender.synthesize(heights, "gmrf", 40)
    assert (tile.mean(), tile.std()) == pytest.approx((heights.mean(), heights.std()), abs=0.05)
    write_files({"a.tif": tiff(heights)}, tmp_path)
    run("synth", tmp_path / "a.tif", "--model", "gmrf", "--size", 40, "-o", tmp_path / "b.exr")
    assert decode_image((tmp_path / "b.exr").read_bytes(), "b").mean() == pytest.approx(heights.mean(), abs=0.05)
    deep = btfrender.synthesize(words(LIGHT), "gmrf", 40)
    assert deep.dtype == np.uint16 and deep.mean() == pytest.approx(words(LIGHT).mean(), rel=0.02)


def test_a_photograph_over_the_limit_is_halved_and_still_cropped_in_its_own_pixels(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "IMAGE_PIXELS", 1000)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 500)
    image = Image.fromarray(colour.to_bytes(colour.encode(LIGHT)))
    write_files({"a.jpg": saved(image, "JPEG", quality=100, subsampling=0), "a.png": saved(image, "PNG")}, tmp_path)
    capture = read_capture(tmp_path / "a.jpg", crop=(16, 16, 32, 16), sample_width=48)
    assert capture.size == (16, 8) and capture.texel_mm == 2
    assert capture.image((0, 0), (0, 0)) == pytest.approx(LIGHT[16::2, 16::2], abs=0.015)
    with pytest.raises(InputError, match=r"a\.png: pixels: it has more than the limit"):
        read_capture(tmp_path / "a.png")
