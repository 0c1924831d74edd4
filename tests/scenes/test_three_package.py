"""What the three.js plug-in draws, on the newest and the oldest release."""

import functools
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import btfrender
from btfrender.material.compression import CompressedPlanes
from btfrender.numerics import colour
from btfrender.render.environment import environment_of
from btfrender.render.meshes.gltf import Gltf
from btfrender.scenes.extension import btfs_of
from tests.render import furnace
from tests.scenes.support import (
    SUNLIT,
    add_square,
    add_texture,
    assert_alike_in_brightness_and_hue,
    cut_out_square,
    mean_colour,
    rendered,
    saved,
    scene_of,
    sized,
)
from tests.scenes.three_lab import LIGHTS, NEWEST, OLDEST, PLANES, Lab, built_sites
from tests.support import BROWSER, ROOT, STORED, node, psnr, run

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("opengl")]
on_both_releases = pytest.mark.parametrize("release", [NEWEST, OLDEST])
WIDTH = 2**0.5  # of the built-in plane
HIDE_EXTENSIONS = """
const getExtension = WebGL2RenderingContext.prototype.getExtension;
WebGL2RenderingContext.prototype.getExtension = function (name) { return /HIDDEN/.test(name) ? null : getExtension.call(this, name); };
"""  # noqa: E501


@pytest.fixture(scope="module")
def corduroy(finish):
    """One tile of it is as wide as the plane."""
    return sized(finish("corduroy"), 1000 * WIDTH / 64)


@pytest.fixture(scope="module")
def sites(corduroy, finish, plaster, furnace_chart, selected, node_modules, tmp_path_factory):
    materials = {"corduroy": corduroy, "glaze": finish("glaze"), "brass": finish("brass"), "plaster": plaster}
    return built_sites(tmp_path_factory.mktemp("three"), materials | selected | {"furnace": furnace_chart})


@pytest.fixture(scope="module")
def labs(sites, visit_for_module):
    return functools.cache(lambda release: Lab(visit_for_module(sites[release], "", (200, 200))))


@pytest.fixture
def release():
    return NEWEST


@pytest.fixture
def site(sites, release):
    return sites[release]


@pytest.fixture
def lab(labs, release):
    """The page that the tests share, with the programs that it has compiled."""
    labs(release).warnings.clear()
    return labs(release)


@pytest.fixture
def new_lab(site, visit):
    """new_lab(script): a page of the test's own, in which the script has run first."""
    return lambda script="": Lab(visit(site, "", (200, 200), script))


def test_the_oldest_release_that_is_tested_is_the_oldest_that_the_package_allows(labs):
    allowed = json.loads((ROOT / "packages" / "three" / "package.json").read_text())["peerDependencies"]["three"]
    oldest, newest = (int(labs(one)("return THREE.REVISION;")) for one in (OLDEST, NEWEST))
    assert allowed == f">=0.{oldest}.0" and newest >= 188


def test_strict_typescript_accepts_the_package_and_an_exported_folder(site):
    assert node(BROWSER / "node_modules" / "typescript" / "bin" / "tsc", folder=site.parent) == ""


EVERY_LIGHT = """
const pictures = {};
for (const [name, light] of Object.entries(lights)) {
  if (SKIPPED.includes(name)) continue;
  pictures[name] = [];
  for (const withBtf of [true, false]) {
    const scene = await load("plaster.glb", withBtf);
    if (Boolean(meshOf(scene).material.isBtfMaterial) !== withBtf) throw new Error("the wrong material");
    light(scene);
    pictures[name].push(draw(scene));
  }
}
return pictures;
"""


# Punctual lights all come through one macro, so the two releases share them out.
@pytest.mark.parametrize(("release", "skipped"), [(NEWEST, ["point"]), (OLDEST, ["sun", "spot", "sky"])])
def test_a_matte_material_is_lit_as_the_standard_one_under_every_kind_of_light(lab, skipped):
    assert_alike_in_brightness_and_hue(lab(LIGHTS + EVERY_LIGHT.replace("SKIPPED", json.dumps(skipped))))


@pytest.mark.parametrize("name", ["views", "clusters", "plain", "version2", "boards"])
def test_selected_subspaces_match_our_renderer(lab, selected, name):
    drawn = lab(f"""return draw((await load("{name}.glb")).add(sun()));""")
    assert psnr(drawn, rendered(selected[name])) > 45 and not lab.warnings


def test_a_dressed_file_of_release_3_is_drawn_whole(lab, site):
    shutil.copy(STORED / "v3" / "dressed.glb", site / "release3.glb")
    drawn = lab("""return draw((await load("release3.glb")).add(sun()));""")
    assert psnr(drawn, rendered(btfrender.load(STORED / "v3" / "joint.btfb"))) > 45 and not lab.warnings


@on_both_releases
def test_gloss_and_pile_match_our_renderer(lab, finish, corduroy):
    glaze, pile, from_folder = lab("""
        const scenes = [await load("glaze.glb"), await load("corduroy.glb")];
        scenes.push(await applied(await load("glaze.glb", false)));
        return scenes.map((scene) => draw(scene.add(sun())));
    """)
    assert psnr(glaze, rendered(finish("glaze"))) > 40
    assert psnr(pile, rendered(corduroy)) > 40 and psnr(from_folder, rendered(corduroy)) > 40


FURNACE = f"""
const scene = await load("furnace.glb"), white = new Uint8Array(4 * 128 * 64).fill(255);
scene.environment = new THREE.DataTexture(white, 128, 64);
Object.assign(scene.environment, {{ mapping: THREE.EquirectangularReflectionMapping, needsUpdate: true }});
return {list(furnace.THETAS)}.map((theta) => {list(furnace.RADIANCES)}.map((environmentIntensity) => {{
  const from = new THREE.PerspectiveCamera(28, 1, 1, 10).rotateY((theta * Math.PI) / 180);
  return draw(Object.assign(scene, {{ environmentIntensity }}), from.translateZ({furnace.DISTANCE}));
}}));
"""


@on_both_releases
def test_metals_and_dielectrics_add_up_under_an_even_sky(lab, furnace_chart):
    for theta, pictures in zip(furnace.THETAS, lab(FURNACE)):
        furnace.assert_adds_up(furnace_chart, theta, pictures)


def test_a_cut_out_keeps_its_hole(lab, site, corduroy):
    btfrender.dress_scene(
        saved(cut_out_square(), site / "leaf.glb"), {"*": replace(corduroy, wraps=True)}, site / "cut.glb"
    )
    drawn = lab('return draw((await load("cut.glb")).add(sun()));')
    assert drawn[:, :45].max() == 0 and psnr(drawn[:, 57:], rendered(corduroy)[:, 57:]) > 40


# Each way must give the picture of the plain plane.
SAME_PLANE = """
const bare = (shape) => new THREE.Mesh(shape, new THREE.MeshStandardMaterial());
ways["applied with tangents"] = await applied(bare(geometry.clone()));
ways["applied without"] = await applied(bare(plain()));
ways["applied to a scaled instance"] = await applied(instanced(plain().applyMatrix4(quarter), whole));
ways["applied to a PlaneGeometry"] = await applied(bare(stretchedUvs(new THREE.PlaneGeometry(2 ** 0.5, 2 ** 0.5))));
const box = bare(new THREE.BoxGeometry());
box.scale.set(0.05, 2 ** 0.5, 2 ** 0.5);
box.rotateY(-Math.PI / 2).position.z = -0.025;
ways["applied to one side of a slab"] = await applied(box);
return Object.fromEntries(Object.entries(ways).map(([name, one]) => [name, draw(new THREE.Scene().add(one, sun()))]));
"""


def test_every_way_to_draw_a_plane_gives_the_same_picture(lab):
    pictures = lab(PLANES + SAME_PLANE)
    assert pictures["plain"].std() > 10
    assert [name for name, one in pictures.items() if psnr(one, pictures["plain"]) < 40] == []


def test_colour_shadows_and_fog_work_as_on_a_standard_material(lab):
    plain, tinted, black, shadowed, fogged = lab("""
        const scene = (await load("corduroy.glb")), mesh = meshOf(scene), light = sun();
        const pictures = [draw(scene.add(light))];
        mesh.material.color.setRGB(0.5, 1, 0.25);
        pictures.push(draw(scene));
        mesh.material.color.setScalar(0);
        pictures.push(draw(scene));
        const unseen = new THREE.MeshBasicMaterial({ colorWrite: false, depthWrite: false });
        const lid = new THREE.Mesh(new THREE.BoxGeometry(3, 3, 0.01), unseen).translateZ(0.3);
        renderer.shadowMap.enabled = light.castShadow = lid.castShadow = mesh.receiveShadow = true;
        light.position.multiplyScalar(5);
        pictures.push(draw(scene.add(lid)));
        scene.fog = new THREE.Fog(0xffffff, 0, 1);
        pictures.push(draw(scene));
        renderer.shadowMap.enabled = false;
        return pictures;
    """)
    highlight = mean_colour(black)  # which no colour tints
    ratios = (mean_colour(tinted) - highlight) / (mean_colour(plain) - highlight)
    assert highlight.min() > 0 and ratios == pytest.approx([0.5, 1, 0.25], rel=0.03)
    assert shadowed.max() == 0 and fogged.min() == 255


def test_materials_of_one_kind_share_a_program_and_upload_no_pbr_maps(new_lab, site, corduroy):
    file = scene_of({"name": "a", "mesh": 0}, {"name": "b", "mesh": 1, "translation": [-1, -1, 0]})
    add_square(file), add_square(file)
    sized(corduroy, 5).save(site / "fine.btfb")
    words = ["--assign", f"a={site / 'fine.btfb'}", "--assign", f"b={site.parent / 'corduroy.btfb'}"]
    run("scene", saved(file, site / "in.glb"), *words, "-o", site / "two.glb")
    programs, textures, sources = new_lab()("""
        const scene = await load("two.glb");
        draw(scene.add(sun()));
        const sources = new Set(["a", "b"].map((name) => scene.getObjectByName(name).material.btf));
        return [renderer.info.programs.length, renderer.info.memory.textures, sources.size];
    """)
    assert (programs, sources) == (1, 2) and textures <= 2 * 3 + 1  # three.js has a table of its own.


# The oldest release takes occlusion as it is. Later ones add the light that bounces, as for any material.
@pytest.mark.parametrize("release", [OLDEST])
def test_baked_light_survives_in_a_file_and_under_apply_to(lab, site):
    materials = [{"name": "old", "occlusionTexture": {"texCoord": 1}}]
    file = scene_of({"mesh": 0, "translation": [-0.5, -0.5, 0]}, materials=materials)
    materials[0]["occlusionTexture"] |= add_texture(file, np.full((4, 4, 3), 128))
    add_square(file, {"TEXCOORD_1": np.full((4, 2), 0.5)}, material=0)
    words = ["--assign", f"old={site.parent / 'corduroy.btfb'}", "-o", site / "baked.glb"]
    run("scene", saved(file, site / "undressed.glb"), *words)
    from_file, applied, unoccluded, slots = lab("""
        const ambient = () => new THREE.AmbientLight(0xffffff, Math.PI);
        const dressed = (await load("baked.glb")).add(ambient()), plain = await load("undressed.glb");
        const old = meshOf(plain).material, white = new THREE.DataTexture(new Uint8Array(4).fill(255));
        Object.assign(old, { lightMap: Object.assign(white, { needsUpdate: true }), lightMapIntensity: Math.PI });
        const pictures = [draw(dressed), draw(await applied(plain))];
        meshOf(dressed).material.aoMapIntensity = 0;
        const two = new THREE.Mesh(new THREE.BoxGeometry(), [old, new THREE.MeshStandardMaterial({ name: "glass" })]);
        (await loadBtf()).applyTo(two, { only: "old" });
        return [...pictures, draw(dressed), two.material.map((one) => Boolean(one.isBtfMaterial))];
    """)
    for image in (from_file, applied):
        assert mean_colour(image) / mean_colour(unoccluded) == pytest.approx([0.5] * 3, rel=0.05)
    assert slots == [True, False]


def test_a_gpu_gets_a_format_that_it_has_or_the_pbr_maps(new_lab, site, finish):
    words = ("--btf", "--mesh", "plane", "--compress", "bc,astc")
    run("export", site.parent / "glaze.btfb", *words, "-o", site / "c.glb")
    lab = new_lab(HIDE_EXTENSIONS.replace("HIDDEN", "bptc"))
    image = lab('return draw((await load("c.glb")).add(sun()));')
    assert psnr(image, rendered(CompressedPlanes.of(finish("glaze"), "astc").as_drawn())) > 40 and not lab.warnings

    lab = new_lab(HIDE_EXTENSIONS.replace("HIDDEN", "bptc|astc"))
    ours, standard = lab("""
        const scenes = [await load("c.glb"), await load("c.glb", false)];
        return scenes.map((scene) => draw(scene.add(sun())));
    """)
    assert psnr(ours, standard) > 50 and any("compressed formats" in warning for warning in lab.warnings)


def test_webgpu_renderer_draws_an_exported_folder_by_its_pbr_maps_and_says_so(new_lab):
    lab = new_lab()
    standard, ours = lab("""
        const standard = await load("corduroy.glb"), scene = await applied(await load("corduroy.glb", false));
        meshOf(standard).material = new THREE.MeshStandardMaterial().copy(meshOf(standard).material);
        return [draw(standard.add(sun())), await drawWithNodes(scene.add(sun()), "WebGL")];
    """)
    assert standard.std() > 10 and psnr(ours, standard) > 35
    assert len(lab.our_warnings) == 1 and "exported folder" in lab.our_warnings[0]


@pytest.mark.parametrize("release", [OLDEST])
def test_an_older_webgpu_renderer_is_told_which_release_it_needs(new_lab):
    (lab := new_lab())(
        'await drawWithNodes(await load("corduroy.glb"), "WebGL"); await new Promise(requestAnimationFrame);'
    )
    assert len(lab.our_warnings) == 1 and "r188" in lab.our_warnings[0]


def test_a_file_cannot_put_code_into_the_shader(lab, site):
    file = Gltf.read(site / "glaze.glb")
    btfs_of(file)[0]["defines"]["FINISH"] = "1\nvoid main() {}"
    saved(file, site / "odd.glb")
    assert lab('return "isBtfMaterial" in meshOf(await load("odd.glb")).material;') is False
    assert any("FINISH" in warning for warning in lab.warnings)


UNIFORM_SURROUNDINGS = """
const environment = new THREE.DataTexture(new Uint8Array(4 * 64 * 32).fill(255), 64, 32);
Object.assign(environment, { mapping: THREE.EquirectangularReflectionMapping, needsUpdate: true });
const lightMap = Object.assign(new THREE.DataTexture(new Uint8Array(4).fill(255)), { needsUpdate: true });
const scene = await load("brass.glb"), ambient = new THREE.AmbientLight();
const { material } = meshOf(scene.add(ambient));
Object.assign(scene, { environment }), Object.assign(material, { lightMap });
const under = (...shares) => {
  scene.environmentIntensity = shares[0] / 2;
  [ambient.intensity, material.lightMapIntensity] = [(Math.PI * shares[1]) / 2, (Math.PI * shares[2]) / 2];
  return draw(scene);
};
return [under(1, 0, 0), under(0, 1, 0), under(0, 0, 1), under(1 / 3, 1 / 3, 1 / 3)];
"""


@on_both_releases
def test_a_metal_counts_the_environment_ambient_light_and_a_light_map_once_each(lab, finish):
    sky = environment_of(np.full((32, 64, 3), 0.5, np.float32), 32)
    expected = mean_colour(rendered(finish("brass"), replace(SUNLIT, lights=(), environment=sky)))
    for image in lab(UNIFORM_SURROUNDINGS):
        assert mean_colour(image) == pytest.approx(expected, rel=0.03)


OTHER_HOOKS = """
const scene = (await load("corduroy.glb")).add(sun()), other = (await load("glaze.glb")).add(sun());
const { material } = meshOf(scene), pictures = { plain: draw(scene), other: draw(other) };
const tint = (colour) => (shader) => {
  const chunk = "#include <map_fragment>";
  shader.fragmentShader = shader.fragmentShader.replace(chunk, `${chunk}\\ndiffuseColor.rgb *= vec3(${colour});`);
};
const redrawn = (one) => ((meshOf(one).material.needsUpdate = true), draw(one));
material.onBeforeCompile = tint("0.5, 1.0, 1.0");
pictures.assigned = redrawn(scene);
const before = material.onBeforeCompile;
material.onBeforeCompile = (...given) => (before(...given), tint("1.0, 0.5, 1.0")(...given));
pictures.chained = redrawn(scene);

const clone = (meshOf(scene).material = material.clone());
clone.customProgramCacheKey = meshOf(other).material.customProgramCacheKey = () => "the user's";
pictures.keyed = [draw(scene), redrawn(other)];

const cascaded = await load("corduroy.glb"), eye = camera(), lightDirection = sun().position.negate();
const csm = new CSM({ camera: eye, parent: cascaded, cascades: 2, shadowMapSize: 64, lightIntensity: Math.PI, lightDirection });
csm.setupMaterial(meshOf(cascaded).material);
eye.updateMatrixWorld(), csm.update();
renderer.shadowMap.enabled = true;
pictures.cascaded = draw(cascaded, eye);
return { ...pictures, csmRan: csm.shaders.get(meshOf(cascaded).material) !== null };
"""  # noqa: E501


def test_a_users_hook_and_cascaded_shadow_maps_run_beside_ours(new_lab):
    drawn = (lab := new_lab())(OTHER_HOOKS)
    for name, tint in (("assigned", [0.5, 1, 1]), ("chained", [0.5, 0.5, 1])):
        assert psnr(drawn[name], colour.as_linear(drawn["plain"]) * np.float32(tint)) > 48
    assert np.array_equal(drawn["keyed"], [drawn["plain"], drawn["other"]])
    assert drawn["csmRan"] and psnr(drawn["cascaded"], drawn["plain"]) > 50 and not lab.our_warnings


DISPOSAL = """
const dispose = (scene) => scene.traverse(({ geometry, material }) => {
  geometry?.dispose(), material?.dispose();
  for (const value of Object.values(material ?? {})) if (value?.isTexture) value.dispose();
});
const drawn = (scene) => (draw(scene.add(sun())), scene);
drawn(await load("plaster.glb")); // three.js has a table of its own.
const start = renderer.info.memory.textures, counts = {}, count = () => renderer.info.memory.textures - start;
const scene = drawn(await load("corduroy.glb")), first = draw(scene), twin = scene.clone();
meshOf(twin).material = meshOf(scene).material.clone();
counts.loaded = (draw(twin), count());
counts["a clone is left"] = (dispose(scene), count());
counts["none is left"] = (dispose(twin), count());
const again = draw(scene);
counts["drawn again and resized"] = (dispose(drawn(keepRealSize(scene))), count());
const folder = drawn(await applied(await load("corduroy.glb", false)));
counts["applied twice"] = (dispose(drawn(await applied(folder))), count());
return [counts, first === again];
"""


def test_disposing_of_the_last_material_frees_the_textures(lab):
    counts, is_drawn_as_before = lab(DISPOSAL)
    assert counts.pop("loaded") == counts.pop("a clone is left") >= 2 and is_drawn_as_before
    assert counts == dict.fromkeys(counts, 0)


# What a later release might do to its standard material, which must itself still draw.
LATER_RELEASES = {
    "a chunk is merged": 'change("#include <lights_fragment_end>", THREE.ShaderChunk.lights_fragment_end);',
    "a variable is renamed": r'change(/\bradiance\b/g, "incoming");',
    "a macro is renamed": r'change(/\bRE_Direct\b/g, "RE_Punctual");',
}
ON_A_LATER_RELEASE = """
const change = (old, text) => {
  for (const name in THREE.ShaderChunk) THREE.ShaderChunk[name] = THREE.ShaderChunk[name].replace(old, text);
  THREE.ShaderLib.physical.fragmentShader = THREE.ShaderLib.physical.fragmentShader.replace(old, text);
};
CHANGE
const scenes = [await load("corduroy.glb"), await applied(await load("corduroy.glb", false))];
const standard = scenes[0].clone();
meshOf(standard).material = new THREE.MeshStandardMaterial().copy(meshOf(standard).material);
return [standard, ...scenes].map((scene) => draw(scene.add(sun())));
"""


@pytest.mark.parametrize("change", LATER_RELEASES)
def test_a_release_that_we_do_not_fit_gives_the_pbr_picture_in_the_first_frame_and_one_warning(new_lab, change):
    standard, from_file, from_folder = (lab := new_lab())(ON_A_LATER_RELEASE.replace("CHANGE", LATER_RELEASES[change]))
    assert standard.std() > 10 and np.array_equal(from_file, standard) and psnr(from_folder, standard) > 35
    assert len(lab.our_warnings) == 1 and "does not fit three.js r" in lab.our_warnings[0]


def test_edits_in_a_file_and_live_ones_match_our_renderer(opengl, lab, site, corduroy):
    navy, rough = btfrender.edit(corduroy, colour="#1f2a55"), btfrender.edit(corduroy, colour="#b0c0a0", roughness=0.3)
    navy.save(site / "navy.btfb")
    run("export", site / "navy.btfb", "--btf", "--mesh", "plane", "-o", site / "navy.glb")
    stored, live = lab(f"""
        const scene = (await load("navy.glb")).add(sun()), {{ material }} = meshOf(scene), pictures = [draw(scene)];
        material.meanColor = new THREE.Color("#b0c0a0");
        material.roughness *= {rough.appearance.edits.roughness};
        return [...pictures, draw(scene)];
    """)
    assert psnr(stored, rendered(navy)) > 40 and psnr(live, rendered(rough)) > 40
