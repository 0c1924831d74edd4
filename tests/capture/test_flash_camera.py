"""Fitting the camera of flash photographs. All photographs are simulated."""

import io
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from benchmarks.cameras.camera import SimulatedCamera
from benchmarks.cameras.phone import Phone, hand_held, printed
from btfrender import BtfWarning, InputError, read_capture
from btfrender.images.stationary import stationary
from btfrender.numerics import colour
from btfrender.pipeline.calibrate.bundle import Pixels, Priors, Unknowns, adjust
from btfrender.shading import reflectance_model as model
from btfrender.shading.camera_model import CameraModel, ToneCurve
from btfrender.simulator.surfaces import SimulatedSurface, noise
from btfrender.viewer.findings import Findings
from tests.capture.test_phone import flashed, glossy
from tests.support import cautions, picture, quick_fit, repairs_are_expected, with_near_surface, write_files

pytestmark = repairs_are_expected
ROUGHNESS = 0.3
PHONE = Phone((960, 720))
GEOMETRY_ALONE = {"max_size": 64, "no_repair": ["camera"]}


def varnished_wood(size, seed=0):
    rng = np.random.default_rng(seed)
    grain = np.sin(np.arange(size)[:, None] / 2.2 + 1.5 * noise(size, rng, size / 8)) + 0.5 * noise(size, rng, 1)
    return SimulatedSurface(
        0.02 * noise(size, rng, 3), np.array([0.4, 0.2, 0.08]) * (1 + 0.2 * grain)[..., None], 0.04, ROUGHNESS**2
    )


def smoothed_roughness(capture):
    surface = with_near_surface(capture).surface.without_table()
    return ndimage.gaussian_filter(surface.varying[model.ROUGHNESS], capture.size[0] / 32)


@pytest.mark.parametrize("seed", range(5))
def test_developing_undoes_what_the_camera_recorded(seed):
    rng = np.random.default_rng(seed)
    positions = np.column_stack([rng.uniform(-0.4, 0.4, (3, 2)), np.ones(3)])
    camera = replace(
        CameraModel.ideal(positions, positions, True, 0.3),
        exposures=rng.normal(0, 0.3, (3, 3)),
        fields=rng.normal(0, 0.1, (3, 5)),
        beam=rng.uniform(0, 3),
        curve=ToneCurve(rng.normal(0, 0.2, 4)),
    )
    radiance, places = rng.uniform(0.01, 1, (3, 3, 50)).astype(np.float32), rng.uniform(-0.3, 0.3, (2, 50))
    codes = camera.recorded(radiance, places)
    assert np.abs(codes - model.to_root_code(radiance)).mean() > 0.02
    assert camera.developed(codes, places) == pytest.approx(radiance, rel=2e-3)


def test_the_adjustment_recovers_known_unknowns_through_clipping_and_outliers():
    rng = np.random.default_rng(0)
    truth = Unknowns(np.array([0.3]), np.append(0, rng.normal(0, 0.3, 5))[None], rng.normal(-0.7, 0.2, (1, 200)))
    pattern = rng.normal(0, 0.3, (6, 3, 200))

    def predict(one):
        return np.exp(one.shared[0] * pattern + one.photographs[0, :, None, None] + one.texels[0]).astype(np.float32)

    codes = np.minimum(predict(truth) + 0.3 * (rng.random(pattern.shape) < 0.03), 0.7)
    start = Unknowns(np.zeros(1), np.zeros((1, 6)), np.full((1, 200), -0.7))
    deviations = Unknowns(np.ones(1), np.append(0, np.ones(5))[None], np.ones((1, 200)))
    pixels = Pixels(codes, codes >= 0.7, np.ones((6, 200)))
    found = adjust(predict, pixels, start, Priors(start, deviations, np.array([[-9], [9]])), 20).unknowns
    assert pixels.clipped.mean() > 0.05 and found.shared == pytest.approx(truth.shared, abs=0.005)
    assert found.photographs == pytest.approx(truth.photographs, abs=0.005)


def with_rough_positions(seed, path):
    """Rectified photographs in MaterialGAN's layout, and their true positions."""
    rng = np.random.default_rng(seed)
    camera = replace(SimulatedCamera.random(rng), metered=None)
    grid = np.array([(x, y) for y in (-22, 0, 22) for x in (-22, 0, 22)]) + rng.normal(0, 3, (9, 2))
    positions = np.column_stack([grid, np.full(9, 110)])
    files = {
        f"{k:02}.jpg": camera.jpeg(flashed(varnished_wood(96), one, 70, 95), rng) for k, one in enumerate(positions)
    }
    stated = positions + np.column_stack([rng.normal(0, 4, (9, 2)), np.zeros(9)])
    text = "\n".join(",".join(map(str, one / 10)) for one in stated)
    return write_files(files | {"camera_pos.txt": text, "light_pos.txt": text, "image_size.txt": "7"}, path), positions


@pytest.mark.slow
def test_rough_positions_are_refined_and_an_even_varnish_comes_out_even(tmp_path):
    folder, positions = with_rough_positions(0, tmp_path)
    capture, stated = read_capture(folder), read_capture(folder, no_repair=["camera"])

    def spread(one):  # A shift that all share cannot be told from a tilt of the sample.
        return (one.positions[:, :2] - positions[:, :2]).std(axis=0).max()

    assert spread(capture) < 1.5 < 2.5 < spread(stated) and "--no-repair camera" in capture.repairs[-1]
    assert np.ptp(smoothed_roughness(capture)) < 0.01
    findings = Findings.of(str(folder), capture)
    assert findings.corrected() is capture and not findings.correctable


@pytest.mark.slow
def test_a_smooth_varnish_keeps_its_roughness_through_a_tone_curve(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "ROUGHNESS", 0.19)
    capture = read_capture(with_rough_positions(1, tmp_path)[0])
    assert smoothed_roughness(capture).mean() == pytest.approx(0.19, abs=0.06)
    assert any("tone curve" in one.doubt for one in capture.guesses)


def scan(phone=PHONE, surface=None, seed=0, count=9):
    rng, page = np.random.default_rng(seed), printed("a4")
    surface = surface or varnished_wood(180)
    return {
        f"IMG_{k}.jpg": phone.photograph(surface, page, one, rng) for k, one in enumerate(hand_held(9, rng)[:count])
    }


@pytest.fixture(scope="module")
def shots():
    return scan()


def jpeg(pixels):
    Image.fromarray(pixels).save(stream := io.BytesIO(), "JPEG", quality=92)
    return stream.getvalue()


@pytest.mark.slow
def test_varnished_wood_through_a_random_phone_keeps_its_colour_and_an_even_gloss(tmp_path):
    phone = replace(PHONE, camera=SimulatedCamera.random(np.random.default_rng(0)))
    capture = with_near_surface(read_capture(write_files(scan(phone), tmp_path), max_size=96))
    roughness = smoothed_roughness(capture)
    assert np.ptp(roughness) < 0.01 and roughness.mean() == pytest.approx(ROUGHNESS, abs=0.05)
    assert capture.surface.albedo.mean(axis=(0, 1)) == pytest.approx([0.4, 0.2, 0.08], rel=0.15)


@pytest.mark.slow
def test_a_burnt_photograph_and_one_without_flash_are_left_out_by_name(shots, tmp_path):
    unlit = scan(replace(PHONE, room_light=50), count=3)["IMG_2.jpg"]
    burnt = jpeg(colour.to_bytes(colour.encode(3.5 * colour.as_linear(picture(io.BytesIO(shots["IMG_5.jpg"]))))))
    with pytest.warns(BtfWarning) as caught:
        capture = read_capture(write_files(shots | {"IMG_2.jpg": unlit, "IMG_5.jpg": burnt}, tmp_path), max_size=64)
    assert [message.split(": ", 1)[1] for message in cautions(caught)] == [
        "IMG_2.jpg is left out: the flash did not light it",
        "IMG_5.jpg is left out: it is burnt out",
    ]
    assert len(capture) == len(capture.positions) == len(capture.files) == 7


@pytest.mark.slow
def test_photographs_may_be_turned_or_shrunk_and_the_window_gives_the_scale(shots, tmp_path):
    control = read_capture(write_files(shots, tmp_path / "a"), **GEOMETRY_ALONE)
    turned = jpeg(np.rot90(picture(io.BytesIO(shots["IMG_1.jpg"]))))
    shrunk = jpeg(np.asarray(Image.open(io.BytesIO(shots["IMG_4.jpg"])).resize((800, 600), Image.Resampling.LANCZOS)))
    capture = read_capture(
        write_files(shots | {"IMG_1.jpg": turned, "IMG_4.jpg": shrunk}, tmp_path / "b"),
        sample_width=81,
        **GEOMETRY_ALONE,
    )
    assert capture.positions == pytest.approx(0.9 * control.positions, abs=2.5)
    assert capture.texel_mm * capture.size[0] == pytest.approx(0.9 * control.texel_mm * control.size[0])


@pytest.mark.slow
def test_a_small_swatch_is_found_within_the_window(tmp_path):
    albedo = np.full((180, 180, 3), 0.45)
    albedo[20:120, 50:160] = varnished_wood(180).albedo[20:120, 50:160]
    files = scan(surface=replace(varnished_wood(180), albedo=albedo), count=5)
    capture = read_capture(write_files(files, tmp_path), max_size=64)
    red, _, blue = np.moveaxis(np.median(capture.load(range(5)), axis=0), -1, 0)
    assert np.multiply(capture.size, capture.texel_mm) == pytest.approx((51, 46), abs=4) and (red > 1.3 * blue).all()
    assert capture.positions[0, :2] == pytest.approx(hand_held(9, np.random.default_rng(0))[0, :2] - (7.5, 10), abs=4)


@pytest.mark.slow
def test_tinted_paper_is_warned_of(shots, tmp_path):
    yellowed = {
        name: jpeg((picture(io.BytesIO(data)) * [1, 0.97, 0.85]).astype(np.uint8))
        for name, data in list(shots.items())[:5]
    }
    with pytest.warns(BtfWarning, match="paper looks tinted"):
        read_capture(write_files(yellowed, tmp_path), max_size=64)


@pytest.mark.slow
def test_a_video_gives_its_sharp_frames_from_every_place(shots, tmp_path):
    video = cv2.VideoWriter(str(tmp_path / "a.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 10, PHONE.size)
    for data in shots.values():
        frame = np.ascontiguousarray(picture(io.BytesIO(data))[..., ::-1])
        for blur in (7, 5, 1, 5):
            video.write(cv2.blur(frame, (blur, 1)))
    video.release()
    with pytest.warns(BtfWarning, match="blurred"):
        capture = read_capture(tmp_path, **GEOMETRY_ALONE)
    assert {f"frame-{4 * k + 2:05}.png" for k in range(9)} <= set(capture.files) and capture.format == "phone scan"


@pytest.mark.parametrize("data", [b"#EXTM3U\n#EXTINF:1,\nother.mp4\n", b"\0\0\0\x18ftypisom" + bytes(40)])
def test_what_is_no_video_is_refused_by_name(tmp_path, data):
    with pytest.raises(InputError, match=r"a\.mp4: cannot be read as a video"):
        read_capture(write_files({"a.mp4": data}, tmp_path) / "a.mp4")


def by_radius(image):
    """The means of an image in rings round its middle."""
    radii = np.hypot(*(np.indices(image.shape) - np.divide(image.shape, 2)[:, None, None]))
    return ndimage.mean(image, np.minimum(radii // (min(image.shape) / 10), 5), range(6))


def test_detail_that_runs_in_rings_and_fades_is_made_the_same_everywhere():
    rows, columns = np.indices((192, 192)) - 95.5
    down, right = np.gradient(noise(192, np.random.default_rng(0), 1.5))
    radii = np.hypot(rows, columns)
    detail = (down * (rows / radii + 0.3) + right * columns / radii) * np.exp(-radii / 100)
    levelled = stationary(np.dstack([detail] * 3).astype(np.float32), 8, np.ones((192, 192), bool))[..., 0]

    def faults(image):
        across = np.gradient(image, axis=1) ** 2
        return np.ptp(np.log(by_radius(image**2))), np.log(across[76:116, :60].mean() / across[:60, 76:116].mean())

    assert np.all(np.abs(faults(levelled)) < 0.45 * np.abs(faults(detail)))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "gloss"), [(0, 0.0), (1, 0.04), (2, 0.04)])
def test_one_flash_through_a_random_phone_leaves_no_hot_spot_and_no_ring(tmp_path, seed, gloss):
    rng = np.random.default_rng(seed)
    radiance = flashed(replace(glossy(256), gloss=gloss), (3, -2, 100), 110, 100)
    (tmp_path / "a.jpg").write_bytes(SimulatedCamera.random(rng).jpeg(radiance, rng))
    surface = read_capture(tmp_path / "a.jpg").sample.surface
    assert np.ptp(np.log(by_radius(surface.albedo.mean(axis=-1)))) < 0.1
    assert np.ptp(np.log(by_radius(np.hypot(*surface.varying[model.SLOPES])))) < 0.2


@pytest.mark.slow
def test_a_picture_that_fades_to_one_side_shows_no_flash(tmp_path):
    radiance = glossy(256).albedo * np.exp(np.linspace(-0.6, 0.6, 256))[:, None]
    (tmp_path / "a.jpg").write_bytes(SimulatedCamera().jpeg(radiance, np.random.default_rng(0)))
    assert read_capture(tmp_path / "a.jpg").sample.surface is None
    assert "Flash" not in " ".join(quick_fit(read_capture(tmp_path / "a.jpg"), "gmrf").describe()["repairs"])
