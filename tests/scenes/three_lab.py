"""The npm package as a user gets it: packed, built by Vite for production, and run in Chromium."""

import shutil

from benchmarks.browser import build, install_package
from tests.scenes.support import decoded
from tests.support import BROWSER, run

# The node modules that hold the newest release that npm serves, and the oldest that the package allows.
NEWEST, OLDEST = "three", "three-oldest"

# A script's `lights` each light a scene in one way.
LIGHTS = """
const texture = (rgba, side = 1) => Object.assign(
  new THREE.DataTexture(Uint8Array.from({ length: 8 * side * side }, (_, k) => rgba(k >> 2)[k % 4]), 2 * side, side),
  { needsUpdate: true });
const placed = (light, ...position) => (light.position.set(...position), light.lookAt(0, 0, 0), light);
const lights = {
  ambient: (scene) => scene.add(new THREE.AmbientLight(0xffffff, 3)),
  sky: (scene) => scene.add(new THREE.HemisphereLight(0xc0d8ff, 0x604020, 4)),
  environment: (scene) => (scene.environment = Object.assign(
    texture((k) => (k > 1024 ? [200, 220, 255, 255] : [90, 70, 50, 255]), 32),
    { mapping: THREE.EquirectangularReflectionMapping })),
  "light map": (scene) => Object.assign(meshOf(scene).material, { lightMap: texture(() => [255, 230, 200, 255]),
    lightMapIntensity: 4, aoMap: texture(() => [128, 0, 0, 255]) }),
  sun: (scene) => scene.add(sun()),
  point: (scene) => scene.add(placed(new THREE.PointLight(0xffffff, 8), 1, 0.5, 1.2)),
  spot: (scene) => scene.add(placed(new THREE.SpotLight(0xffffff, 12, 0, 0.3, 0.5), -1, 0.5, 1.5)),
  area: (scene) => scene.add(placed(new THREE.RectAreaLight(0xffffff, 3, 2, 1.5), 1, 0.3, 1.2)),
};
"""
# A script's `ways` are objects that must all give the picture of the plain plane.
PLANES = """
const { geometry, material } = meshOf(await load("corduroy.glb"));
const plain = () => geometry.clone().deleteAttribute("tangent");
const turn = new THREE.Matrix4().makeRotationZ(1), back = turn.clone().invert();
const quarter = new THREE.Matrix4().makeScale(0.25, 0.5, 1), whole = quarter.clone().invert();
const mirror = new THREE.Matrix4().makeScale(-1, 1, 1);
const rewound = (one) => (one.index.array.reverse(), one);
const inside = () => {
  const result = rewound(geometry.clone());
  result.attributes.normal.array.forEach((value, k, all) => (all[k] = -value));
  return result;
};
const changed = (values) => Object.assign(material.clone(), values);
const instanced = (shape, matrix) => {
  const mesh = new THREE.InstancedMesh(shape, material, 1);
  mesh.setMatrixAt(0, matrix);
  return mesh;
};
const batched = (shape, matrix) => {
  const mesh = new THREE.BatchedMesh(1, shape.attributes.position.count, shape.index.count, material);
  mesh.setMatrixAt(mesh.addInstance(mesh.addGeometry(shape)), matrix);
  return mesh;
};
const skinned = () => {
  const shape = geometry.clone().applyMatrix4(back), count = shape.attributes.position.count, bone = new THREE.Bone();
  shape.setAttribute("skinIndex", new THREE.Uint16BufferAttribute(new Uint16Array(4 * count), 4));
  shape.setAttribute("skinWeight", new THREE.Float32BufferAttribute(new Float32Array(4 * count).fill(0.25), 4));
  const mesh = new THREE.SkinnedMesh(shape, material).add(bone);
  mesh.bind(new THREE.Skeleton([bone]));
  bone.applyMatrix4(turn);
  return mesh;
};
const stretchedUvs = (one) => (one.attributes.uv.array.forEach((value, k, all) => (all[k] *= k % 2 ? 3 : 7)), one);
const ways = {
  plain: new THREE.Mesh(geometry, material),
  clone: new THREE.Mesh(geometry, material.clone()),
  "no tangents": new THREE.Mesh(plain(), material),
  "flat shading": new THREE.Mesh(geometry, changed({ flatShading: true })),
  "back side": new THREE.Mesh(inside(), changed({ side: THREE.BackSide })),
  "back of both sides": new THREE.Mesh(inside(), changed({ side: THREE.DoubleSide })),
  mirrored: new THREE.Mesh(rewound(geometry.clone().applyMatrix4(mirror)), material),
  instanced: instanced(geometry.clone().applyMatrix4(back), turn),
  batched: batched(geometry.clone().applyMatrix4(back), turn),
  skinned: skinned(),
  "scaled instance": keepRealSize(instanced(geometry.clone().applyMatrix4(quarter), whole)),
};
ways.mirrored.scale.x = -1;
"""


def built_sites(folder, materials, releases=(NEWEST, OLDEST)):
    """Build tests/browser/app for each release, with a plane of each material, and corduroy's exported folder."""
    app = shutil.copytree(BROWSER / "app", folder / "app")
    for name, material in materials.items():
        material.save(app / f"{name}.btfb")
        run("export", app / f"{name}.btfb", "--btf", "--mesh", "plane", "-o", app / "public" / f"{name}.glb")
    run("export", app / "corduroy.btfb", "--format", "three", "-o", app / "out")
    for release in releases:
        install_package(shutil.copytree(app, folder / release), release)
    return {release: build(folder / release) for release in releases}


class Lab:
    """lab(script): what the script returns in the built page, with its pictures as arrays."""

    def __init__(self, page):
        self.page, self.warnings = page, []
        page.on("console", lambda message: message.type == "warning" and self.warnings.append(message.text))
        page.wait_for_function("document.body.dataset.frames")

    def __call__(self, script):
        return _as_arrays(self.page.evaluate(f"async () => {{ {script} }}"))

    @property
    def our_warnings(self):
        return [one for one in self.warnings if one.startswith("btfrender")]


def _as_arrays(value):
    if isinstance(value, dict):
        return {key: _as_arrays(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(_as_arrays, value))
    return decoded(value) if isinstance(value, str) and value.startswith("data:") else value
