// A btfrender material in WebGL 2. The textures are raw bytes, so the browser neither premultiplies nor converts them.

export async function fetched(url, kind) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url}: ${response.status} ${response.statusText}`);
  return response[kind]();
}

// Each compressed format's WebGL extension, and its number there.
export const CODECS = { BC7: ["EXT_texture_compression_bptc", 0x8e8c], ASTC4x4: ["WEBGL_compressed_texture_astc", 0x93b0] };

// The levels of a KTX2 file, the largest first.
export function mipmapsOf(buffer, { width, height }) {
  const words = new DataView(buffer);
  return Array.from({ length: words.getUint32(40, true) }, (_, level) => ({
    data: new Uint8Array(buffer, words.getUint32(80 + 24 * level, true), words.getUint32(88 + 24 * level, true)),
    width: Math.max(width >> level, 1),
    height: Math.max(height >> level, 1),
  }));
}

export async function loadMaterial(gl, manifest, base = "") {
  const { planes, table, directions } = manifest.textures;
  if (Math.max(planes.width, planes.height) > gl.getParameter(gl.MAX_TEXTURE_SIZE) || planes.layers > gl.getParameter(gl.MAX_ARRAY_TEXTURE_LAYERS)) {
    throw new Error("The material is too large for this GPU; export it with a --budget.");
  }
  const buffers = await Promise.all([planes, table, directions].map(({ file }) => fetched(base + file, "arrayBuffer")));
  const targets = [gl.TEXTURE_2D_ARRAY, gl.TEXTURE_2D, gl.TEXTURE_2D];
  const textures = targets.map(() => gl.createTexture());

  gl.bindTexture(targets[0], textures[0]);
  if (planes.format in CODECS) {
    const [extension, format] = CODECS[planes.format];
    if (!gl.getExtension(extension)) throw new Error(`This GPU cannot read ${planes.format}; export with another --compress.`);
    mipmapsOf(buffers[0], planes).forEach(({ data, width, height }, level) => gl.compressedTexImage3D(targets[0], level, format, width, height, planes.layers, 0, data));
  } else {
    gl.texImage3D(targets[0], 0, gl.RGBA8, planes.width, planes.height, planes.layers, 0, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(buffers[0]));
    gl.generateMipmap(targets[0]);
  }
  gl.texParameteri(targets[0], gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
  const anisotropic = gl.getExtension("EXT_texture_filter_anisotropic");
  if (anisotropic) gl.texParameterf(targets[0], anisotropic.TEXTURE_MAX_ANISOTROPY_EXT, planes.anisotropy ?? 1);
  for (const [k, size, format, type, values] of [
    [1, table, gl.RGBA8, gl.UNSIGNED_BYTE, new Uint8Array(buffers[1])],
    [2, directions, gl.RGBA32F, gl.FLOAT, new Float32Array(buffers[2])],
  ]) {
    gl.bindTexture(gl.TEXTURE_2D, textures[k]);
    gl.texImage2D(gl.TEXTURE_2D, 0, format, size.width, size.height, 0, gl.RGBA, type, values);
    for (const filter of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, filter, size.filter === "linear" ? gl.LINEAR : gl.NEAREST);
  }

  // Uses the program, and texture units `unit` to `unit` + 2.
  return function bind(program, unit = 0) {
    textures.forEach((texture, k) => {
      gl.activeTexture(gl.TEXTURE0 + unit + k);
      gl.bindTexture(targets[k], texture);
      gl.bindSampler(unit + k, null);
    });
    setUniforms(gl, program, { ...manifest.uniforms, btf_planes: unit, btf_table: unit + 1, btf_directions: unit + 2 });
  };
}

const uniformsOf = new WeakMap();

export function setUniforms(gl, program, values) {
  if (!uniformsOf.has(program)) {
    const count = gl.getProgramParameter(program, gl.ACTIVE_UNIFORMS);
    const active = Array.from({ length: count }, (_, k) => gl.getActiveUniform(program, k));
    uniformsOf.set(program, active.map(({ name, type }) => [name.replace("[0]", ""), type, gl.getUniformLocation(program, name)]));
  }
  const vectors = { [gl.FLOAT]: "1f", [gl.FLOAT_VEC2]: "2f", [gl.FLOAT_VEC3]: "3f", [gl.FLOAT_VEC4]: "4f", [gl.INT_VEC3]: "3i" };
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
