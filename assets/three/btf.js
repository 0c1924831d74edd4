// A btfrender material in three.js. README.md says how to use it.
import * as THREE from "three";
import { bringsMipmaps, CODECS, fetched, mipmapsOf } from "./material.js";

const VERTEX_HEAD = "uniform vec4 btfUvScale;\nvarying vec2 vBtfUv;\nvarying vec4 vBtfTangent;\nattribute vec4 btfTangent;\n";
// The frame is the smooth surface's. It follows any skin, and the instance's and the model's matrices.
const VERTEX_BODY = `
  vBtfUv = uv * btfUvScale.xy + btfUvScale.zw;
  vec4 btfAlong = vec4(btfTangent.xyz, 0.0);
  #ifdef USE_SKINNING
    btfAlong = skinMatrix * btfAlong;
  #endif
  #ifdef USE_INSTANCING
    btfAlong = instanceMatrix * btfAlong;
  #endif
  vBtfTangent = vec4((modelViewMatrix * btfAlong).xyz, btfTangent.w * sign(btfUvScale.y * determinant(mat3(modelMatrix))));
`;
const FRAGMENT_HEAD = `
varying vec2 vBtfUv;
varying vec4 vBtfTangent;
btf_Surface btfSurface;
mat3 btfFrame;

void RE_Direct_Btf(const in IncidentLight light, const in vec3 position, const in vec3 normal, const in vec3 view, const in vec3 coatNormal, const in PhysicalMaterial material, inout ReflectedLight reflected) {
  reflected.directDiffuse += RECIPROCAL_PI * light.color * btf_light(btfSurface, normalize(light.direction * btfFrame));
}
#undef RE_Direct
#define RE_Direct RE_Direct_Btf
#undef RE_Direct_RectArea
`;
const SURFACE = `
  vec3 btfNormal = normalize(vNormal), btfRight = vBtfTangent.xyz;
  float btfHand = vBtfTangent.w;
  vec3 btfDx = dFdx(-vViewPosition), btfDy = dFdy(-vViewPosition);
  vec2 btfUx = dFdx(vBtfUv), btfUy = dFdy(vBtfUv);
  if (dot(btfRight, btfRight) < 1e-12) {  // The mesh has no tangents, so the UVs' derivatives give them.
    float turn = sign(btfUx.x * btfUy.y - btfUy.x * btfUx.y);
    btfRight = turn * (btfDx * btfUy.y - btfDy * btfUx.y);
    btfHand = dot(cross(btfNormal, btfRight), turn * (btfDy * btfUx.x - btfDx * btfUy.x));
  }
  btfRight = normalize(btfRight - btfNormal * dot(btfNormal, btfRight));
  btfFrame = mat3(btfRight, sign(btfHand) * cross(btfNormal, btfRight), normal);
  btfSurface = btf_surface(vBtfUv, normalize((isOrthographic ? vec3(0.0, 0.0, 1.0) : vViewPosition) * btfFrame));
`;
// Light from all round is taken as three lights about the normal, and the lobes read the prefiltered environment.
const SURROUNDINGS = `
  vec3 btfMatte = btf_matte(btfSurface, vec3(0.7, 0.0, 0.714)) + btf_matte(btfSurface, vec3(-0.35, 0.606, 0.714)) + btf_matte(btfSurface, vec3(-0.35, -0.606, 0.714));
  reflectedLight.indirectDiffuse += RECIPROCAL_PI * (irradiance + iblIrradiance) * btfMatte / (3.0 * 0.714);
  for (int k = 0; k < 2; k++) {
    btf_Lobe lobe = btf_lobe(btfSurface, k);
    reflectedLight.indirectSpecular += RECIPROCAL_PI * irradiance * lobe.weight;
    #ifdef USE_ENVMAP
      vec3 ray = btfFrame * lobe.direction;
      reflectedLight.indirectSpecular += lobe.weight * getIBLRadiance(ray, ray, lobe.roughness);
    #endif
  }
`;

function planesOf(manifest, buffer) {
  const { planes } = manifest.textures;
  const { width, height, layers } = planes;
  // A CompressedArrayTexture is the only array that takes mipmaps, and it takes plain RGBA too.
  const array = bringsMipmaps(manifest)
    ? new THREE.CompressedArrayTexture(mipmapsOf(buffer, planes), width, height, layers, CODECS[planes.format]?.[1] ?? THREE.RGBAFormat)
    : new THREE.DataArrayTexture(new Uint8Array(buffer), width, height, layers);
  const wrap = THREE.RepeatWrapping;
  return Object.assign(array, { wrapS: wrap, wrapT: wrap, magFilter: THREE.LinearFilter, minFilter: THREE.LinearMipmapLinearFilter, generateMipmaps: !bringsMipmaps(manifest), anisotropy: planes.anisotropy });
}

function tableOf({ width, height, depth, format, filter }, buffer) {
  const [values, type] = format === "RGBA8" ? [new Uint8Array(buffer), THREE.UnsignedByteType] : [new Float32Array(buffer), THREE.FloatType];
  const table = depth ? new THREE.Data3DTexture(values, width, height, depth) : new THREE.DataTexture(values, width, height);
  const sampling = filter === "linear" ? THREE.LinearFilter : THREE.NearestFilter;
  return Object.assign(table, { type, magFilter: sampling, minFilter: sampling });
}

async function texturesOf(manifest, base) {
  const named = Object.entries(manifest.textures).map(async ([name, entry]) => {
    const buffer = await fetched(base + entry.file, "arrayBuffer");
    const texture = name === "planes" ? planesOf(manifest, buffer) : tableOf(entry, buffer);
    texture.needsUpdate = true;
    return [`btf_${name}`, texture];
  });
  return Object.fromEntries(await Promise.all(named));
}

// The length in the world of one unit of u and of v, on average over a mesh.
function uvLengths(mesh) {
  const { index, attributes } = mesh.geometry;
  const [a, b, c, sum] = [0, 1, 2, 3].map(() => new THREE.Vector3());
  let [area, uvArea, alongU, alongV] = [0, 0, 0, 0];
  mesh.updateWorldMatrix(true, false);
  for (let k = 0; k + 2 < (index ?? attributes.position).count; k += 3) {
    const corners = [k, k + 1, k + 2].map((corner) => (index ? index.getX(corner) : corner));
    [a, b, c].forEach((point, n) => point.fromBufferAttribute(attributes.position, corners[n]).applyMatrix4(mesh.matrixWorld));
    const [u, v] = ["getX", "getY"].map((part) => [1, 2].map((n) => attributes.uv[part](corners[n]) - attributes.uv[part](corners[0])));
    [b, c].forEach((point) => point.sub(a));
    area += sum.crossVectors(b, c).length();
    uvArea += Math.abs(u[0] * v[1] - u[1] * v[0]);
    alongU += sum.copy(b).multiplyScalar(v[1]).addScaledVector(c, -v[0]).length();
    alongV += sum.copy(c).multiplyScalar(u[0]).addScaledVector(b, -u[1]).length();
  }
  const [length, stretch] = [Math.sqrt(area / uvArea), Math.sqrt(alongU / alongV)];
  return [length * stretch, length / stretch];
}

export async function loadBtf(folder = new URL(".", import.meta.url).href) {
  const base = String(folder).replace(/\/?$/, "/");
  const manifest = await fetched(`${base}manifest.json`, "json");
  const [source, textures] = await Promise.all([fetched(base + manifest.glsl, "text"), texturesOf(manifest, base)]);

  function material({ scale = manifest.scale, depth = 1, flipV = false, tiles = [1, 1] } = {}) {
    const uvScale = [scale * tiles[0], (flipV ? -scale : scale) * tiles[1], 0, flipV ? scale * tiles[1] : 0];
    const values = { ...manifest.uniforms, ...textures, btf_depth: depth, btfUvScale: uvScale };
    const result = new THREE.MeshStandardMaterial({ name: manifest.name });
    result.defaultAttributeValues = { btfTangent: [0, 0, 0, 1] };
    result.customProgramCacheKey = () => source;  // Materials of one kind share a program.
    result.onBeforeCompile = (shader) => {
      for (const [name, value] of Object.entries(values)) shader.uniforms[name] = { value: Array.isArray(value) ? value.flat(2) : value };
      shader.vertexShader = VERTEX_HEAD + shader.vertexShader.replace("#include <begin_vertex>", (line) => line + VERTEX_BODY);
      shader.fragmentShader = shader.fragmentShader
        .replace("void main() {", (line) => source + FRAGMENT_HEAD + line)
        .replace("#include <lights_fragment_begin>", (line) => SURFACE + line)
        .replace("#include <lights_fragment_end>", SURROUNDINGS);
    };
    return result;
  }

  function applyTo(object, { metresPerUnit = 1, ...options } = {}) {
    object.traverse((mesh) => {
      if (!mesh.isMesh) return;
      const { geometry } = mesh;
      if (!geometry.attributes.uv) throw new Error(`The mesh "${mesh.name}" has no texture coordinates.`);
      if (!geometry.attributes.normal) geometry.computeVertexNormals();
      const before = [mesh.material].flat()[0];
      const flipV = (mesh.userData.btfFlipV ??= (before.map ?? before.normalMap)?.flipY === false);
      if (geometry.attributes.tangent) geometry.setAttribute("btfTangent", geometry.attributes.tangent);
      else if (geometry.index) {
        geometry.computeTangents();
        geometry.setAttribute("btfTangent", geometry.attributes.tangent).deleteAttribute("tangent");
      }
      const tile = manifest.uniforms.btf_size.map((texels) => (texels * manifest.texel_mm) / 1000 / metresPerUnit);
      const tiles = manifest.texel_mm ? uvLengths(mesh).map((length, k) => length / tile[k]) : [1, 1];
      mesh.material = Object.assign(material({ flipV, tiles, ...options }), { side: before.side });
      // A glTF's own tangents have their bitangent up the image already.
      if (geometry.attributes.tangent && (options.flipV ?? flipV)) {
        const flipped = geometry.attributes.tangent.clone();
        for (let k = 0; k < flipped.count; k++) flipped.setW(k, -flipped.getW(k));
        geometry.setAttribute("btfTangent", flipped);
      }
    });
    return object;
  }

  return { manifest, material, applyTo, dispose: () => Object.values(textures).forEach((texture) => texture.dispose()) };
}
