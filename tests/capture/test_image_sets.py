import zipfile

import numpy as np
import OpenEXR
import pytest

import btfrender
from btfrender import BtfWarning, InputError, limits, read_capture
from btfrender.images.encode import png_bytes
from btfrender.numerics import colour
from tests.support import psnr, quick_fit, write_bonn, write_files


def grey(value, shape=(6, 8)):
    return png_bytes(np.full((*shape, 3), value, np.uint8))


THREE = {f"tl045_pl{phi:03}_tv000_pv000.png": grey(50 + phi // 2) for phi in (0, 120, 240)}


def test_a_zip_and_a_folder_give_back_the_photographs(granite, granite_zip, tmp_path):
    for path in (granite_zip, write_bonn(granite, tmp_path / "deep" / "er").parent):
        capture = read_capture(path)
        assert (capture.size, len(capture), len(capture.views)) == ((64, 64), len(granite), 5)
        lights, images = capture.read_view(2)
        np.testing.assert_allclose(lights, granite.lights, atol=1e-3)
        assert images.dtype == np.float32 and psnr(images, granite.read_view(2)[1]) > 55


def test_tags_come_in_any_order_and_folders_do_not_count(tmp_path):
    files = {"tv060_pv010/TV15.5 PV30 tl45 pl7,5.png": grey(1), "x/tv15.5_pv30_tl0_pl90.png": grey(2)}
    capture = read_capture(write_files(files, tmp_path))
    assert capture.views.tolist() == [[15.5, 30]] and capture.lights.tolist() == [[0, 0], [45, 7.5]]


@pytest.mark.parametrize("name", ["set.zip", "set"])
def test_strays_are_ignored(tmp_path, name):
    first = next(iter(THREE))
    strays = [f"__MACOSX/{first}", f"._{first}", f"thumbnails/{first}", first.replace(".png", "_thumb.png")]
    strays += ["Thumbs.db", ".DS_Store", "notes.csv", "overview.jpg"]
    assert len(read_capture(write_files(THREE | dict.fromkeys(strays, b"junk"), tmp_path / name))) == 3


def test_nothing_is_unpacked_by_an_archives_names(tmp_path):
    (tmp_path / "in").mkdir()
    path = write_files({f"../{name}": data for name, data in THREE.items()}, tmp_path / "in" / "set.zip")
    assert read_capture(path).read_view(0)[1].shape == (3, 6, 8, 3)
    assert [file.name for file in tmp_path.rglob("*") if file.is_file()] == ["set.zip"]


def test_duplicates_and_mismatched_sizes_are_named(tmp_path):
    with pytest.raises(InputError, match=r"copy/tl045_pl360.* and tl045_pl000.* are duplicates"):
        read_capture(write_files(THREE | {"copy/tl045_pl360_tv000_pv000.png": grey(1)}, tmp_path / "a"))
    capture = read_capture(write_files(THREE | {"tl060_pl000_tv000_pv000.png": grey(1, (6, 9))}, tmp_path / "b"))
    with pytest.raises(InputError, match=r"tl060_pl000.*9×6.*8×6"):
        capture.read_view(0)


@pytest.mark.slow
def test_a_missing_pair_is_filled_with_a_warning(granite, tmp_path):
    path = write_bonn(granite.subset(np.arange(len(granite)) != 40), tmp_path / "gap.zip")
    with pytest.warns(BtfWarning, match="1 of 135 .* missing"):
        capture = read_capture(path)
    view, light = granite.pairs[40].reshape(2, 2)
    filled = btfrender.bake(quick_fit(capture, "measured")).relight(view, light)
    assert psnr(filled, granite.image(view, light)) > 48


def test_utia_exr_is_xyz(tmp_path):
    rgb = np.broadcast_to(np.float32([0.6, 0.3, 0.1]), (4, 5, 3))
    for phi in (0, 90):
        OpenEXR.File({}, {"RGB": rgb @ colour.RGB_TO_XYZ.T}).write(str(tmp_path / f"tl030_pl{phi:03}_tv000_pv000.exr"))
    np.testing.assert_allclose(read_capture(tmp_path).image((0, 0), (30, 0)), rgb, atol=1e-5)


def test_crop_then_shrink_in_linear_light(tmp_path):
    pixels = np.zeros((8, 12, 3), np.uint8)
    pixels[:, 4::2] = 255
    (tmp_path / "a.png").write_bytes(png_bytes(pixels))
    capture = read_capture(tmp_path / "a.png", crop=(4, 2, 8, 4), max_size=4)
    assert capture.size == (4, 2)
    np.testing.assert_allclose(capture.image((0, 0), (0, 0)), 0.5, atol=1e-6)
    with pytest.raises(InputError, match=r"a\.png.*does not lie inside the 12×8"):
        read_capture(tmp_path / "a.png", crop=(8, 0, 8, 4))


@pytest.mark.parametrize("clockwise", [False, True])
def test_a_ring_takes_photographs_in_natural_order(tmp_path, clockwise):
    path = write_files({f"shot{k}.png": grey(k) for k in (8, 9, 10, 11)}, tmp_path)
    with pytest.raises(InputError, match=r"4 images.*--ring"):
        read_capture(path)
    capture = read_capture(path, ring=(30, 45), clockwise=clockwise)
    assert capture.load(range(4))[:, 0, 0, 0].tolist() == [8, 9, 10, 11]
    assert capture.pairs[1].tolist() == [0, 0, 60, 315 if clockwise else 135]


def test_broken_archives_are_refused_by_name(granite_zip, tmp_path, monkeypatch):
    (cut := tmp_path / "cut.zip").write_bytes(granite_zip.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"cut\.zip.*truncated"):
        read_capture(cut)
    damaged = bytearray(granite_zip.read_bytes())
    damaged[zipfile.ZipFile(granite_zip).infolist()[3].header_offset + 200] ^= 255
    cut.write_bytes(damaged)
    with pytest.raises(InputError, match=r"cut\.zip: MANYFILES.*00003.*CRC"):
        read_capture(cut).read_view(0)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match=r"unpacked bytes.*limit"):
        read_capture(granite_zip)
