// Orbit and light controls, and WebXR. The address may set ?yaw=&pitch=&zoom=&theta=&phi=&exposure=&samples=.
import { fetched, link, loadMaterial, setUniforms } from "./material.js";

const SHADOW_SIZE = 2048;
const SLIDERS = ["theta", "phi", "exposure"];
const canvas = document.querySelector("canvas");
const byId = (id) => document.getElementById(id);
const query = new URLSearchParams(location.search);
const radians = (degrees) => (degrees * Math.PI) / 180;
const cross = (a, b) => [0, 1, 2].map((k) => a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);
const unit = (a) => a.map((x) => x / Math.hypot(...a));
// Matrices are 16 numbers, a column after another.
const multiply = (a, b) => Array.from(a, (_, n) => [0, 1, 2, 3].reduce((sum, k) => sum + a[4 * k + (n % 4)] * b[(n & 12) + k], 0));

function lookingFrom(back, up, distance) {
  const right = unit(cross(up, back));
  const above = cross(back, right);
  return [...[0, 1, 2].flatMap((k) => [right[k], above[k], back[k], 0]), 0, 0, -distance, 1];
}

async function loadMesh(gl, mesh) {
  const buffer = await fetched(mesh.file, "arrayBuffer");
  const stride = 4 * mesh.attributes.reduce((sum, { size }) => sum + size, 0);
  for (const [target, bytes] of [
    [gl.ARRAY_BUFFER, new Uint8Array(buffer, 0, stride * mesh.vertices)],
    [gl.ELEMENT_ARRAY_BUFFER, new Uint8Array(buffer, stride * mesh.vertices)],
  ]) {
    gl.bindBuffer(target, gl.createBuffer());
    gl.bufferData(target, bytes, gl.STATIC_DRAW);
  }
  mesh.attributes.reduce((offset, { size }, location) => {
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, size, gl.FLOAT, false, stride, offset);
    return offset + 4 * size;
  }, 0);
  return () => gl.drawElements(gl.TRIANGLES, 3 * mesh.triangles, gl.UNSIGNED_INT, 0);
}

// Gives a function that draws the key light's shadow map, on texture unit 3, and returns its matrix.
function shadowCaster(gl, program, drawMesh) {
  const [texture, framebuffer] = [gl.createTexture(), gl.createFramebuffer()];
  gl.activeTexture(gl.TEXTURE3);
  gl.bindTexture(gl.TEXTURE_2D, texture);
  gl.texStorage2D(gl.TEXTURE_2D, 1, gl.DEPTH_COMPONENT24, SHADOW_SIZE, SHADOW_SIZE);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  let last = {};
  return (light) => {
    if (last.key === String(light)) return last.matrix;
    const k = 1 / 1.05;
    const lens = [k, 0, 0, 0, 0, k, 0, 0, 0, 0, -k, 0, 0, 0, 0, 1];
    last = { key: String(light), matrix: multiply(lens, lookingFrom(light, Math.abs(light[1]) < 0.9 ? [0, 1, 0] : [1, 0, 0], 0)) };
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, texture, 0);
    gl.viewport(0, 0, SHADOW_SIZE, SHADOW_SIZE);
    gl.clear(gl.DEPTH_BUFFER_BIT);
    gl.enable(gl.POLYGON_OFFSET_FILL);
    gl.polygonOffset(3, 2);
    setUniforms(gl, program, { view_projection: last.matrix });
    drawMesh();
    gl.disable(gl.POLYGON_OFFSET_FILL);
    return last.matrix;
  };
}

// The desktop's camera: it closes in as it zooms, and then narrows its lens.
function orbitCamera({ yaw, pitch, zoom }, aspect) {
  const back = [Math.sin(radians(yaw)) * Math.cos(radians(pitch)), Math.sin(radians(pitch)), Math.cos(radians(yaw)) * Math.cos(radians(pitch))];
  const distance = Math.max(1.06 / Math.sin(radians(14)) / zoom, 2.2);
  const focal = (distance * zoom * Math.cos(radians(14))) / 1.06;
  const [near, far] = [distance - 1.5, distance + 1.5];
  const lens = [focal / Math.max(aspect, 1), 0, 0, 0, 0, focal * Math.min(aspect, 1), 0, 0, 0, 0, (near + far) / (near - far), -1, 0, 0, (2 * near * far) / (near - far), 0];
  return { view_projection: multiply(lens, lookingFrom(back, [0, 1, 0], distance)), eye: back.map((x) => x * distance) };
}

function listen(state, redraw) {
  for (const name of SLIDERS) {
    byId(name).value = state[name];
    byId(name).oninput = () => redraw((state[name] = Number(byId(name).value)));
  }
  canvas.oncontextmenu = (event) => event.preventDefault();
  const zoomBy = (factor) => (state.zoom = Math.max(0.3, Math.min(30, state.zoom * factor)));
  const pointers = new Map();
  canvas.onpointerdown = (event) => {
    pointers.set(event.pointerId, event);
    if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    pointers.set(event.pointerId, event);
    if (pointers.size === 2) {
      const other = [...pointers.values()].find((one) => one !== event);
      const [was, now] = [before, event].map((one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) + 1);
      zoomBy(now / was);
    } else if (pointers.size > 2 || event.buttons & 2 || event.shiftKey) {
      const [x, y] = [event.clientX - innerWidth / 2, innerHeight / 2 - event.clientY];
      byId("theta").value = state.theta = Math.min((180 * Math.hypot(x, y)) / Math.min(innerWidth, innerHeight), 180);
      byId("phi").value = state.phi = ((Math.atan2(y, x) * 180) / Math.PI + 360) % 360;
    } else {
      state.yaw -= 0.3 * (event.clientX - before.clientX);
      state.pitch = Math.max(-89, Math.min(89, state.pitch + 0.3 * (event.clientY - before.clientY)));
    }
    redraw();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    redraw(zoomBy(Math.exp(-0.001 * event.deltaY)));
  };
  window.onresize = redraw;
}

// The mesh floats at eye height, 25 cm in radius and 70 cm away. Each eye shades from its own place.
async function enterVr(gl, drawViews, onEnd) {
  const session = await navigator.xr.requestSession("immersive-vr");
  await gl.makeXRCompatible();
  const layer = new XRWebGLLayer(session, gl);
  session.updateRenderState({ baseLayer: layer });
  session.addEventListener("end", onEnd);
  const space = await session.requestReferenceSpace("local");
  const placement = [0.25, 0, 0, 0, 0, 0.25, 0, 0, 0, 0, 0.25, 0, 0, 0, -0.7, 1];
  session.requestAnimationFrame(function frame(_, xr) {
    session.requestAnimationFrame(frame);
    const views = (xr.getViewerPose(space)?.views ?? []).map((view) => {
      const [{ x, y, width, height }, eye] = [layer.getViewport(view), view.transform.position];
      const view_projection = multiply(view.projectionMatrix, multiply(view.transform.inverse.matrix, placement));
      return { viewport: [x, y, width, height], view_projection, eye: [4 * eye.x, 4 * eye.y, 4 * (eye.z + 0.7)] };
    });
    drawViews(layer.framebuffer, views);
  });
}

// `state` is the camera and the light, which outlive a lost context.
async function main(state) {
  const samples = Number(query.get("samples") ?? (devicePixelRatio > 1.4 ? 1 : 2));
  const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, xrCompatible: Boolean(navigator.xr) });
  if (!gl) throw new Error("This page needs WebGL 2.");
  const manifest = await fetched("manifest.json", "json");
  const { scene, page } = manifest;
  const [bind, drawMesh, material, vertex, fragment] = await Promise.all([
    loadMaterial(gl, manifest),
    loadMesh(gl, manifest.mesh),
    ...[manifest.glsl, page.vertex, page.fragment].map((file) => fetched(file, "text")),
  ]);
  const head = "#version 300 es\nprecision highp float;\nprecision highp int;\nprecision highp sampler2DShadow;\n";
  const program = link(gl, head + vertex, head + material + fragment);
  const castShadow = shadowCaster(gl, link(gl, head + vertex, `${head}void main() {}`), drawMesh);
  state ??= Object.fromEntries(Object.entries(scene.start).map(([name, value]) => [name, Number(query.get(name) ?? value)]));
  canvas.addEventListener("webglcontextlost", (event) => {
    event.preventDefault(); // Without this it is never restored.
    byId("status").textContent = "The GPU was lost. Waiting for it to come back…";
  }, { once: true });
  canvas.addEventListener("webglcontextrestored", () => main(state).catch(fail), { once: true });
  bind(program);
  gl.enable(gl.DEPTH_TEST);
  gl.clearColor(...scene.backdrop, 1);

  function drawViews(framebuffer, views) {
    const [theta, phi] = [radians(state.theta), radians(state.phi)];
    const key = [Math.sin(theta) * Math.cos(phi), Math.sin(theta) * Math.sin(phi), Math.cos(theta)];
    const shared = { ...scene.uniforms, light: [...key, 0], shadow_matrix: castShadow(key), shadow_map: 3, exposure: 2 ** state.exposure };
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    for (const view of views) {
      gl.viewport(...view.viewport);
      setUniforms(gl, program, { ...shared, ...view, shadow_texel: 2.1 / SHADOW_SIZE, shadow_blur: 3 / SHADOW_SIZE });
      drawMesh();
    }
  }

  let pending = 0;
  function redraw() {
    pending ||= requestAnimationFrame(() => {
      pending = 0;
      const [width, height] = [innerWidth, innerHeight].map((side) => Math.round(side * devicePixelRatio * samples));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      if (gl.isContextLost()) return;
      // The buffer may be smaller than was asked for.
      drawViews(null, [{ viewport: [0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight], ...orbitCamera(state, width / height) }]);
      for (const name of SLIDERS) byId(name).nextElementSibling.value = name === "exposure" ? state[name].toFixed(1) : `${Math.round(state[name])}°`;
      document.body.dataset.frames = Number(document.body.dataset.frames ?? 0) + 1;
    });
  }
  listen(state, redraw);
  redraw();
  byId("status").textContent = "Drag to orbit, scroll or pinch to zoom. Right-drag, Shift-drag or three fingers move the light.";
  byId("vr").onclick = () => enterVr(gl, drawViews, redraw).catch(fail);
  byId("vr").hidden = !(await navigator.xr?.isSessionSupported("immersive-vr").catch(() => false));
}

function fail(error) {
  byId("status").textContent = error.message;
  document.body.dataset.error = error.message;
}

main().catch(fail);
