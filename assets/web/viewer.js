// The page's controls and its frames. The address may set any of the manifest's scene.start, and ?samples=.
import { orbitView } from "./camera.js";
import { fetched } from "./files.js";
import { clamp, listenToPointers, ZOOMS } from "./input.js";
import { openStage } from "./stage.js";
import { enterVr } from "./vr.js";

const degrees = (value) => `${Math.round(value)}°`;
const tenths = (value) => value.toFixed(1);
const SLIDERS = { theta: degrees, phi: degrees, turn: degrees, exposure: tenths, depth: tenths };
const QUERY_LIMITS = { zoom: ZOOMS, pitch: [-89, 89], theta: [0, 180], exposure: [-10, 10], depth: [0, 10], samples: [0.25, 4] };
const HELP = "Drag to orbit; scroll or pinch to zoom. Ctrl-drag or two fingers pan. Right-drag or three fingers move the light.";
const canvas = document.querySelector("canvas");
const byId = (id) => document.getElementById(id);
const query = new URLSearchParams(location.search);

function numberInQuery(name, usual) {
  const value = Number.parseFloat(query.get(name));
  return Number.isFinite(value) ? clamp(value, ...(QUERY_LIMITS[name] ?? [-Infinity, Infinity])) : usual;
}

function startingState({ scene }, choices) {
  const state = { ...scene.start, pan: [0, 0] };
  for (const [name, value] of query) {
    if (Object.hasOwn(choices, name)) state[name] = choices[name].includes(value) ? value : state[name];
    else if (Object.hasOwn(scene.start, name)) state[name] = numberInQuery(name, state[name]);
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
  byId("depth").disabled = state.relief === "none";
  byId("floor").checked = Boolean(state.floor);
}

// `state` is what the user has set, which outlives a lost context.
async function main(state) {
  const samples = numberInQuery("samples", devicePixelRatio > 1.4 ? 1 : 2);
  const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, xrCompatible: Boolean(navigator.xr) });
  if (!gl) throw new Error("This page needs WebGL 2.");
  const manifest = await fetched("manifest.json", "json");
  const { meshes, reliefs, environments } = manifest.page;
  const variant = manifest.mesh.variants?.map(({ name }) => name) ?? [manifest.scene.start.variant];
  byId("variant").parentElement.hidden = variant.length < 2;
  const choices = { variant, mesh: Object.keys(meshes), relief: Object.keys(reliefs), environment: ["none", ...Object.keys(environments)] };
  state ??= startingState(manifest, choices);
  const prepare = await openStage(gl, manifest);
  let draw = await prepare(state);
  canvas.addEventListener("webglcontextlost", (event) => {
    event.preventDefault(); // Without this it is never restored.
    say("The GPU was lost. Waiting for it to come back…");
  }, { once: true });
  canvas.addEventListener("webglcontextrestored", () => start(state), { once: true });

  let pending = 0;
  function redraw() {
    pending ||= requestAnimationFrame(() => {
      pending = 0;
      const [width, height] = [innerWidth, innerHeight].map((side) => Math.max(Math.round(side * devicePixelRatio * samples), 1));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      if (gl.isContextLost()) return;
      // The buffer may be smaller than was asked for.
      draw(state, null, [{ viewport: [0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight], ...orbitView(state, width / height) }]);
      showState(state);
      document.body.dataset.frames = Number(document.body.dataset.frames ?? 0) + 1;
    });
  }

  // The state takes the menus' choices only once their files have come. After a failure the menus go back to it.
  let latest;
  async function choose(chosen) {
    const loading = (latest = prepare(chosen));
    try {
      const loaded = await loading;
      if (loading !== latest) return;
      state.zoom *= meshes[chosen.mesh].zoom / meshes[state.mesh].zoom;
      Object.assign(state, chosen);
      redraw((draw = loaded));
      say(HELP);
    } catch (error) {
      if (loading !== latest) return;
      fail(error, () => choose(chosen));
    }
    for (const name of Object.keys(choices)) byId(name).value = state[name];
  }

  for (const [name, options] of Object.entries(choices)) {
    byId(name).replaceChildren(...options.map((option) => new Option(option, option, false, option === state[name])));
    byId(name).onchange = () => choose(Object.fromEntries(Object.keys(choices).map((one) => [one, byId(one).value])));
  }
  for (const name of Object.keys(SLIDERS)) byId(name).oninput = () => redraw((state[name] = Number(byId(name).value)));
  byId("floor").onchange = () => redraw((state.floor = byId("floor").checked));
  listenToPointers(canvas, state, redraw);
  window.onresize = redraw;
  redraw();
  say(HELP);
  // A floor would turn with the mesh.
  byId("vr").onclick = () => enterVr(gl, (...frame) => draw({ ...state, floor: false }, ...frame), redraw).catch(fail);
  byId("vr").hidden = !(await navigator.xr?.isSessionSupported("immersive-vr").catch(() => false));
}

function say(text) {
  byId("status").textContent = text;
  byId("retry").hidden = true;
  delete document.body.dataset.error;
}

function fail(error, retry) {
  say(error.message);
  Object.assign(byId("retry"), { hidden: !retry, onclick: retry });
  document.body.dataset.error = error.message;
}

function start(state) {
  say("Loading…");
  main(state).catch((error) => fail(error, () => start(state)));
}

byId("controls").open = Math.min(innerWidth, innerHeight) > 500;
start();
