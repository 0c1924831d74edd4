"""A hand-held lamp, a real camera and no light file. All photographs are simulated."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import btfrender
from benchmarks.cameras.camera import SimulatedCamera
from benchmarks.cameras.lamp import SimulatedLamp
from btfrender import BtfWarning, read_capture
from btfrender.capture.prepare import align
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.numerics import colour, directions
from btfrender.numerics.arrays import normalise
from btfrender.relief.normals import normals_of
from btfrender.relief.rays import visibility
from btfrender.relief.shading_lights import readings_of
from btfrender.shading import reflectance_model as model
from btfrender.simulator.gonioreflectometer import measure
from btfrender.simulator.surfaces import SURFACES, SimulatedSurface, noise
from tests.support import cautions, correlation, degrees_between, quick_fit, repairs_are_expected, write_files

pytestmark = repairs_are_expected
SIDE = 128
SHUFFLED = directions.rings({52: 8})[[0, 5, 2, 7, 4, 1, 6, 3]] + [0, 200]
IDEAL = SimulatedCamera(0, None, 0, 0, 0, 0, 0, 98)
FAR = SimulatedLamp(IDEAL, distance=1e3, distance_error=0)


def cloth(seed=0, depth=0.9, colour=(0.45, 0.25, 0.12)):
    rng = np.random.default_rng(seed)
    return SimulatedSurface(
        depth * noise(SIDE, rng, 2), np.array(colour) * (1 + 0.12 * noise(SIDE, rng, 2))[..., None], 0.0
    )


def studs(sign):
    rows, columns = np.indices((SIDE, SIDE)) % 16 - 7.5
    height = 4 * np.exp(-((np.hypot(rows, columns) / 3) ** 2))
    return replace(cloth(), height=sign * height + cloth(depth=0.1).height)


def folder_of(files, path):
    suffix = ".png" if files[0].startswith(b"\x89PNG") else ".jpg"
    return write_files({f"IMG_{k}{suffix}": data for k, data in enumerate(files)}, path)


def read(files, path, **options):
    """The capture, and what it warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BtfWarning)
        capture = read_capture(folder_of(files, path), **options)
    return capture, " ".join(cautions(caught))


def shots(surface, lamp=FAR, lights=SHUFFLED):
    return lamp.photographs(surface, lights, np.random.default_rng(1))


def normals_error(capture, surface):
    left, top, width, height = capture.box
    down, right = np.gradient(surface.height)
    truth = normals_of(right, -down)[top : top + height, left : left + width]
    return degrees_between(btfrender.range_map(capture).normals, truth).mean()


def parameters_of(capture):
    material = btfrender.bake(quick_fit(capture, "measured"))
    return material, material.seen_from((0, 0)).parameters


@pytest.mark.parametrize("seed", range(4))
def test_the_shading_gives_the_lights_whatever_their_strengths_and_lean(seed):
    rng = np.random.default_rng(seed)
    down, right = np.gradient(cloth(seed, 0.4).height)
    azimuths = np.radians(np.arange(6) * 60 + rng.uniform(-20, 20, 6))
    tangents = np.column_stack([np.cos(azimuths), np.sin(azimuths)]) * rng.uniform(0.7, 1.3, (6, 1))
    tangents += rng.uniform(-0.3, 0.3, 2)
    shading = np.tensordot(normalise(np.column_stack([tangents, np.ones(6)])), normals_of(right, -down), (1, 2))
    (reading,) = readings_of(shading * cloth(seed + 9).albedo[..., 0] * rng.uniform(0.5, 2, (6, 1, 1)))
    scale = np.sum(reading.tangents * tangents) / np.sum(reading.tangents**2)
    assert scale * reading.tangents == pytest.approx(tangents, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_random_camera_and_lamp_leave_the_lights_and_the_relief(tmp_path, seed):
    rng = np.random.default_rng(seed)
    surface = SURFACES[("leather", "granite")[seed % 2]](SIDE, rng)
    lights = rng.permutation(directions.rings({48: 8}) + rng.uniform((-4, -12), (4, 12), (8, 2)))
    lamp = SimulatedLamp(SimulatedCamera.random(rng), distance=rng.uniform(3, 8))
    capture, warned = read(lamp.photographs(surface, lights, rng), tmp_path)
    assert not warned and "Camera: fitted" in capture.repairs[-1] and "fall-off" in " ".join(capture.repairs)
    assert degrees_between(*map(directions.to_vectors, (capture.pairs[:, 2:], lights))).mean() < 8
    ideal = replace(measure(surface, np.zeros((1, 2)), lights), box=(0, 0, SIDE, SIDE))
    assert normals_error(capture, surface) < normals_error(ideal, surface) + 2.5


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_cast_shadows_tell_studs_from_pits(tmp_path, sign):
    capture, warned = read(shots(studs(sign)), tmp_path)
    assert not warned and "cast shadows" in capture.repairs[0]
    assert correlation(btfrender.range_map(capture).height, studs(sign).height) > 0.9


@pytest.mark.slow
def test_without_shadows_bumps_are_called_a_guess_and_can_be_flipped(tmp_path):
    surface = cloth(depth=0.3)
    capture, warned = read(shots(surface), tmp_path)
    assert "is a guess" in warned and "--azimuth ccw180" in warned
    first, second = (
        correlation(btfrender.range_map(capture, azimuth=one).height, surface.height) for one in ("auto", "ccw180")
    )
    assert first * second < -0.85
    doubted, settled = (
        btfrender.fit(capture, "measured", azimuth=one).describe()["verdict"] for one in ("auto", "ccw0")
    )
    assert doubted["grade"] == "usable" and "--azimuth ccw180" in " ".join(doubted["advice"])
    assert settled["grade"] == "good" and "--azimuth" not in " ".join(settled["advice"])


@pytest.mark.slow
@pytest.mark.parametrize("first_light", [0, 180])
def test_without_shadows_the_valleys_are_taken_to_be_darker(tmp_path, first_light):
    surface = cloth(depth=0.3)
    surface = replace(surface, albedo=surface.albedo * np.exp(0.3 * surface.height)[..., None])
    capture, _ = read(shots(surface, lights=directions.rings({52: 8}) + np.array([0, first_light])), tmp_path)
    assert correlation(btfrender.range_map(capture).height, surface.height) > 0.8


@pytest.fixture(scope="module")
def control(tmp_path_factory):
    """The normals' error under faultless lamps. A matte sample does not show their elevation."""
    return normals_error(read(shots(cloth()), tmp_path_factory.mktemp("control"))[0], cloth())


@pytest.mark.slow
@pytest.mark.parametrize("ring", [None, (38, 0)])
def test_each_photographs_strength_is_fitted(tmp_path, control, ring):
    files = shots(cloth(), replace(FAR, distance_error=0.15), directions.rings({52: 8}))
    capture, _ = read(files, tmp_path, ring=ring)
    assert normals_error(capture, cloth()) < (3 if ring else control + 1) < 6


@pytest.mark.slow
@pytest.mark.parametrize("ring", [None, (38, 0)])
def test_window_light_is_named_and_leaves_the_relief(tmp_path, ring):
    files = shots(cloth(), replace(FAR, window=(60, 150, 0.7)), directions.rings({52: 8}))
    capture, warned = read(files, tmp_path, ring=ring)
    assert "window" in warned and "φ = 1" in warned
    assert abs(correlation(btfrender.range_map(capture).height, cloth().height)) > 0.9


@pytest.mark.slow
def test_a_false_shift_along_each_light_is_searched_out():
    lights = directions.rings({52: 6})
    grey = colour.as_linear(measure(cloth(depth=0.4), np.zeros((1, 2)), lights).load(range(6))).mean(axis=-1)
    images = [align._detail(one, (SIDE, SIDE), align._FINE_BAND) for one in grey]
    drifted = np.tile(np.eye(3), (6, 1, 1))
    drifted[:, :2, 2] = 1.5 * normalise(directions.to_vectors(lights)[:, :2]) * [1, -1]
    assert align.largest_motion(align._without_false_shift(images, drifted), (SIDE, SIDE)) < 0.2


def test_a_registrations_error_is_what_three_components_of_the_other_images_leave():
    rng = np.random.default_rng(0)
    images = np.tensordot(rng.normal(size=(8, 3)), rng.normal(size=(3, 48, 48)), 1).astype(np.float32)
    images[5] += rng.normal(0, 0.1, (48, 48))
    errors = align._errors(list(images), np.tile(np.eye(3), (8, 1, 1)))
    assert errors[5] == pytest.approx(0.1**2, rel=0.1) and errors.argmax() == 5


@pytest.mark.slow
def test_three_still_photographs_are_not_moved(tmp_path):
    capture, _ = read(shots(cloth(), lights=directions.rings({52: 3})), tmp_path)
    assert "Alignment" not in " ".join(capture.repairs) and capture.size == (SIDE, SIDE)


@pytest.mark.slow
def test_a_sample_that_is_turned_on_a_scanner_is_turned_back(tmp_path):
    surface = cloth(depth=0.6)
    turned = (
        replace(surface, height=np.rot90(surface.height, k), albedo=np.rot90(surface.albedo, k)) for k in range(4)
    )
    capture, _ = read([shots(one, lights=np.array([[45.0, 90]]))[0] for one in turned], tmp_path)
    left, top, width, height = capture.box
    truth = surface.height[top : top + height, left : left + width]
    assert "turned by up to 180°" in capture.repairs[0]
    assert abs(correlation(btfrender.range_map(capture).height, truth)) > 0.9


@pytest.mark.slow
def test_a_photograph_of_something_else_is_left_out_by_name(tmp_path, control):
    files = shots(cloth())
    files[3] = shots(cloth(seed=5))[3]
    capture, warned = read(files, tmp_path)
    assert "IMG_3.jpg is left out" in warned and len(capture) == 7 and "IMG_3.jpg" not in capture.files
    assert normals_error(capture, cloth()) < control + 0.3


def clean(surface, lights=SHUFFLED):
    return measure(surface, np.zeros((1, 2)), lights).load(range(len(lights)))


def as_files(images):
    return [png_bytes(display_bytes(image)) for image in images]


@pytest.mark.slow
def test_a_chart_in_the_corner_is_left_out(tmp_path):
    images = clean(cloth())
    images[:, 94:124, 84:124] = np.kron(np.random.default_rng(0).uniform(0, 0.6, (3, 4, 3)), np.ones((10, 10, 1)))
    left, top, width, height = read(as_files(images), tmp_path)[0].box
    assert width * height > SIDE**2 / 2 and (top + height <= 94 or left + width <= 84)


@pytest.mark.slow
def test_a_ball_whose_lights_do_not_fit_the_shading_is_dropped(tmp_path):
    images, (rows, columns) = clean(cloth()), np.indices((SIDE, SIDE))
    for image, (x, y) in zip(images, np.random.default_rng(0).uniform(-9, 9, (8, 2))):
        inside = np.hypot(rows - 30, columns - 96) < 20
        image[inside] = 0.005 + np.exp(-((rows - 30 - y) ** 2 + (columns - 96 - x) ** 2) / 4)[inside, None]
    capture, _ = read(as_files(images), tmp_path)
    assert capture.options.no_repair == ("ball",) and "from the shading" in " ".join(capture.repairs)
    assert degrees_between(*map(directions.to_vectors, (capture.pairs[:, 2:], SHUFFLED))).mean() < 6


@pytest.mark.slow
def test_black_cloth_is_no_metal(tmp_path):
    _, parameters = parameters_of(read(as_files(clean(cloth(colour=(0.015, 0.015, 0.018)))), tmp_path)[0])
    assert parameters[model.METALNESS].max() < 0.01
    assert np.median(parameters[model.GREEN] ** 2) == pytest.approx(0.015, rel=0.35)


@pytest.mark.slow
def test_four_bright_photographs_give_no_albedo_over_one_and_only_the_heights_shadows(tmp_path):
    surface = cloth(depth=0.7, colour=(0.8, 0.8, 0.7))
    lamp = SimulatedLamp(SimulatedCamera(metered=0.85, exposure_error=0.03))
    material, parameters = parameters_of(read(shots(surface, lamp, directions.rings({50: 4})), tmp_path)[0])
    assert 0.8 < parameters[model.COLOUR].max() <= 1.005
    for light in ((20, 45), (45, 45), (45, 225)):
        lit = material.relight((0, 0), light).mean(axis=-1)
        open_to_it = visibility(1.3 * material.height, directions.to_vectors(light)) > 0.99
        open_to_it = ndimage.binary_erosion(open_to_it, iterations=2)
        assert lit[open_to_it].min() > 0.15 * np.median(lit)
