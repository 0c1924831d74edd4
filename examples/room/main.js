// Walking through the room: with a mouse and keys, or in a headset.
import * as THREE from "three";
import { VRButton } from "three/addons/webxr/VRButton.js";
import { lights, loadRoom, visitor } from "./room.js";

const HELP = "Drag to look. Scroll, or use the arrows or WASD, to walk. In a headset the left stick walks, and the right one turns.";
const SPEED = 1.4; // metres a second
const SNAP = Math.PI / 6; // A smooth turn in a headset makes people ill.
const FLOOR = new THREE.Box3(new THREE.Vector3(-2.3, 0, -1.8), new THREE.Vector3(2.3, 0, 1.8));
const KEYS = { KeyA: [-1, 0], ArrowLeft: [-1, 0], KeyD: [1, 0], ArrowRight: [1, 0], KeyW: [0, -1], ArrowUp: [0, -1], KeyS: [0, 1], ArrowDown: [0, 1] };

const renderer = new THREE.WebGLRenderer({ antialias: true });
renderer.toneMapping = THREE.NeutralToneMapping;
renderer.shadowMap.enabled = renderer.xr.enabled = true;
document.body.append(renderer.domElement, VRButton.createButton(renderer));
const { body, camera } = visitor(innerWidth / innerHeight);
const scene = new THREE.Scene().add(body, ...lights());
const held = new Set();
let changed = true; // A still picture is not drawn again.
let snapped = false;

function resize() {
  if (renderer.xr.isPresenting) return;
  renderer.setPixelRatio(devicePixelRatio);
  renderer.setSize(innerWidth, innerHeight);
  camera.aspect = innerWidth / innerHeight;
  camera.updateProjectionMatrix();
  changed = true;
}

function walk(right, back) {
  if (!right && !back) return;
  const ahead = camera.getWorldDirection(new THREE.Vector3()).setY(0).normalize();
  body.position.addScaledVector(ahead, -back).addScaledVector(ahead.cross(body.up), right).clamp(FLOOR.min, FLOOR.max);
  changed = true;
}

function followSticks(metres) {
  for (const { gamepad, handedness } of renderer.xr.getSession().inputSources) {
    const [, , right = 0, back = 0] = gamepad?.axes ?? [];
    if (handedness === "left") walk(metres * right, metres * back);
    if (handedness !== "right") continue;
    if (Math.abs(right) > 0.7 && !snapped) body.rotation.y -= SNAP * Math.sign(right);
    snapped = Math.abs(right) > 0.7;
  }
}

let before = 0;
function frame(now) {
  const metres = (SPEED * Math.min(now - before, 100)) / 1000;
  before = now;
  for (const key of held) walk(...KEYS[key].map((part) => metres * part));
  if (renderer.xr.isPresenting) followSticks(metres);
  else if (!changed) return;
  changed = false;
  renderer.render(scene, camera);
  Object.assign(document.body.dataset, { frames: Number(document.body.dataset.frames ?? 0) + 1, place: body.position.toArray() });
}

const rooms = new Map();
async function show(withBtf) {
  if (!rooms.has(withBtf)) scene.add(rooms.set(withBtf, await loadRoom("room.glb", withBtf)).get(withBtf));
  rooms.forEach((room, kind) => (room.visible = kind !== document.getElementById("maps").checked));
  changed = true;
}

function fail(error) {
  document.getElementById("status").textContent = document.body.dataset.error = `${error.message}. Has make_room.py been run?`;
}

renderer.domElement.onpointermove = ({ buttons, movementX, movementY }) => {
  if (!buttons) return;
  body.rotation.y += movementX / innerHeight;
  camera.rotation.x = THREE.MathUtils.clamp(camera.rotation.x + movementY / innerHeight, -1.4, 1.4);
  changed = true;
};
renderer.domElement.onwheel = ({ deltaX, deltaY }) => walk(deltaX / 500, deltaY / 500);
addEventListener("keydown", ({ code }) => code in KEYS && held.add(code));
addEventListener("keyup", ({ code }) => held.delete(code));
addEventListener("blur", () => held.clear());
addEventListener("resize", resize);
document.getElementById("maps").onchange = ({ target }) => show(!target.checked).catch(fail);
resize();
show(true).then(() => {
  document.getElementById("status").textContent = HELP;
  renderer.setAnimationLoop(frame);
}, fail);
