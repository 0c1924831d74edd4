// The dressed room, its lights, and a camera at eye height.
import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { btfExtension } from "btfrender-three";

const VARIANTS = "KHR_materials_variants";

// Without the extension, the same file gives standard materials with the PBR maps.
export async function loadRoom(address, withBtf, anisotropy = 8) {
  const loader = withBtf ? new GLTFLoader().register((parser) => btfExtension(parser, { anisotropy })) : new GLTFLoader();
  const { scene, parser, userData } = await loader.loadAsync(address);
  const worn = new Map(); // each mesh's materials, by the names of the variants
  scene.traverse((mesh) => mesh.isMesh && worn.set(mesh, { default: mesh.material }));
  const names = userData.gltfExtensions?.[VARIANTS]?.variants.map(({ name }) => name) ?? [];
  for (const [mesh, own] of worn) {
    mesh.castShadow = mesh.receiveShadow = true;
    for (const { material, variants } of mesh.userData.gltfExtensions?.[VARIANTS]?.mappings ?? []) {
      mesh.material = await parser.getDependency("material", material);
      parser.assignFinalMaterial(mesh);
      for (const number of variants) own[names[number]] = mesh.material;
    }
    for (const one of Object.values(own)) for (const name of ["map", "normalMap", "roughnessMap"]) if (one[name]) one[name].anisotropy = anisotropy;
  }
  const wear = (name) => worn.forEach((own, mesh) => (mesh.material = own[name] ?? own.default));
  wear("default");
  return Object.assign(scene, { colourways: ["default", ...names], wear });
}

export function lights() {
  const spot = new THREE.SpotLight(0xfff0dc, 42, 0, 1.0, 0.6);
  spot.position.set(1.7, 2.3, 0.3);
  spot.target.position.set(-0.9, 0.2, -1.1);
  spot.castShadow = true;
  Object.assign(spot.shadow, { normalBias: 0.02, radius: 3 }).mapSize.setScalar(1024);
  const lamp = new THREE.PointLight(0xffd9a8, 3);
  lamp.position.set(-1.9, 1.7, -0.9);
  return [spot, spot.target, lamp, new THREE.HemisphereLight(0xe8f0ff, 0xd8b898, 1.3)];
}

// Gives a visitor who stands on the floor, and the camera that is its eyes.
export function visitor(aspect) {
  const camera = new THREE.PerspectiveCamera(50, aspect, 0.05, 20);
  camera.position.y = 1.45;
  camera.rotation.set(-0.33, 0, 0, "YXZ");
  const body = new THREE.Group().add(camera);
  body.position.set(0.75, 0, 1.1);
  body.rotation.y = 0.58;
  return { body, camera };
}
