const { report, pictures, sweep, ranges } = data;
const card = (parent, value, caption) => byId(parent).append(element("div", { class: "card" }, element("b", {}, value), element("small", {}, caption)));
const angles = ({ theta, phi }) => `${Math.round(theta)}°, ${Math.round(phi)}°`;
const keys = Object.keys(pictures).map((key) => key.split(",").map(Number));
const pickers = [byId("view"), byId("light")];
const directions = [report.views, report.lights];

// Shows the pair that has a picture and keeps direction `index` of kind 0 (view) or 1 (light).
function pick(kind, index) {
  const options = keys.filter((key) => key[kind] === index);
  const key = options.find((option) => option[1 - kind] === Number(pickers[1 - kind].value)) ?? options[0];
  if (!key) return;
  const { images, delta_e } = pictures[key.join(",")];
  key.forEach((value, k) => (pickers[k].value = value));
  [...byId("pictures").children].forEach((figure, k) => {
    figure.hidden = !images[k];
    if (images[k]) figure.firstChild.src = images[k];
  });
  byId("error-caption").textContent = `${report.pairs ? "Error" : "Difference"}: mean ΔE ${delta_e}. Black is 0, pale yellow ${data.largest} or more`;
  for (const dot of document.querySelectorAll("[data-pick]")) {
    const [ofKind, ofIndex] = dot.dataset.pick.split(",").map(Number);
    dot.setAttribute("stroke-width", key[ofKind] === ofIndex ? 2.6 : 0.6);
  }
  dispatchEvent(new Event("picked"));
}

function polarPlot(kind, name) {
  const values = directions[kind].map((one) => one.psnr);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const svg = element("svg", { viewBox: "-100 -100 200 200", role: "img", "aria-label": `PSNR by ${name}` });
  for (const r of [30, 60, 90]) svg.append(element("circle", { r, fill: "none", stroke: "#343944" }));
  directions[kind].forEach((one, index) => {
    const turn = (one.phi * Math.PI) / 180;
    const place = { cx: one.theta * Math.cos(turn), cy: -one.theta * Math.sin(turn) };
    const good = high > low ? (one.psnr - low) / (high - low) : 1;
    const fill = `color-mix(in oklab, #f0662c, #5aa9ff ${100 * good}%)`;
    const r = Math.min(7, 58 / Math.sqrt(values.length));
    const dot = element("circle", { ...place, r, fill }, element("title", {}, `${angles(one)}: ${one.psnr} dB, ΔE ${one.delta_e}`));
    if (keys.some((key) => key[kind] === index)) {
      Object.assign(dot.style, { cursor: "pointer", stroke: "#fff" });
      dot.dataset.pick = `${kind},${index}`;
      dot.onclick = () => pick(kind, index);
      pickers[kind].append(element("option", { value: index }, angles(one) + (one.held_out ? " (held out)" : "")));
    }
    svg.append(dot);
    if (one.held_out) svg.append(element("circle", { ...place, r: r / 2.5, fill: "#17191e", "pointer-events": "none" }));
  });
  const caption = `PSNR by ${name}: orange ${low.toFixed(1)} dB, blue ${high.toFixed(1)} dB`;
  if (report.pairs) byId("plots").append(element("figure", {}, svg, element("figcaption", {}, caption)));
  pickers[kind].onchange = () => pick(kind, Number(pickers[kind].value));
}

const material = report.material;
byId("settings").textContent =
  `From ${report.source}. Model ${material.model}; ${material.subspace_count} × ${counted(material.planes, "plane")} (${material.subspaces}); ` +
  `${counted(report.views.length, "view")} and ${counted(report.lights.length, "light")}; azimuth convention ${material.azimuth}.`;
const { grade, reasons, advice } = report.verdict;
byId("verdict").classList.add(grade);
byId("grade").textContent = grade[0].toUpperCase() + grade.slice(1);
byId("reasons").append(...reasons.map((reason) => element("li", {}, ...withCode(reason))));
byId("advice").append(...withCode(`What to do: ${advice.join(" ")}`));
byId("unmeasured").append(...withCode(report.unmeasured.join(" ")));

const errorCard = (one, caption) => card("errors", `${one.psnr} dB`, `${caption} ΔE ${one.delta_e}${one.flip == null ? "" : `, FLIP ${one.flip}`}.`);
if (report.against) errorCard(report.against, `On ${counted(report.against.pairs, "photograph")} of ${report.against.source}.`);
for (const name of ["lights", "views"]) {
  const held = report.held_out?.[name];
  if (held) errorCard(held, `On ${counted(held.pairs, "photograph")} whose ${name} were left out of a refit.`);
}
if (report.pairs) errorCard(report, `On ${counted(report.pairs, "fitted photograph")}, where any fit looks its best.`);
byId("rebuilt-caption").textContent = report.refitted ? "Reconstruction: the file's weights, on a refit of the sample's planes" : "Reconstruction from the stored planes";

polarPlot(0, "view");
polarPlot(1, "light");
byId("legend").hidden = !report.pairs;
byId("held-out-legend").hidden = !directions.flat().some((one) => one.held_out);
if (!report.pairs) byId("photograph-caption").textContent = "The input's maps, drawn";
ranges.forEach(({ image, rms }, k) => {
  const name = `${k ? "Synthesized" : material.range_map === "given" ? "Measured" : "Estimated"} range map`;
  byId("plots").append(element("figure", {}, element("img", { src: image, alt: name }), element("figcaption", {}, `${name}, ${rms} texels RMS`)));
});

const meanings = {
  colour: "Colour: distance between histograms",
  spectrum: "Spectrum: scales and directions",
  structure: "Structure: windows, outlines and order that differ",
  repetition: "Repetition: copies, landmarks and blotches",
};
if (report.texels) {
  const { passed, pairs, colour, spectrum } = report.texels;
  card("statistics", passed ? "Passed" : "Failed", `The file's own texels under ${counted(pairs, "pair")} of view and light: colour error ${colour}, spectrum error ${spectrum}`);
}
for (const [name, meaning] of Object.entries(report.synthesis ? meanings : {})) card("statistics", report.synthesis[name].toFixed(2), meaning);
if (!report.synthesis) card("statistics", "None", "This material keeps the measured sample");

card("sizes", bytes(report.bytes.source), "Source photographs, as stored");
card("sizes", bytes(report.bytes.model), "Model (.btfm)");
if (report.bytes.material) card("sizes", bytes(report.bytes.material), "Material (.btfb)");
card("sizes", bytes(report.bytes.gpu), `GPU textures at ${report.bytes.gpu_size.join("×")}, with mipmaps`);

let timer = 0;
byId("sweep").disabled = sweep.length < 2;
byId("sweep").onclick = () => {
  let step = 0;
  timer = timer ? clearInterval(timer) : setInterval(() => pick(1, sweep[step++ % sweep.length]), 160);
  byId("sweep").textContent = timer ? "Stop" : "Sweep the light";
  byId("sweep").setAttribute("aria-pressed", Boolean(timer));
};
pickers[0].value = 0;
pick(1, sweep[0]);
