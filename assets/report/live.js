// The live view: the real shader under a light to drag, wiped against the nearest photograph.
// It runs after material.js and report.js. Without WebGL 2 its section stays hidden, and the still pictures remain.

const vectorOf = ({ theta, phi }) => {
  const [t, p] = [theta, phi].map((degrees) => (degrees * Math.PI) / 180);
  return [Math.sin(t) * Math.cos(p), Math.sin(t) * Math.sin(p), Math.cos(t)];
};
const cosine = (a, b) => a.reduce((sum, x, k) => sum + x * b[k], 0);

async function startLiveView() {
  const canvas = byId("live-canvas");
  const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, preserveDrawingBuffer: true });
  if (!gl) return;
  const head = "#version 300 es\nprecision highp float;\n";
  const materials = [];
  for (const manifest of data.live.materials) {
    const program = link(gl, head + data.live.vertex, head + manifest.source + data.live.fragment);
    materials.push({ program, bind: await loadMaterial(gl, manifest), size: manifest.uniforms.btf_size });
  }
  let light = report.lights[pickers[1].value];

  function draw() {
    const { program, bind, size } = materials[byId("live-synthesized").checked ? 1 : 0];
    const view = Number(pickers[0].value);
    // The canvas is the sample's, so the synthesized texels have the photograph's scale, whatever their tile's size.
    const zoom = Math.ceil(512 / Math.max(...materials[0].size));
    [canvas.width, canvas.height] = materials[0].size.map((side) => side * zoom);
    gl.viewport(0, 0, canvas.width, canvas.height);
    bind(program);
    setUniforms(gl, program, { viewport: size.map((side) => side * zoom), view: vectorOf(report.views[view]), light: vectorOf(light) });
    gl.drawArrays(gl.TRIANGLES, 0, 3);

    const nearness = ([, number]) => cosine(vectorOf(report.lights[number]), vectorOf(light));
    const nearest = keys.filter((key) => key[0] === view).reduce((best, key) => (nearness(key) > nearness(best) ? key : best));
    const { middle, images } = pictures[nearest.join(",")];
    const apart = Math.round((Math.acos(Math.min(nearness(nearest), 1)) * 180) / Math.PI);
    byId("live-photograph").src = middle ?? images[0];
    byId("live-photograph").style.clipPath = `inset(0 ${100 - byId("wipe").value}% 0 0)`;
    byId("live-divider").style.left = `${byId("wipe").value}%`;
    byId("live-caption").textContent = `Left: the nearest ${report.pairs ? "photograph" : "picture"} on this page, whose light is ${apart}° away. Right: the shader, lit from ${angles(light)}.`;
    const [x, y] = vectorOf({ theta: 90, phi: light.phi }).map((part) => (50 * part * light.theta) / 90);
    Object.assign(byId("live-light").style, { left: `${50 + x}%`, top: `${50 - y}%` });
    document.body.dataset.frames = Number(document.body.dataset.frames ?? 0) + 1;
  }

  const stage = byId("live-stage");
  stage.onpointerdown = stage.onpointermove = (event) => {
    if (!event.buttons) return;
    stage.setPointerCapture(event.pointerId);
    const box = stage.getBoundingClientRect();
    const [x, y] = [(2 * (event.clientX - box.left)) / box.width - 1, 1 - (2 * (event.clientY - box.top)) / box.height];
    light = { theta: Math.min(90 * Math.hypot(x, y), 89), phi: ((Math.atan2(y, x) * 180) / Math.PI + 360) % 360 };
    draw();
  };
  const divider = byId("live-divider");
  divider.onpointerdown = divider.onpointermove = (event) => {
    event.stopPropagation();
    if (event.type === "pointerdown") divider.setPointerCapture(event.pointerId);
    if (!divider.hasPointerCapture(event.pointerId)) return;
    const box = stage.getBoundingClientRect();
    byId("wipe").value = (100 * (event.clientX - box.left)) / box.width;
    draw();
  };
  addEventListener("picked", () => draw((light = report.lights[pickers[1].value])));
  byId("wipe").oninput = byId("live-synthesized").onchange = draw;
  byId("live-synthesized").parentElement.hidden = materials.length < 2;
  draw();
  byId("live").hidden = false;
}

startLiveView().catch((error) => console.warn(`No live view: ${error.message}`));
