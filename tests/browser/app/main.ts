// A user's program, in strict TypeScript, on the packed package and on an exported folder. The tests call its globals.
import * as THREE from "three";
import { CSM } from "three/addons/csm/CSM.js";
import { RectAreaLightTexturesLib } from "three/addons/lights/RectAreaLightTexturesLib.js";
import { RectAreaLightUniformsLib } from "three/addons/lights/RectAreaLightUniformsLib.js";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import type { WebGPURenderer } from "three/webgpu";
import { BtfMaterial, btfExtension, keepRealSize } from "btfrender-three";
import { loadBtf } from "./out/btf.js";

const SIDE = 192;
RectAreaLightUniformsLib.init();
const renderer = new THREE.WebGLRenderer();
renderer.setSize(SIDE, SIDE);

async function load(address: string, withBtf = true): Promise<THREE.Scene> {
  const loader = withBtf ? new GLTFLoader().register(btfExtension) : new GLTFLoader();
  return new THREE.Scene().add((await loader.loadAsync(address)).scene);
}

async function applied(object: THREE.Object3D): Promise<THREE.Scene> {
  return new THREE.Scene().add((await loadBtf()).applyTo(object, { scale: 1 }));
}

// The desktop's camera, and a light as bright as the desktop's, from θ = 30° and φ = 60°.
function camera(): THREE.Camera {
  return new THREE.PerspectiveCamera(28, 1, 1, 10).translateZ(1.06 / Math.sin((14 * Math.PI) / 180));
}

function sun(): THREE.DirectionalLight {
  const light = new THREE.DirectionalLight(0xffffff, Math.PI);
  light.position.set(0.25, 0.4330127, 0.8660254);
  return light;
}

function draw(scene: THREE.Scene, from = camera()): string {
  renderer.render(scene, from);
  return renderer.domElement.toDataURL();
}

const nodeRenderers: Record<string, WebGPURenderer> = {};

// `backend` is WebGPU or WebGL.
async function drawWithNodes(scene: THREE.Scene, backend: string, from = camera()): Promise<string> {
  const { WebGPURenderer, RectAreaLightNode } = await import("three/webgpu");
  const other = (nodeRenderers[backend] ??= new WebGPURenderer({ forceWebGL: backend === "WebGL" }));
  await other.init();
  if (!(`is${backend}Backend` in other.backend)) throw new Error(`This browser has no ${backend}.`);
  RectAreaLightNode.setLTC(RectAreaLightTexturesLib.init());
  other.setSize(SIDE, SIDE);
  await new Promise(requestAnimationFrame); // Nodes are updated once a frame.
  other.render(scene, from);
  return other.domElement.toDataURL();
}

function meshOf(scene: THREE.Object3D): THREE.Mesh<THREE.BufferGeometry, BtfMaterial> {
  return scene.getObjectByProperty("isMesh", true) as THREE.Mesh<THREE.BufferGeometry, BtfMaterial>;
}

// @ts-expect-error The types refuse what would not work.
new BtfMaterial().reliefDepth = "deep";

const importNodes = () => import("btfrender-three/webgpu");

Object.assign(window, { importNodes, THREE, CSM, BtfMaterial, keepRealSize, loadBtf, renderer, load, applied, camera, sun, draw, drawWithNodes, meshOf });
document.body.dataset.frames = "1";
