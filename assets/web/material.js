// A btfrender material in WebGL 2. The textures are raw bytes, so the browser neither premultiplies nor converts them.
import { readableBy } from "./blocks.js";
import { fetched } from "./files.js";
import { readKtx2 } from "./ktx2.js";

// A compressed atlas has a `plain` copy, which is fetched only for a GPU that cannot read its blocks.
async function readPlanes(gl, { file, format, plain }, base) {
  const chosen = readableBy(gl, [{ file, format }, { file: plain, format: "RGBA8" }]);
  return { ...(await readKtx2(await fetched(base + chosen.file, "arrayBuffer"))), glFormat: chosen.glFormat };
}

function uploadPlanes(gl, planes, { levels, glFormat }) {
  const target = gl.TEXTURE_2D_ARRAY;
  levels.forEach(({ data, width, height }, level) => {
    if (glFormat) gl.compressedTexImage3D(target, level, glFormat, width, height, planes.layers, 0, data);
    else gl.texImage3D(target, level, gl.RGBA8, width, height, planes.layers, 0, gl.RGBA, gl.UNSIGNED_BYTE, data);
  });
  gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
  const anisotropic = gl.getExtension("EXT_texture_filter_anisotropic");
  if (anisotropic) gl.texParameterf(target, anisotropic.TEXTURE_MAX_ANISOTROPY_EXT, planes.anisotropy ?? 1);
}

function uploadTable(gl, target, { width, height, depth }, buffer) {
  gl.texImage3D(target, 0, gl.RGBA8, width, height, depth, 0, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(buffer));
  for (const name of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(target, name, gl.LINEAR);
  for (const name of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T, gl.TEXTURE_WRAP_R]) gl.texParameteri(target, name, gl.CLAMP_TO_EDGE);
}

export async function loadMaterial(gl, manifest, base = "") {
  const { planes, ...tables } = manifest.textures;
  if (Math.max(planes.width, planes.height) > gl.getParameter(gl.MAX_TEXTURE_SIZE) || planes.layers > gl.getParameter(gl.MAX_ARRAY_TEXTURE_LAYERS)) {
    throw new Error("The material is too large for this GPU; export it with a --budget.");
  }
  const entries = Object.entries({ planes, ...tables });
  const loaded = await Promise.all(entries.map(([, entry]) => (entry === planes ? readPlanes(gl, entry, base) : fetched(base + entry.file, "arrayBuffer"))));
  const textures = entries.map(([name, entry], k) => {
    const target = entry === planes ? gl.TEXTURE_2D_ARRAY : gl.TEXTURE_3D;
    const texture = gl.createTexture();
    gl.bindTexture(target, texture);
    if (entry === planes) uploadPlanes(gl, planes, loaded[k]);
    else uploadTable(gl, target, entry, loaded[k]);
    return { name, target, texture };
  });

  // Uses the program, and up to four texture units from `unit` on.
  return function bind(program, unit = 0) {
    const values = { ...manifest.uniforms };
    textures.forEach(({ name, target, texture }, k) => {
      gl.activeTexture(gl.TEXTURE0 + unit + k);
      gl.bindTexture(target, texture);
      gl.bindSampler(unit + k, null);
      values[`btf_${name}`] = unit + k;
    });
    setUniforms(gl, program, values);
  };
}

const uniformsOf = new WeakMap();

export function setUniforms(gl, program, values) {
  if (!uniformsOf.has(program)) {
    const count = gl.getProgramParameter(program, gl.ACTIVE_UNIFORMS);
    const active = Array.from({ length: count }, (_, k) => gl.getActiveUniform(program, k));
    uniformsOf.set(program, active.map(({ name, type }) => [name.replace("[0]", ""), type, gl.getUniformLocation(program, name)]));
  }
  const vectors = { [gl.FLOAT]: "1f", [gl.FLOAT_VEC2]: "2f", [gl.FLOAT_VEC3]: "3f", [gl.FLOAT_VEC4]: "4f" };
  const matrices = { [gl.FLOAT_MAT3]: "3", [gl.FLOAT_MAT4]: "4" };
  gl.useProgram(program);
  for (const [name, type, location] of uniformsOf.get(program)) {
    if (!(name in values)) continue;
    const flat = ArrayBuffer.isView(values[name]) ? values[name] : [values[name]].flat(2);
    if (type in matrices) gl[`uniformMatrix${matrices[type]}fv`](location, false, flat);
    else gl[`uniform${vectors[type] ?? "1i"}v`](location, flat);
  }
}

export function link(gl, ...sources) {
  const program = gl.createProgram();
  [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].forEach((kind, k) => {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, sources[k]);
    gl.compileShader(shader);
    if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
    gl.attachShader(program, shader);
  });
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
  return program;
}
