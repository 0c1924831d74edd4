import contextlib
import json
import warnings

import numpy as np
import pytest

import btfrender
from btfrender import BtfWarning, InputError, read_capture
from btfrender.capture.readers import lp, table
from btfrender.capture.text import lines_of
from btfrender.images.encode import png_bytes
from btfrender.numerics import directions
from btfrender.simulator.gonioreflectometer import measure
from btfrender.simulator.surfaces import granite as granite_surface
from btfrender.storage.text import decoded_text
from tests.support import mutants, photographs, psnr, quick_fit, write_files

NAMES = ["café 1.png", "café 2.png", "café 10.png"]
IMAGES = {name: png_bytes(np.full((4, 4, 3), k, np.uint8)) for k, name in enumerate(NAMES)}
LP = "3\ncafé 1.png 0.6 0.0 0.8\ncafé 2.png 0.0 0.6 0.8\ncafé 10.png -0.6 0.0 0.8\n"
CSV = "file,light_theta,light_phi\ncafé 1.png,36.87,0\ncafé 2.png,36.87,90\ncafé 10.png,36.87,180\n"
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]


def opened(folder, name, text):
    return read_capture(write_files(IMAGES | {name: text}, folder))


def assert_clean(capture):
    assert capture.load(range(3))[:, 0, 0, 0].tolist() == [0, 1, 2]
    np.testing.assert_allclose(capture.pairs, [[0, 0, 36.87, phi] for phi in (0, 90, 180)], atol=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        LP,
        LP[2:],
        LP.replace(" 0.", " 0,").replace("-0.", "-0,"),
        LP.replace(" 0.", "\t0.").replace(" -", "\t-"),
        LP.replace(" 0.", ";0,").replace(" -0.", ";-0,"),
        LP.replace(" 0.", ",0.").replace(" -", ",-"),
        LP.replace("\n", "\r\n\r\n"),
        LP.replace("\n", "\r"),
        "Dome 2 of 2024 05 12\n\n" + LP,
        LP.replace("café", "H:\\my scans\\jpeg-exports\\café"),
        LP.replace("café", "CAFÉ").replace("png", "PNG"),
        LP.replace("é", "e\u0301"),
        LP.replace("0.6", "6E-1").replace("-6", "−6"),
        LP.replace("0.6", "30").replace("0.8", "40"),
        *(LP.encode(encoding) for encoding in ENCODINGS),
    ],
)
def test_lp_as_people_save_it(tmp_path, text):
    assert_clean(opened(tmp_path, "dome.LP", text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.split("\n", 1)[1],
        "sep=;\nMy lights;;\n;;\n" + CSV.replace(",", ";").replace("36.", "36,"),
        CSV.replace(",", "\t"),
        CSV.replace("36.87", '"36,87"'),
        CSV.replace("file,light_theta,light_phi", "File name, Light θ (deg), LightPhi"),
        CSV.replace("light_theta", "elevation").replace("36.87", "53.13"),
        "lx,ly,lz,image,note\n3,0,4,café 1.png,first\n0,3,4,café 2.png\n-3,0,4,café 10.png\n",
        "file,theta_l_rad,phi_l_rad\ncafé 1.png,0.6435,0\ncafé 2.png,0.6435,1.5708\ncafé 10.png,0.6435,3.1416\n",
        *(CSV.encode(encoding) for encoding in ENCODINGS),
    ],
)
def test_csv_as_people_save_it(tmp_path, text):
    assert_clean(opened(tmp_path, "lights.csv", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [(LP.replace("3\n", "7\n", 1), "declares 7 lights but lists 3"), (LP.replace("café", "old"), "in order")],
)
def test_repairs_are_announced(tmp_path, text, message):
    with pytest.warns(BtfWarning, match=message):
        assert_clean(opened(tmp_path, "dome.lp", text))


def test_a_light_without_its_image_is_left_out(tmp_path):
    with pytest.warns(BtfWarning, match=r"line 4: gone\.png is not there"):
        assert_clean(opened(tmp_path, "dome.lp", LP[2:] + "gone.png 0 0 1\n"))


def test_images_are_found_in_rtibuilders_export_folder(tmp_path):
    write_files({f"jpeg-exports/{name}": data for name, data in IMAGES.items()} | {"assembly/a.lp": LP}, tmp_path)
    assert_clean(read_capture(tmp_path))
    assert_clean(read_capture(tmp_path / "assembly" / "a.lp"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lp", LP.replace("0.0 0.6", "nan 0.6"), "line 3.*NaN"),
        ("a.lp", LP.replace("0.0 0.6 0.8", "0 0 0"), "line 3.*no length"),
        ("a.lp", LP.replace("0.6 0.0 0.8", "0.6 0.0", 1), "line 2.*expected a file name and x y z"),
        ("a.lp", LP.replace("0.0 0.6 0.8", "0 0.6 0.8 1"), "line 3.*expected"),
        ("a.lp", LP.replace("0.6 0.8", "0.6 -0.8"), "line 3.*below the horizon"),
        ("a.lp", LP.replace("café 2", "café 1"), "line 3.*duplicate of line 2"),
        ("a.lp", LP[2:].replace("café", "old") + "old.png 0 0 1", "4 lights cannot be matched in order to 3"),
        ("a.lp", LP.replace("é 1.", "é 0.").replace("é 2.", "é 1.").replace("é 10", "é 2"), "not clear which"),
        ("a.lp", "", "holds no lights"),
        ("a.csv", CSV.replace(",90", ",ninety"), "line 3.*phi is not a number"),
        ("a.csv", CSV.replace("36.87", "36,87"), "line 2.*decimal commas"),
        ("a.csv", CSV.replace("light_theta,light_phi", "a,b"), "line 1.*cannot tell what the columns are"),
        ("a.csv", CSV.replace("36.87", "0.6").replace("90", "1.5").replace("180", "3.1"), "may be radians"),
    ],
)
def test_what_is_broken_or_ambiguous_is_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        opened(tmp_path, name, text)


@pytest.mark.parametrize(("parser", "text"), [(lp, LP), (table, CSV)])
def test_mutated_text_gives_directions_or_our_error(parser, text):
    for mutant in mutants(text.encode(), 1500):
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=BtfWarning):
            entries = parser.parse(lines_of(decoded_text(mutant)), "file")
            assert all(0 <= entry.light[0] <= 90 and 0 <= entry.light[1] <= 360 for entry in entries)


def test_pairs_that_form_no_grid(tmp_path):
    rng = np.random.default_rng(0)
    surface = granite_surface(32, rng)
    pairs = np.stack([rng.uniform(0, high, 60) for high in (50, 360, 65, 360)], axis=1).round(1)
    shots = [measure(surface, pair[None, :2], pair[None, 2:]) for pair in pairs]
    rows = "".join(f"{k}.png,{tl},{pl},{tv},{pv}\n" for k, (tv, pv, tl, pl) in enumerate(pairs))
    files = {f"{k}.png": photographs(shot)[0] for k, shot in enumerate(shots)}
    capture = read_capture(write_files(files | {"pairs.csv": "file,tl,pl,tv,pv\n" + rows}, tmp_path))
    material = btfrender.bake(quick_fit(capture, "measured"))
    assert psnr(material.relight(pairs[7, :2], pairs[7, 2:]), shots[7].load([0])[0]) > 28
    unseen = measure(surface, np.array([[20, 50]]), np.array([[40, 200]])).load([0])[0]
    assert psnr(material.relight((20, 50), (40, 200)), unseen) > 33


def test_diligent_divides_by_intensities_and_reads_the_mask(tmp_path):
    vectors, mask = directions.to_vectors([[30, 0], [30, 120], [30, 240]]), np.tri(4, dtype=np.uint8) * 255
    files = {f"{k}.png": png_bytes(np.full((4, 4, 3), 13107, np.uint16)) for k in range(3)}
    files |= {
        "filenames.txt": "0.png\n1.png\n2.png\n",
        "light_intensities.txt": "1 2 4\n" * 3,
        "mask.png": png_bytes(mask),
    }
    files["light_directions.txt"] = "\n".join(" ".join(map(str, vector)) for vector in vectors)
    capture = read_capture(write_files(files, tmp_path / "cat.zip"))
    np.testing.assert_allclose(capture.image((0, 0), (30, 0))[0, 0], [0.2, 0.1, 0.05], rtol=1e-5)
    assert np.array_equal(capture.mask, mask > 0)


@pytest.mark.parametrize(("folder", "opened"), [(".", "project"), ("../photos", "project/a.relight")])
def test_a_relightlab_project_gives_its_lights_and_scale(tmp_path, folder, opened):
    vectors = [(0.6, 0, 0.8), (0, 0.6, 0.8), (0, 0, 0), (-0.6, 0, 0.8), (0, -0.6, 0.8)]
    names = ["e.png", "d.png", "c.png", "b.png", "a.png"]
    project = {
        "folder": folder,
        "width": 8,
        "pixelSize": 0.25,
        "images": [{"filename": name, "skip": name == "a.png"} for name in names],
        "dome": {"directions": [dict(zip("xyz", one)) for one in vectors]},
    }
    image = png_bytes(np.full((8, 8, 3), 99, np.uint8))
    write_files(
        {"a.relight": json.dumps(project)} | {f"{folder}/{name}": image for name in names}, tmp_path / "project"
    )
    with pytest.warns(BtfWarning) as caught:
        capture = read_capture(tmp_path / opened, allow_folder=tmp_path)
    assert [str(one.message).split(": ")[1] for one in caught] == ["c.png is left out", "a.png is left out"]
    assert [name[-5:] for name in capture.files] == ["e.png", "d.png", "b.png"] and capture.texel_mm == 0.25
    assert capture.pairs[:, 3] == pytest.approx([0, 90, 180])
