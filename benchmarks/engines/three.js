// Draws scene.glb once, under an environment and a sun. It is built in place of the example's own main.js.
import * as THREE from "three";
import { RoomEnvironment } from "three/addons/environments/RoomEnvironment.js";
import { loadRoom } from "./room.js";

const renderer = new THREE.WebGLRenderer();
const scene = new THREE.Scene().add(await loadRoom("scene.glb", true, 1), new THREE.DirectionalLight());
scene.environment = new THREE.PMREMGenerator(renderer).fromScene(new RoomEnvironment()).texture;
renderer.render(scene, new THREE.PerspectiveCamera().translateZ(4));
document.body.dataset.frames = 1;
