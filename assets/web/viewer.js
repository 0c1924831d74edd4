// The page's controls and its frames. The address may set any of the manifest's scene.start, and ?samples=.
import { orbitView } from "./camera.js";
import { listenToPointers } from "./input.js";
import { fetched } from "./material.js";
import { openStage } from "./stage.js";
import { enterVr } from "./vr.js";

const degrees = (value) => `${Math.round(value)}°`;
const SLIDERS = { theta: degrees, phi: degrees, turn: degrees, exposure: (value) => value.toFixed(1) };
const HELP = "Drag to orbit; scroll or pinch to zoom. Ctrl-drag or two fingers pan. Right-drag or three fingers move the light.";
const canvas = document.querySelector("canvas");
const byId = (id) => document.getElementById(id);
const query = new URLSearchParams(location.search);

function startingState({ scene }, choices) {
  const state = { ...scene.start, pan: [0, 0] };
  for (const [name, value] of query) {
    if (Object.hasOwn(choices, name)) state[name] = choices[name].includes(value) ? value : state[name];
    else if (Object.hasOwn(scene.start, name) && Number.isFinite(Number(value))) state[name] = Number(value);
  }
  return state;
}

function showState(state) {
  for (const [name, format] of Object.entries(SLIDERS)) {
    byId(name).value = state[name];
    byId(name).nextElementSibling.value = format(state[name]);
  }
  const hasSky = state.environment !== "none";
  byId("theta").disabled = byId("phi").disabled = hasSky;
  byId("turn").disabled = !hasSky;
  byId("floor").checked = Boolean(state.floor);
}

// `state` is what the user has set, which outlives a lost context.
async function main(state) {
  const samples = Number(query.get("samples") ?? (devicePixelRatio > 1.4 ? 1 : 2));
  const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, xrCompatible: Boolean(navigator.xr) });
  if (!gl) throw new Error("This page needs WebGL 2.");
  const manifest = await fetched("manifest.json", "json");
  const { meshes, reliefs, environments } = manifest.page;
  const choices = { mesh: Object.keys(meshes), relief: Object.keys(reliefs), environment: ["none", ...Object.keys(environments)] };
  state ??= startingState(manifest, choices);
  const prepare = await openStage(gl, manifest);
  let draw = await prepare(state);
  canvas.addEventListener("webglcontextlost", (event) => {
    event.preventDefault(); // Without this it is never restored.
    byId("status").textContent = "The GPU was lost. Waiting for it to come back…";
  }, { once: true });
  canvas.addEventListener("webglcontextrestored", () => main(state).catch(fail), { once: true });

  let pending = 0;
  function redraw() {
    pending ||= requestAnimationFrame(() => {
      pending = 0;
      const [width, height] = [innerWidth, innerHeight].map((side) => Math.round(side * devicePixelRatio * samples));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      if (gl.isContextLost()) return;
      // The buffer may be smaller than was asked for.
      draw(state, null, [{ viewport: [0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight], ...orbitView(state, width / height) }]);
      showState(state);
      document.body.dataset.frames = Number(document.body.dataset.frames ?? 0) + 1;
    });
  }

  let latest;
  async function choose(name, value) {
    if (name === "mesh") state.zoom *= meshes[value].zoom / meshes[state.mesh].zoom;
    state[name] = value;
    const loading = (latest = prepare(state));
    const loaded = await loading;
    if (loading === latest) redraw((draw = loaded));
  }

  for (const [name, options] of Object.entries(choices)) {
    byId(name).replaceChildren(...options.map((option) => new Option(option, option, false, option === state[name])));
    byId(name).onchange = () => choose(name, byId(name).value).catch(fail);
  }
  for (const name of Object.keys(SLIDERS)) byId(name).oninput = () => redraw((state[name] = Number(byId(name).value)));
  byId("floor").onchange = () => redraw((state.floor = byId("floor").checked));
  listenToPointers(canvas, state, redraw);
  window.onresize = redraw;
  redraw();
  byId("status").textContent = HELP;
  // A floor would turn with the mesh.
  byId("vr").onclick = () => enterVr(gl, (...frame) => draw({ ...state, floor: false }, ...frame), redraw).catch(fail);
  byId("vr").hidden = !(await navigator.xr?.isSessionSupported("immersive-vr").catch(() => false));
}

function fail(error) {
  byId("status").textContent = error.message;
  document.body.dataset.error = error.message;
}

byId("controls").open = Math.min(innerWidth, innerHeight) > 500;
main().catch(fail);
