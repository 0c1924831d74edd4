// Walking through the room: with a mouse and keys, or in a headset.
import * as THREE from "three";
import { VRButton } from "three/addons/webxr/VRButton.js";
import { lights, loadRoom, visitor } from "./room.js";

const HELP = "Drag to look. Scroll, drag two fingers, or use the arrows or WASD, to walk. In a headset the left stick walks, and the right one turns.";
const SPEED = 1.4; // metres a second
const METRES_PER_PIXEL = 0.006; // that two fingers walk
const SNAP = Math.PI / 6; // A smooth turn in a headset makes people ill.
const FLOOR = new THREE.Box3(new THREE.Vector3(-2.3, 0, -1.8), new THREE.Vector3(2.3, 0, 1.8));
const KEYS = { KeyA: [-1, 0], ArrowLeft: [-1, 0], KeyD: [1, 0], ArrowRight: [1, 0], KeyW: [0, -1], ArrowUp: [0, -1], KeyS: [0, 1], ArrowDown: [0, 1] };

const say = (text) => (document.getElementById("status").textContent = text);
const maps = document.getElementById("maps");
const colourway = document.getElementById("colourway");

function makeRenderer() {
  try {
    return new THREE.WebGLRenderer({ antialias: true });
  } catch (error) {
    document.body.dataset.error = say("This page needs WebGL 2, which this browser does not offer.");
    throw error;
  }
}

const renderer = makeRenderer();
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

const rooms = new Map(); // promises, by whether they have the BTFs
let shown = null;

// Shows what the box says. It may have been ticked again by the time that a room has loaded.
async function show() {
  const withBtf = !maps.checked;
  say("Loading…");
  try {
    if (!rooms.has(withBtf)) rooms.set(withBtf, loadRoom("room.glb", withBtf));
    const room = await rooms.get(withBtf);
    if (withBtf === maps.checked) return;
    shown?.removeFromParent();
    scene.add((shown = room));
    if (!colourway.length) colourway.append(...room.colourways.map((name) => new Option(name)));
    room.wear(colourway.value);
    changed = true;
    say(HELP);
    renderer.setAnimationLoop(frame);
  } catch (error) {
    rooms.delete(withBtf);
    document.body.dataset.error = say(`${error.message}. Has make_room.py been run?`);
  }
}

const pointers = new Map(); // the last event of each that is down
renderer.domElement.onpointerdown = (event) => pointers.set(event.pointerId, event);
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, (event) => pointers.delete(event.pointerId));
renderer.domElement.onpointermove = (event) => {
  const before = pointers.get(event.pointerId);
  if (!before) return;
  pointers.set(event.pointerId, event);
  const [right, down] = [event.clientX - before.clientX, event.clientY - before.clientY];
  if (pointers.size > 1) return walk(...[right, down].map((pixels) => (-METRES_PER_PIXEL * pixels) / pointers.size));
  body.rotation.y += right / innerHeight;
  camera.rotation.x = THREE.MathUtils.clamp(camera.rotation.x + down / innerHeight, -1.4, 1.4);
  changed = true;
};
renderer.domElement.onwheel = ({ deltaX, deltaY }) => walk(deltaX / 500, deltaY / 500);
addEventListener("keydown", ({ code }) => code in KEYS && held.add(code));
addEventListener("keyup", ({ code }) => held.delete(code));
addEventListener("blur", () => held.clear());
addEventListener("resize", resize);
maps.onchange = colourway.onchange = show;
addEventListener("pageshow", show); // Going back restores the box, and may bring a canvas that has been cleared.
resize();
show();
