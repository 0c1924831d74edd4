// Measures the example's room in three.js. room.py builds this in place of the example's own main.js.
import * as THREE from "three";
import { WebGPURenderer } from "three/webgpu";
import "btfrender-three/webgpu";
import { lights, loadRoom, visitor } from "./room.js";

const TEXEL_BYTES = { 0x8e8c: 1, 0x93b0: 1 }; // BC7 and ASTC. All else here has four.
let textureBytes = 0;
for (const name of ["texStorage2D", "texStorage3D"]) {
  const own = WebGL2RenderingContext.prototype[name];
  WebGL2RenderingContext.prototype[name] = function (target, levels, format, width, height, depth = 1) {
    const isMaterial = levels > 1 || name.endsWith("3D"); // and no shadow map
    for (let k = 0; isMaterial && k < levels; k++) textureBytes += Math.max(width >> k, 1) * Math.max(height >> k, 1) * depth * (TEXEL_BYTES[format] ?? 4);
    own.apply(this, arguments);
  };
}

// Loads a room with a renderer of its own. Gives its costs, and a function that times one frame.
async function open({ address, withBtf, anisotropy, webgpu }) {
  const renderer = webgpu ? await new WebGPURenderer().init() : new THREE.WebGLRenderer();
  renderer.setSize(innerWidth, innerHeight);
  renderer.shadowMap.enabled = true;
  const { body, camera } = visitor(innerWidth / innerHeight);
  const scene = new THREE.Scene().add(body, ...lights());
  scene.traverse(({ shadow }) => shadow && Object.assign(shadow, { autoUpdate: false, needsUpdate: true })); // so that only shading is timed
  const gl = renderer.getContext();
  async function frame() {
    await new Promise(requestAnimationFrame);
    const start = performance.now();
    renderer.render(scene, camera);
    if (webgpu) await renderer.backend.device.queue.onSubmittedWorkDone();
    else gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
    return performance.now() - start;
  }
  const [start, bytesBefore] = [performance.now(), textureBytes];
  scene.add(await loadRoom(address, withBtf, anisotropy));
  await frame();
  return { frame, firstFrame: performance.now() - start, programs: renderer.info.programs?.length, gpuBytes: textureBytes - bytesBefore };
}

// The rooms' frames are timed in turn, so that a change in the machine's speed affects all alike.
window.measure = async (cases, rounds) => {
  const rooms = [];
  for (const one of cases) rooms.push(await open(one));
  const times = rooms.map(() => Infinity);
  for (let round = 0; round < rounds; round++) for (const [k, { frame }] of rooms.entries()) times[k] = Math.min(times[k], await frame());
  return rooms.map((room, k) => ({ ...room, frame: times[k] }));
};
document.body.dataset.frames = 1;
