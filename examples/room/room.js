// The dressed room, its lights, and a camera at eye height.
import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { btfExtension } from "btfrender-three";

// Without the extension, the same file gives standard materials with the PBR maps.
export async function loadRoom(address, withBtf, anisotropy = 8) {
  const loader = withBtf ? new GLTFLoader().register((parser) => btfExtension(parser, { anisotropy })) : new GLTFLoader();
  const { scene } = await loader.loadAsync(address);
  scene.traverse((mesh) => {
    mesh.castShadow = mesh.receiveShadow = true;
    for (const name of ["map", "normalMap", "roughnessMap"]) if (mesh.material?.[name]) mesh.material[name].anisotropy = anisotropy;
  });
  return scene;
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
