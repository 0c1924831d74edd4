"""WebGPURenderer draws WebGLRenderer's picture, on both of its back ends."""

from dataclasses import replace
from itertools import pairwise

import pytest

import btfrender
from tests.scenes.support import cut_out_square, saved, sized
from tests.scenes.three_lab import LIGHTS, NEWEST, PLANES, Lab, built_sites
from tests.support import psnr, run

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("opengl")]
HEAD = """
await importNodes();
const pairs = {}, compare = async (name, scene) => (pairs[name] = [draw(scene), await drawWithNodes(scene, BACKEND)]);
const tilted = (scene) => (scene.children[0].rotateX(-0.9).rotateZ(0.5), scene);
"""
LEAST_PSNR = 40


@pytest.fixture(scope="module")
def site(finish, fitted, selected, node_modules, tmp_path_factory):
    materials = {"corduroy": sized(finish("corduroy"), 22.1), "glaze": finish("glaze"), "brass": finish("brass")}
    materials["wang"] = btfrender.bake(fitted(), 8192)
    return built_sites(tmp_path_factory.mktemp("nodes"), materials | selected, [NEWEST])[NEWEST]


@pytest.fixture(scope="module")
def lab(site, visit_for_module):
    return Lab(visit_for_module(site, "", (200, 200)))


@pytest.fixture(params=["WebGPU", "WebGL"])
def alike(request, lab):
    """alike(script): checks the pairs of pictures that a script compares, and gives WebGPURenderer's."""

    def check(script):
        pairs = lab(f'const BACKEND = "{request.param}"; {HEAD} {script}; return pairs;')
        scores = {name: psnr(*pair) for name, pair in pairs.items()}
        assert min(scores.values()) > LEAST_PSNR and not lab.our_warnings, scores
        assert all(pair[0].std() > 3 for pair in pairs.values())
        return {name: pair[1] for name, pair in pairs.items()}

    return check


def test_every_kind_of_material(alike):
    alike("""
        for (const name of ["corduroy", "glaze", "wang", "boards", "views", "clusters", "plain", "version2"]) {
          await compare(name, tilted(await load(`${name}.glb`)).add(sun()));
        }
    """)


def test_every_kind_of_light_on_a_dielectric_and_a_metal(alike):
    alike(f"""{LIGHTS}
        for (const [kind, light] of Object.entries(lights)) for (const name of ["glaze", "brass"]) {{
          const scene = await load(`${{name}}.glb`);
          scene.children[0].rotateY(0.5);
          light(scene);
          await compare(`${{name}} under ${{kind}}`, scene);
        }}
    """)


def test_every_way_to_draw_a_plane(alike):
    alike(f"""{PLANES}
        ways["scaled batch"] = keepRealSize(batched(geometry.clone().applyMatrix4(quarter), whole));
        ways.scaled = keepRealSize(new THREE.Mesh(geometry.clone().applyMatrix4(quarter), material.clone()));
        ways.scaled.applyMatrix4(whole);
        for (const [name, one] of Object.entries(ways)) await compare(name, new THREE.Scene().add(one, sun()));
    """)


def test_live_changes_reach_one_material_of_two_that_share_their_nodes(alike):
    pictures = alike("""
        const scene = (await load("corduroy.glb")).add(sun()), left = meshOf(scene), right = left.clone();
        const material = (right.material = left.material.clone());
        left.translateX(-0.72).parent.add(right.translateX(0.72));
        const changes = {
          none() {},
          tiles: () => material.tiles.set(2, 3),
          depth: () => (material.reliefDepth = 0.2),
          colour: () => material.color.setRGB(0.3, 1, 1),
          mean: () => (material.meanColor = new THREE.Color(0.2, 0.6, 0.2)),
          disposal: () => (material.btf.dispose(), material.tiles.set(1, 1)),
        };
        for (const [name, change] of Object.entries(changes)) change(), await compare(name, scene);
    """)
    assert all(psnr(before, after) < LEAST_PSNR for before, after in pairwise(pictures.values()))


def test_blocks_occlusion_mapping_hexagons_anisotropy_and_a_cut_out(alike, site):
    corduroy = site.parent / "corduroy.btfb"
    options = ["--compress", "bc", "--relief", "parallax", "--hex-tiling"]
    run("export", corduroy, "--btf", "--mesh", "plane", *options, "-o", site / "options.glb")
    tile = replace(btfrender.load(corduroy), wraps=True)
    btfrender.dress_scene(saved(cut_out_square(), site / "leaf.glb"), {"*": tile}, site / "cut.glb")
    alike("""
        await compare("options", tilted(await load("options.glb")).add(sun()));
        await compare("cut-out", (await load("cut.glb")).add(sun()));
        THREE.Texture.DEFAULT_ANISOTROPY = 4;
        const scene = await load("corduroy.glb");
        THREE.Texture.DEFAULT_ANISOTROPY = 1;
        await compare("anisotropic", tilted(scene).add(sun()));
    """)


def test_the_nodes_come_by_themselves_and_only_to_a_page_that_needs_them(site, visit):
    lab = Lab(visit(site, "", (200, 200)))
    fetched_early, expected, first, later = lab("""
        const scene = (await load("corduroy.glb")).add(sun()), { material } = meshOf(scene), { version } = material;
        const expected = draw(scene);
        const early = performance.getEntriesByType("resource").some(({ name }) => name.includes("webgpu"));
        const first = await drawWithNodes(scene, "WebGPU");
        while (material.version === version) await new Promise(requestAnimationFrame);
        return [early, expected, first, await drawWithNodes(scene, "WebGPU")];
    """)
    assert not fetched_early and not lab.our_warnings
    assert first.std() > 10 and psnr(first, expected) < LEAST_PSNR < psnr(later, expected)
