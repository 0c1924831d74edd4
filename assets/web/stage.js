// Drawing: the backdrop, the key light's shadow map, and the mesh. Each choice's files are fetched when it is first made.
import { LIGHT_REACH, lightView, numbers, towards, transformed } from "./camera.js";
import { fetched } from "./files.js";
import { link, loadMaterial, setUniforms } from "./material.js";

const SHADOW_SIZE = 2048;
const SHADOW_BLUR = 3; // texels of that map
const UNITS = { shadow_map: 4, reflections: 5, floor_volume: 6 }; // after the material's four
const VERTEX_COLOUR = 4; // the attribute's location
const HEAD = ["#version 300 es", ...["float", "int", "sampler2DShadow", "sampler2DArray"].map((type) => `precision highp ${type};`), ""].join("\n");

// A download that fails is forgotten, so that the same choice tries it again.
function remembered(make) {
  const made = new Map();
  return (...parts) => {
    const key = String(parts);
    if (!made.has(key)) Promise.resolve(made.set(key, make(...parts)).get(key)).catch(() => made.delete(key));
    return made.get(key);
  };
}

// Gives a function that binds the texture to its unit.
function texture(gl, unit, target, upload) {
  const made = gl.createTexture();
  const bind = () => {
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(target, made);
    return made;
  };
  bind();
  upload(target);
  gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  for (const axis of [gl.TEXTURE_WRAP_T, gl.TEXTURE_WRAP_R]) gl.texParameteri(target, axis, gl.CLAMP_TO_EDGE);
  if (target !== gl.TEXTURE_2D_ARRAY) gl.texParameteri(target, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
  return bind;
}

async function loadMesh(gl, mesh) {
  const [buffer, volume] = await Promise.all([mesh.file, mesh.floor.file].map((file) => fetched(file, "arrayBuffer")));
  const stride = 4 * mesh.attributes.reduce((sum, { size }) => sum + size, 0);
  const vertices = gl.createVertexArray();
  gl.bindVertexArray(vertices);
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
  const { side, level } = mesh.floor;
  return {
    level,
    bindFloor: texture(gl, UNITS.floor_volume, gl.TEXTURE_3D, (target) => gl.texImage3D(target, 0, gl.R8, side, side, side, 0, gl.RED, gl.UNSIGNED_BYTE, new Uint8Array(volume))),
    // Draws each part, after calling `prepare` with the number of its material, and with its own.
    draw(prepare = () => {}) {
      gl.bindVertexArray(vertices);
      let first = 0;
      for (const [part, { material, triangles, two_sided }] of (mesh.parts ?? [{ material: 0, triangles: mesh.triangles, two_sided: true }]).entries()) {
        prepare(material, part);
        if (!two_sided) gl.enable(gl.CULL_FACE);
        gl.drawElements(gl.TRIANGLES, 3 * triangles, gl.UNSIGNED_INT, 3 * Uint32Array.BYTES_PER_ELEMENT * first);
        gl.disable(gl.CULL_FACE);
        first += triangles;
      }
    },
  };
}

async function loadSky(gl, sky) {
  const halves = new Uint16Array(await fetched(sky.file, "arrayBuffer"));
  return { ...sky, bind: texture(gl, UNITS.reflections, gl.TEXTURE_2D_ARRAY, (target) => gl.texImage3D(target, 0, gl.RGB16F, ...sky.size, 0, gl.RGB, gl.HALF_FLOAT, halves)) };
}

// Gives a function that draws a mesh's shadow map for a light, and returns its matrix.
function shadowCaster(gl, program) {
  const framebuffer = gl.createFramebuffer();
  const depths = texture(gl, UNITS.shadow_map, gl.TEXTURE_2D, (target) => {
    gl.texStorage2D(target, 1, gl.DEPTH_COMPONENT24, SHADOW_SIZE, SHADOW_SIZE);
    gl.texParameteri(target, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
  })();
  let last = {};
  return (mesh, light) => {
    if (last.mesh === mesh && last.key === String(light)) return last.matrix;
    last = { mesh, key: String(light), matrix: numbers(lightView(light)) };
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, depths, 0);
    gl.viewport(0, 0, SHADOW_SIZE, SHADOW_SIZE);
    gl.clear(gl.DEPTH_BUFFER_BIT);
    gl.enable(gl.POLYGON_OFFSET_FILL);
    gl.polygonOffset(SHADOW_BLUR, 2);
    setUniforms(gl, program, { view_projection: last.matrix });
    mesh.draw();
    gl.disable(gl.POLYGON_OFFSET_FILL);
    return last.matrix;
  };
}

// Gives a function that loads what a state has chosen, and gives a function that draws it.
export async function openStage(gl, manifest) {
  const { page, scene } = manifest;
  const materials = [manifest, ...page.other_materials];
  const [binders, vertex, fragment, ...behind] = await Promise.all([
    Promise.all(materials.map((material) => loadMaterial(gl, material))),
    ...[page.vertex, page.fragment, ...page.backdrop].map((file) => fetched(file, "text")),
  ]);
  const backdrop = link(gl, ...behind.map((source) => HEAD + source));
  const castShadow = shadowCaster(gl, link(gl, HEAD + vertex, `${HEAD}void main() {}`));
  const meshNamed = remembered((name) => loadMesh(gl, page.meshes[name]));
  const skyNamed = remembered((name) => (name in page.environments ? loadSky(gl, page.environments[name]) : null));
  const linked = remembered((head, source) => link(gl, head + vertex, head + source + fragment)); // Materials of one kind share one.
  const programsFor = remembered((relief, hasSky) => {
    const head = HEAD + (hasSky ? "#define SKY\n" : "");
    return Promise.all(materials.map(async ({ reliefs }) => linked(head, await fetched(reliefs[relief], "text"))));
  });
  gl.enable(gl.DEPTH_TEST);
  gl.vertexAttrib3f(VERTEX_COLOUR, 1, 1, 1); // for a mesh that has none

  return async (chosen) => {
    const hasSky = chosen.environment in page.environments;
    const [mesh, sky, programs] = await Promise.all([meshNamed(chosen.mesh), skyNamed(chosen.environment), programsFor(chosen.relief, hasSky)]);
    const edits = page.meshes[chosen.mesh].variants?.find(({ name }) => name === chosen.variant).uniforms;

    // `views` are from the mesh's frame. `pose` turns the mesh in the room, and `carried` is a light in the hand.
    return function draw(state, framebuffer, views, { pose = new DOMMatrix(), carried = null } = {}) {
      const fromRoom = pose.inverse();
      const toSky = new DOMMatrix().rotateAxisAngle(0, 1, 0, state.turn).multiply(pose);
      const fromSky = toSky.inverse();
      const lamp = carried || !sky;
      const key = lamp ? transformed(fromRoom, carried ?? towards(state.theta, state.phi)) : transformed(fromSky, sky.sun?.direction ?? [0, 1, 0]);
      const uniforms = {
        ...scene.uniforms,
        ...sky?.uniforms,
        ...UNITS,
        light: [...key, 0],
        light_colour: lamp ? scene.uniforms.light_colour : (sky.sun?.colour ?? [0, 0, 0]),
        fill_light: transformed(fromRoom, scene.uniforms.fill_light),
        shadow_matrix: castShadow(mesh, key),
        shadow_texel: (2 * LIGHT_REACH) / SHADOW_SIZE,
        shadow_blur: SHADOW_BLUR / SHADOW_SIZE,
        exposure: 2 ** state.exposure,
        btf_depth: state.depth,
        to_sky: numbers(toSky).filter((_, k) => k < 12 && k % 4 < 3),
        has_sky: hasSky,
        has_floor: Boolean(state.floor),
        floor_level: mesh.level,
        floor_light: lamp ? [...key, Number(key[1] > 0)] : [...transformed(fromSky, sky.floor_light), sky.floor_light[3]],
      };
      gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
      gl.clear(gl.DEPTH_BUFFER_BIT);
      mesh.bindFloor();
      sky?.bind();
      for (const { viewport, toScreen, skyToScreen, eye } of views) {
        gl.viewport(...viewport);
        setUniforms(gl, backdrop, { ...uniforms, from_screen: numbers(toScreen.inverse()), sky_from_screen: numbers(toSky.multiply(skyToScreen.inverse())) });
        gl.bindVertexArray(null);
        gl.depthMask(false);
        gl.drawArrays(gl.TRIANGLES, 0, 3);
        gl.depthMask(true);
        mesh.draw((material, part) => {
          binders[material](programs[material]);
          setUniforms(gl, programs[material], { ...uniforms, ...edits?.[part], view_projection: numbers(toScreen), eye });
        });
      }
    };
  };
}
