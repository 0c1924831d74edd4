"""The shader against its NumPy twin, and against scenes with a known answer."""

import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import btfrender
from benchmarks.gpu_cost import without_residual
from btfrender.images.encode import write_image
from btfrender.material.compression import for_codec
from btfrender.numerics import colour
from btfrender.render.built_in_skies import SKIES
from btfrender.render.camera import Camera
from btfrender.render.environment import environment_of, read_environment, turned
from btfrender.render.glsl import RELIEF_MODES
from btfrender.render.meshes.files import open_mesh
from btfrender.render.meshes.shapes import TEXELS_PER_UNIT
from btfrender.render.offscreen import studio
from btfrender.render.renderer import Quality
from btfrender.render.scene import SHADINGS, Light, Scene
from btfrender.shading import reflectance_model
from btfrender.shading.map_layout import FULLEST
from btfrender.simulator.gonioreflectometer import simulate
from btfrender.simulator.surfaces import noise
from tests.support import (
    LIGHTS,
    MIRRORED_QUAD,
    STORED,
    VIEWS,
    correlation,
    old_pictures,
    picture,
    psnr,
    quick_fit,
    sides_of,
)

pytestmark = pytest.mark.usefixtures("opengl")
SPLITS = ("joint", "views", "clusters")
OTHER_KINDS = (
    "photograph",
    "plain photograph",
    "misregistered",
    "misregistered joint",
    "compressed layout",
    "no residual",
)


def flat(view=(0, 0), light=(50, 0), **more):
    camera = Camera(projection="rectified").from_direction(view)
    return Scene(**{"camera": camera, "lights": (Light.distant(light),), "backdrop": (0, 0, 0)} | more)


def on(material, mesh="plane"):
    return studio(material, open_mesh(str(mesh), material.size))


def shoot(set_up, scene, size=None, samples=1):
    return set_up.picture(scene, size or set_up.subject.parts[0].material.size, samples, linear=True)


@pytest.fixture(scope="module")
def kinds(fitted, granite, tmp_path_factory):
    write_image(path := tmp_path_factory.mktemp("photo") / "a.png", granite.image((0, 0), (50, 45)))
    materials = {kind: btfrender.bake(fitted("gmrf", kind), (90, 70)) for kind in SPLITS}
    materials |= {f"plain {kind}": btfrender.bake(fitted("gmrf", kind, "none"), (90, 70)) for kind in SPLITS}
    for name, reflectance in (("photograph", "auto"), ("plain photograph", "none")):
        model = quick_fit(btfrender.read_capture(path), "gmrf", light=(50, 45), reflectance=reflectance)
        materials[name] = btfrender.bake(model, 64)
    joint = btfrender.bake(fitted("measured"))
    residual = replace(joint.appearance.residual, offsets=np.arange(10, dtype=np.float32).reshape(5, 2) - 4)
    materials["misregistered joint"] = joint.in_form(replace(joint.appearance, residual=residual))
    materials["compressed layout"] = joint.in_form(for_codec(joint.appearance))
    materials["no residual"] = without_residual(joint)
    measured = btfrender.bake(fitted("measured", "joint", "none"))
    subspaces = measured.appearance.residual.with_offsets(residual.offsets)
    return materials | {
        "misregistered": measured.in_form(replace(measured.appearance, residual=subspaces, parallax=0.0))
    }


@pytest.mark.parametrize("kind", [*SPLITS, *(f"plain {kind}" for kind in SPLITS), *OTHER_KINDS])
def test_a_flat_quad_agrees_with_relight(kinds, kind):
    material = kinds[kind]
    measured, between = [((0, 0), (50, 45)), ((45, 90), (70, 210))], [((25, 200), (38, 355)), ((70, 33), (84, 100))]
    with on(material) as set_up:
        for view, light in measured + between:
            if kind == "plain photograph" and light[0] > 60:
                continue  # Far from its one direction, relief shading magnifies llvmpipe's 8-bit filtering.
            drawn = set_up.renderer.read(set_up.subject, flat(view, light), material.size, Quality(1), True)
            assert psnr(drawn, material.relight(view, light)) > (40 if (view, light) in measured else 38)


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.btfb")), ids=lambda path: f"{path.parent.name}/{path.name}")
def test_files_of_every_release_give_their_old_pictures_on_the_gpu(path):
    least = 41 if path == STORED / "v1" / "joint.btfb" else 42
    with on(btfrender.load(path)) as set_up:
        for (view, light), expected in old_pictures(path):
            assert psnr(shoot(set_up, flat(view, light)), expected) > least, (view, light)


@pytest.mark.parametrize("kind", ["views", "clusters", "plain views", "plain clusters"])
def test_nothing_pops_where_the_selection_changes(kinds, kind):
    """A sweep of the view and the light changes the picture by steps that are even to within a byte's rounding."""
    sweep = [((5 + 0.5 * step, 20 + 3 * step), (60 - 0.5 * step, 2 * step)) for step in range(90)]
    with on(kinds[kind].cropped(np.s_[:24, :24])) as set_up:
        frames = np.array([shoot(set_up, flat(*pair, shadows=False)) for pair in sweep])
    steps = np.sqrt(np.mean(np.diff(colour.encode(frames), axis=0) ** 2, axis=(1, 2, 3)))
    assert np.all(steps[1:-1] < np.maximum(steps[:-2], steps[2:]) + 0.6 / 255)


def test_a_flat_quad_gives_back_the_photograph(fitted, granite):
    with on(btfrender.bake(fitted("measured"))) as set_up:
        assert (
            psnr(shoot(set_up, flat((45, 180), (50, 90)))[4:-4, 4:-4], granite.image((45, 180), (50, 90))[4:-4, 4:-4])
            > 46
        )


@pytest.mark.parametrize("relief", RELIEF_MODES[1:])
@pytest.mark.parametrize("rotation", [0, 90])
def test_a_bump_is_bright_towards_the_light_on_plain_and_mirrored_uvs(bump, tmp_path, relief, rotation):
    (tmp_path / "quad.obj").write_text(MIRRORED_QUAD)
    with on(bump, tmp_path / "quad.obj") as set_up:
        for phi, bright, dark in ((0, 1, 0), (90, 2, 3)):
            for half in np.hsplit(shoot(set_up, flat(light=(50, phi), relief=relief, rotation=rotation), (128, 64)), 2):
                assert sides_of(half)[bright] > 2 * sides_of(half)[dark]


def test_bumps_on_the_shell_are_bright_on_their_right(bump):
    scene = Scene(Camera(zoom=3), (Light.distant((80, 0)),), shadows=False)
    with on(bump, "shell") as set_up:
        lit, smooth, height = (
            shoot(set_up, replace(scene, **change), (320, 320))[..., 0]
            for change in ({}, {"relief": "none"}, {"shading": "height"})
        )
    falling = -np.gradient(colour.encode(height), axis=1)  # Positive on a bump's right side.
    steep = (smooth > 0.15) & (np.abs(falling) > 0.015)
    assert steep.sum() > 5000 and np.mean((lit > smooth)[steep] == (falling > 0)[steep]) > 0.9


@pytest.mark.parametrize("kind", ["joint", "views", "plain joint", "photograph"])
@pytest.mark.slow
def test_modes_and_distance_leave_the_brightness_alone(kinds, kind):
    scene = flat((40, 90), (70, 135))
    with on(kinds[kind]) as set_up:
        near = shoot(set_up, scene).mean()
        for change in [{"relief": mode} for mode in RELIEF_MODES] + [
            {"scale": 4},
            {"scale": 40},
            {"hex_tiling": True, "scale": 2},
        ]:
            assert shoot(set_up, replace(scene, **change))[6:-6, 6:-6].mean() == pytest.approx(near, rel=0.06), change


@pytest.mark.parametrize("relief", ["parallax", "displacement"])
def test_relief_is_counted_once(material, relief):
    with on(material) as set_up:
        bumped, other = (shoot(set_up, flat((45, 0), (25, 0), relief=mode))[8:-8, 8:-8] for mode in ("bump", relief))
    assert psnr(bumped, other) > 35


def test_parallax_adds_the_shadow_that_a_photograph_lacks(kinds):
    with on(kinds["plain photograph"]) as set_up:
        plain, shadowed = (shoot(set_up, flat(light=(82, 45), relief=mode)) for mode in ("bump", "parallax"))
    assert shadowed.std() > 1.1 * plain.std()


def test_displacement_moves_the_silhouette_by_the_height(bump):
    scene = Scene(Camera(yaw=90, projection="orthographic"), relief="displacement", backdrop=(-1, -1, -1))
    with on(bump) as set_up:
        columns = np.flatnonzero((shoot(set_up, scene, (400, 400))[..., 0] >= 0).any(axis=0))
        pixel = 2 * 1.06 / np.cos(np.radians(14)) / 400
        assert np.ptp(columns) * pixel == pytest.approx(
            np.ptp(bump.height) * set_up.subject.parts[0].texel_length(1), rel=0.1
        )


def test_lights_add_and_a_point_light_falls_off(material):
    red, blue = Light.distant((30, 0), (1, 0, 0)), Light.distant((60, 120), (0, 0.2, 2))
    with on(material) as set_up:
        both, first, second = (shoot(set_up, flat(lights=lights)) for lights in ((red, blue), (red,), (blue,)))
        np.testing.assert_allclose(both, first + second, atol=2e-3)
        point = shoot(set_up, flat(lights=(Light((0, 0, 100, 1), (2e4,) * 3),), exposure=-1))
    assert psnr(point, material.relight((0, 0), (0, 0))) > 56


def test_a_white_furnace_shows_the_albedo(bump):
    furnace = environment_of(np.ones((32, 64, 3), np.float32), 32)
    with on(bump) as set_up:
        assert shoot(set_up, flat(lights=(), environment=furnace))[:8].mean() == pytest.approx(0.53, abs=0.03)


def test_a_mesh_shadows_itself(bump, tmp_path):
    floor, roof = "v -4 -4 0\nv 4 -4 0\nv 4 4 0\nv -4 4 0\n", "v -1 -1 2\nv 1 -1 2\nv 1 1 2\nv -1 1 2\n"
    (tmp_path / "a.obj").write_text(floor + roof + "f 1 2 3 4\nf 5 6 7 8\n")
    with on(bump, tmp_path / "a.obj") as set_up:
        shadowed, lit = (
            shoot(set_up, flat(light=(45, 0), shadows=shadows), (80, 80))[..., 0] for shadows in (True, False)
        )
    expected = np.zeros((80, 80), bool)
    expected[30:50, 10:30] = True
    assert np.mean((shadowed < 0.5 * lit) != expected) < 0.01


def test_the_distance_does_not_shimmer(material):
    with on(material) as set_up:
        scenes = (Scene(Camera(yaw=yaw, pitch=-70, zoom=3), scale=60) for yaw in (0, 0.05))
        assert psnr(*(shoot(set_up, scene, (160, 120))[45:75] for scene in scenes)) > 70


def test_hex_tiling_breaks_repetition_and_keeps_the_contrast(material):
    with on(material) as set_up:
        plain, mixed = (shoot(set_up, flat(scale=4, hex_tiling=hexes), (384, 320)) for hexes in (False, True))
    assert correlation(plain[:, :192], plain[:, 192:]) > 0.99 and correlation(mixed[:, :192], mixed[:, 192:]) < 0.2
    assert mixed.std() == pytest.approx(plain.std(), rel=0.15)


def test_each_eye_has_its_own_view(material):
    with on(material) as set_up:
        left, right = np.hsplit(set_up.picture(Scene(), (160, 120), stereo=True).astype(int), 2)
    # The plane lies at the distance of convergence, so only the material's view dependence differs.
    assert np.array_equal(left.sum(axis=2) == left[0, 0].sum(), right.sum(axis=2) == left[0, 0].sum())
    assert 0 < np.abs(left - right).mean() < 3


SELECTED_KINDS = ("views", "clusters", "plain clusters", "misregistered")


@pytest.mark.parametrize("kind", ["joint", *SELECTED_KINDS])
@pytest.mark.slow
def test_every_shader_variant_draws(kinds, kind):
    variants = [
        {"relief": relief, "hex_tiling": hexes} for relief, hexes in itertools.product(RELIEF_MODES, (False, True))
    ]
    variants += [{"shading": shading} for shading in SHADINGS[1:] if shading != "metalness"] + [
        {"shading": "normal-map", "relief": "displacement"}
    ]
    if kind in SELECTED_KINDS:  # They share out the variants.
        variants = variants[SELECTED_KINDS.index(kind) :: len(SELECTED_KINDS)]
    with on(kinds[kind]) as set_up:
        for variant in variants:
            image = shoot(set_up, flat((30, 20), shadows=False, **variant), (24, 24))
            assert np.isfinite(image).all() and image[8:16, 8:16].mean() > 0.02, variant


@pytest.mark.parametrize(
    ("name", "mesh", "relief"),
    [("gingham", "shell", "displacement"), ("corduroy", "cloth", "bump"), ("leather", "sphere", "parallax")],
)
@pytest.mark.slow
def test_reference_images(name, mesh, relief, tmp_path):
    """Set BTFRENDER_UPDATE_REFERENCES=1 to write them anew, and look at them before committing."""
    material = btfrender.bake(quick_fit(simulate(name, 64, VIEWS, LIGHTS), "measured"))
    with on(material, mesh) as set_up:
        image = set_up.picture(Scene(relief=relief, scale=200 / TEXELS_PER_UNIT), (200, 200))
    path = Path(__file__).parent / "references" / f"{name}-{mesh}.png"
    if os.environ.get("BTFRENDER_UPDATE_REFERENCES"):
        write_image(path, image)
    Image.fromarray(colour.to_bytes(np.abs(image - picture(path).astype(int)) / 32)).save(tmp_path / "difference.png")
    assert psnr(image, picture(path)) > 36, f"see {tmp_path / 'difference.png'}"


@pytest.mark.parametrize("name", ["glaze", "brass", "satin", "varnish"])
@pytest.mark.slow
def test_highlights_agree_with_relight(finish, name):
    with on(finish(name)) as set_up:
        for view, light in [((40, 10), (43, 186)), ((0, 0), (6, 70)), ((62, 250), (30, 100))]:
            drawn = shoot(set_up, flat(view, light))[4:-4, 4:-4]
            assert psnr(drawn, finish(name).relight(view, light)[4:-4, 4:-4]) > 45, (view, light)


@pytest.mark.parametrize("name", ["glaze", "brass", "corduroy"])
@pytest.mark.parametrize("light", [(32, 180), (50, 150), (55, 20)])
def test_a_minified_render_is_as_bright_as_a_supersampled_one_and_does_not_sparkle(finish, name, light):
    scene = flat((30, 0), light, scale=4)
    with on(finish(name)) as set_up:
        far = shoot(set_up, scene, (32, 32))
        near = shoot(set_up, scene, (256, 256)).reshape(32, 8, 32, 8, 3).mean(axis=(1, 3))
    assert colour.encode(far.mean()) == pytest.approx(colour.encode(near.mean()), rel=0.07, abs=0.02)
    assert far.std(axis=(0, 1)).mean() < 1.3 * near.std(axis=(0, 1)).mean() + 0.01


@pytest.mark.parametrize("name", ["glaze", "brass", "satin", "varnish"])
@pytest.mark.slow
def test_a_minified_highlight_is_within_a_tenth_of_a_supersampled_one(finish, name):
    with on(finish(name)) as set_up:
        for view in ((0, 0), (30, 0), (50, 70)):
            scene = flat(view, (view[0], view[1] + 180), scale=2)
            near, *far = (shoot(set_up, scene, (128 >> level,) * 2).mean() for level in range(6))
            assert far == pytest.approx([near] * 5, rel=0.1), view


def test_a_soft_box_shows_in_a_glaze(finish):
    sky = np.full((64, 128, 3), 0.05, np.float32)
    sky[26:38, :6] = sky[26:38, -6:] = 20  # straight behind the camera
    scene = flat(lights=(), environment=environment_of(sky, 32))
    with on(finish("glaze")) as set_up:
        facing, aside = (
            shoot(set_up, replace(scene, camera=scene.camera.from_direction(view)))[8:24, 8:24, 0].mean()
            for view in ((0, 0), (45, 0))
        )
    assert facing == pytest.approx(0.05 * 20, rel=0.35) and aside < 0.2 * facing


def test_crossing_walls_leave_no_holes(bump):
    scene = Scene(lights=(Light.distant((0, 0)),), relief="displacement", depth=8, shadows=False, shading="height")
    with on(bump, "shell") as set_up:
        radiance = set_up.renderer.radiance(set_up.subject, scene, (300, 300), Quality(1))
        shaded = np.frombuffer(radiance.buffer.read(components=4, dtype="f2"), np.float16)[3::4] > 0
        covered = np.frombuffer(radiance.buffer.read(attachment=-1, components=1, dtype="f4"), np.float32) < 1
    assert covered.sum() > 10_000 and not (covered & ~shaded).any()


@pytest.mark.slow
def test_hex_tiling_keeps_a_regular_pattern_in_step():
    tiles = btfrender.bake(quick_fit(simulate("glaze", 128, VIEWS[:1], LIGHTS), "quilting"), 128)
    with on(tiles) as set_up:
        plain, mixed = (shoot(set_up, flat(scale=3, hex_tiling=hexes), (384, 384)) for hexes in (False, True))
    assert correlation(plain[..., 0], mixed[..., 0]) > 0.98
    assert psnr(mixed[:, :128], mixed[:, 128:256]) < 33 and psnr(plain[:, :128], plain[:, 128:256]) > 90


@pytest.mark.parametrize("name", SKIES)
@pytest.mark.slow
def test_a_built_in_environment_is_well_exposed_and_turns(bump, name):
    sky = read_environment(Path(name))
    with on(bump, "sphere") as set_up:
        first, second = (shoot(set_up, Scene(lights=(), environment=one), (64, 64)) for one in (sky, turned(sky, 90)))
    assert 0.12 < first[20:44, 20:44].mean() < 0.7 and psnr(first, second) < 38


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*lost the sample's outlines")
def test_hex_tiling_keeps_the_gloss_and_the_histogram():
    brass = btfrender.bake(quick_fit(simulate("brass", 96, VIEWS[:1], LIGHTS), "gmrf"), 192)
    with on(brass) as set_up:
        plain, mixed = (
            shoot(set_up, flat(light=(20, 0), scale=2, hex_tiling=hexes), (384, 384)) for hexes in (False, True)
        )
    assert correlation(mixed[:, :192], mixed[:, 192:]) < 0.2
    shares = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(np.quantile(mixed, shares), np.quantile(plain, shares), rtol=0.2)


def test_the_floors_shadow_falls_away_from_the_light(bump):
    with on(bump, "sphere") as set_up:
        scene = Scene(Camera(pitch=60, zoom=0.45), (Light((0.7, 0.7, 0.0, 0.0)),), floor=True)
        image = shoot(set_up, scene, (120, 120))[..., 1]
        assert shoot(set_up, replace(scene, floor=False), (120, 120))[72, 92, 1] < 0.5 * image[72, 92]
    assert image[72, 28] < 0.5 * image[72, 92]


def test_debug_views_show_the_reflectances_maps(finish):
    with on(finish("brass")) as set_up:
        metalness, roughness = (shoot(set_up, flat(shading=name)) ** (1 / 2.2) for name in ("metalness", "roughness"))
    parameters = finish("brass").seen_from((0, 0)).parameters
    assert metalness.mean() == pytest.approx(parameters[reflectance_model.METALNESS].mean(), abs=0.02)
    assert roughness.mean() == pytest.approx(parameters[reflectance_model.ROUGHNESS].mean(), abs=0.02)


def with_reflectance(material, **changes):
    appearance = material.appearance
    return material.in_form(replace(appearance, reflectance=replace(appearance.reflectance, **changes)))


@pytest.mark.parametrize("row", ["SHEEN", "GRAZING", "AMBIENT", "PENUMBRA", "exposure"])
def test_each_sample_wide_term_shows_and_agrees_with_its_twin(row):
    plain = without_residual(btfrender.load(STORED / "v3" / "joint.btfb"))
    reflectance = plain.appearance.reflectance
    if row == "exposure":
        material = with_reflectance(plain, exposure=0.6 * reflectance.exposure)
    else:
        centres = reflectance.centres.copy()
        centres[getattr(reflectance_model, row)] = {"SHEEN": 4, "GRAZING": 3, "AMBIENT": 0.5, "PENUMBRA": 0.9}[row]
        material = with_reflectance(plain, centres=centres)
    view, light = (65, 0), (65, 180 if row == "GRAZING" else 60)
    with on(material) as set_up:
        drawn = shoot(set_up, flat(view, light))
    assert psnr(drawn, material.relight(view, light)) > max(75, psnr(drawn, plain.relight(view, light)) + 6)


def rich_material(seed, side=64):
    """A material whose every map, plane and weight is random and strong. A fitted one leaves many terms near zero."""
    rng = np.random.default_rng(seed)
    stored = btfrender.load(STORED / "v3" / "joint.btfb")
    reflectance, residual = stored.appearance.reflectance, stored.appearance.residual

    def images(count):
        return colour.to_bytes(0.5 + 0.2 * np.array([noise(side, rng, 4) for _ in range(count)]))

    centres, ranges = reflectance.centres.copy(), np.full_like(reflectance.ranges, 0.3)
    centres[: reflectance_model.VARYING] = 0.5
    centres[reflectance_model.SLOPES] = centres[reflectance_model.HORIZON_X : reflectance_model.HORIZON_XY + 1] = 0
    reflectance = replace(reflectance, layout=FULLEST, centres=centres, ranges=ranges, height_range=4.0)
    by_view = rng.uniform(-0.1, 0.1, (*residual.weights.shape[:3], 1))
    residual = replace(
        residual,
        weights=(residual.weights + by_view).astype(np.float16),
        colours=rng.uniform(0.5, 1, residual.colours.shape).astype(np.float32),
        offsets=rng.uniform(-2, 2, residual.offsets.shape).astype(np.float32),
    )
    return replace(
        stored,
        appearance=replace(stored.appearance, reflectance=reflectance, residual=residual, parallax=1.0),
        atlas_planes=images(stored.atlas_planes.shape[1])[None],
        atlas_maps=images(len(FULLEST.maps)),
        atlas_height=noise(side, rng, 4).clip(-4, 4).astype(np.float32),
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_rich_random_material_agrees_with_its_twin(seed):
    material = rich_material(seed)
    with on(material) as set_up:
        for view, light in (((0, 0), (55, 45)), ((45, 90), (60, 225)), ((30, 200), (40, 320))):
            assert psnr(shoot(set_up, flat(view, light)), material.relight(view, light)) > 52


def test_a_version_2_reflectance_is_drawn_at_its_exposure():
    plain = btfrender.load(STORED / "v2" / "joint.btfb")
    dimmed = with_reflectance(plain, exposure=0.5 * plain.appearance.reflectance.exposure)
    view, light = (30, 40), (50, 120)
    with on(dimmed) as set_up:
        drawn = shoot(set_up, flat(view, light))
    assert psnr(drawn, dimmed.relight(view, light)) > max(59, psnr(drawn, plain.relight(view, light)) + 6)


def test_a_coat_reflects_the_environment():
    plain = without_residual(btfrender.load(STORED / "v3" / "joint.btfb"))
    furnace = flat(lights=(), environment=environment_of(np.ones((32, 64, 3), np.float32), 32))
    means = []
    for main, coat in ((0, 0), (1, 0), (0, 1)):  # The two lobes are alike, so each adds the same.
        with on(with_reflectance(plain, lobes=np.float32([[main] * 3 + [1], [coat] * 3 + [1]]))) as set_up:
            means.append(shoot(set_up, furnace).mean())
    assert means[1] - means[0] > 0.005 and means[2] - means[0] == pytest.approx(means[1] - means[0], rel=0.05)


def test_a_dielectrics_lobe_reflects_more_of_the_environment_at_a_grazing_view():
    plain = without_residual(btfrender.load(STORED / "v3" / "joint.btfb"))
    centres, ranges = (
        plain.appearance.reflectance.centres.copy(),
        np.full_like(plain.appearance.reflectance.ranges, 1e-4),
    )
    centres[:] = reflectance_model.DEFAULTS
    centres[reflectance_model.COLOUR], centres[reflectance_model.ROUGHNESS] = 0, 0.15
    black = with_reflectance(plain, centres=centres, ranges=ranges, lobes=np.float32([[1] * 4, [0] * 4]), exposure=1.0)
    furnace = environment_of(np.ones((32, 64, 3), np.float32), 32)
    with on(black) as set_up:
        head_on, grazing = (shoot(set_up, flat((theta, 0), lights=(), environment=furnace)).mean() for theta in (0, 75))
    # So smooth a lobe reflects its Fresnel term. Masking and the horizon take a little of that at a grazing view.
    assert head_on == pytest.approx(0.04, abs=0.001)
    assert grazing == pytest.approx(0.97 * (0.04 + 0.96 * (1 - np.cos(np.radians(75))) ** 4), rel=0.02)
