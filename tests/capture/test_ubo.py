"""No real UBO2014 file is at hand, so these are written to the published layout."""

import contextlib
import struct
import warnings

import numpy as np
import pytest

import btfrender
from btfrender import InputError, read_capture
from btfrender.numerics import colour
from tests.support import mutants, psnr, quick_fit

WIDTH, HEIGHT = 5, 4
VIEWS, LIGHTS = [(0, 0), (30, -90)], [(0, 0), (45, 0), (60, 120)]
RGB = np.random.default_rng(0).uniform(0.3, 0.6, (6, WIDTH * HEIGHT, 3))
LUMA = RGB @ [0.299, 0.587, 0.114]
YUV = np.stack([LUMA, (RGB[..., 2] - LUMA) / 2.03211, (RGB[..., 0] - LUMA) / 1.13983], axis=-1)
LOG_LUMA = np.log(YUV[..., :1] + 1e-5)
MATRIX, MEAN = np.array([[1, 2, 0], [0, 1, 0], [0.5, 0, 1]]), np.array([0.1, 0.2, 0.3])
ENCODED = {
    0: RGB,
    1: YUV,
    2: colour.to_lab(colour.decode(RGB)),
    3: (RGB - MEAN) @ np.linalg.inv(MATRIX),
    4: RGB @ np.array([[0.25, 0.5, -0.25], [0.5, 0, 0.5], [0.25, -0.5, -0.25]]),
    9: np.dstack([LOG_LUMA, YUV[..., 1:]]),
    10: np.dstack([LOG_LUMA, np.sign(YUV[..., 1:]) * np.log(np.maximum(np.abs(YUV[..., 1:]) / 1e-5, 1))]),
    11: np.dstack([LOG_LUMA, YUV[..., 1:] / (YUV[..., :1] + 1e-5)]),
    12: np.log(RGB + 1e-5),
}


def block(matrix, size=4):
    u, values, vt = np.linalg.svd(matrix, full_matrices=False)
    numbers = b"".join(np.ascontiguousarray(part, f"<f{size}").tobytes() for part in (values, u, vt.T * values))
    return struct.pack("<B3I", size, len(values), *matrix.shape) + numbers


def start(signature, cosine=1, views=VIEWS, lights=LIGHTS, size=(WIDTH, HEIGHT)):
    names = b"".join(struct.pack("<I", 1) + name for name in (b"R", b"G", b"B"))
    header = struct.pack("<II240x4fIII", 291, 4, 1, 1, 1, 1, cosine, 0, 3) + names
    each = struct.pack("<I", len(lights)) + np.radians(lights).astype("<f4").tobytes()
    table = struct.pack("<I", len(views)) + b"".join(np.radians(view).astype("<f4").tobytes() + each for view in views)
    rotations = struct.pack("<I", 1) + bytes(36) if signature.endswith(b"R") else b""
    return signature + header + table + struct.pack("<II", *size) + rotations


def dfmf(model=11, cosine=1, transposed=False, size=4):
    head = start(b"!DFMF08FCR", cosine) + struct.pack("<Ii12f", 6, model, *MEAN, *MATRIX.ravel())
    channels = np.moveaxis(ENCODED.get(model, RGB), -1, 0)
    return head + b"".join(block(channel.T if transposed else channel, size) for channel in channels)


def fmf(signature=b"!FMF12FCER", transposed=False):
    extended = b"12" in signature
    values = np.log(RGB + 1e-5) if extended else RGB
    extension = struct.pack("<BIII", 2, 1, WIDTH, HEIGHT) + bytes(2 * WIDTH * HEIGHT) if extended else b""
    matrix = values.transpose(1, 2, 0).reshape(-1, 6) if transposed else values.transpose(0, 2, 1).reshape(18, -1)
    return start(signature) + extension + struct.pack("<I", min(matrix.shape)) + block(matrix)


def opened(folder, data, **options):
    (folder / "a.btf").write_bytes(data)
    return read_capture(folder / "a.btf", **options)


FILES = {f"colour model {model}": dfmf(model) for model in ENCODED} | {
    "half": dfmf(size=2),
    "double": dfmf(size=8),
    "DFMF transposed": dfmf(transposed=True),
    "FMF12": fmf(),
    "FMF12 transposed": fmf(transposed=True),
    "FMF06": fmf(b"!FMF06FC"),
    "FMF06 with rotations": fmf(b"!FMF06FCR"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_images(tmp_path, name):
    capture = opened(tmp_path, FILES[name])
    assert capture.views.tolist() == [[0, 0], [30, 270]]
    np.testing.assert_allclose(capture.load(range(6)), RGB.reshape(6, HEIGHT, WIDTH, 3), atol=3e-3)


def test_the_cosine_is_added_unless_the_flag_is_set(tmp_path):
    image = opened(tmp_path, dfmf(cosine=0), crop=(1, 2, 3, 2)).image((0, 0), (60, 120))
    np.testing.assert_allclose(image, 0.5 * RGB[2].reshape(HEIGHT, WIDTH, 3)[2:, 1:4], atol=1e-3)


@pytest.mark.slow
def test_a_btf_file_fits_like_its_photographs(granite, tmp_path):
    values = granite.load(range(len(granite))).reshape(len(granite), -1, 3).transpose(0, 2, 1).reshape(-1, 64 * 64)
    data = start(b"!FMF06FC", 1, granite.views, granite.lights, (64, 64)) + bytes(4) + block(values, 2)
    material = btfrender.bake(quick_fit(opened(tmp_path, data), "measured"))
    assert psnr(material.relight((45, 90), (50, 45)), granite.image((45, 90), (50, 45))) > 45


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"!BDIF06R2!" + bytes(99), "Bonn BDI file.*not BDI, PVF or BIG"),
        (b"!PVF06FCR" + bytes(99), "Bonn PVF file"),
        (dfmf(5), "spectral"),
        (dfmf()[:-9], "truncated"),
        (dfmf()[:-4] + struct.pack("<f", np.nan), "NaN"),
    ],
    ids=range(5),
)
def test_refusals(tmp_path, data, message):
    with pytest.raises(InputError, match=rf"a\.btf.*{message}"):
        opened(tmp_path, data)


@pytest.mark.parametrize("data", [dfmf(), fmf()], ids=["DFMF", "FMF"])
def test_mutated_files_give_finite_images_or_our_error(tmp_path, data):
    for mutant in mutants(data, 300):
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=btfrender.BtfWarning):
            assert np.isfinite(opened(tmp_path, mutant).read_view(0)[1]).all()
