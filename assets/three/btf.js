// A btfrender material in three.js, from the folder that this file is in. README.md says how to use it.
import * as THREE from "three";
import { BtfMaterial } from "./btf-material.js";
import { BtfSource, tableTexture } from "./btf-source.js";
import { ADDRESSES } from "./files.js";
import { readKtx2 } from "./ktx2.js";
import { measure, runsDown } from "./real-size.js";

// What a mesh keeps of its old material: the light that was baked into it, and how it is drawn.
const KEPT = ["lightMap", "lightMapIntensity", "aoMap", "aoMapIntensity", "emissiveMap", "emissiveIntensity", "envMap", "envMapIntensity", "side", "shadowSide", "flatShading", "fog"];
const TILING_SPAN = 1.05; // UVs that span more than this repeat their texture.

async function fetched(address, kind) {
  const response = await fetch(address);
  if (!response.ok) throw new Error(`${address}: ${response.status} ${response.statusText}`);
  return response[kind]();
}

async function sourceOf(manifest, addressOf) {
  const { planes, ...others } = manifest.textures;
  const bytes = (entry) => fetched(addressOf(entry.file), "arrayBuffer");
  const tableOf = async ([name, entry]) => [`btf_${name}`, tableTexture(new Uint8Array(await bytes(entry)), entry)];
  const [glsl, buffer, ...tables] = await Promise.all([fetched(addressOf(manifest.glsl), "text"), bytes(planes), ...Object.entries(others).map(tableOf)]);
  const { name, uniforms, texel_mm } = manifest;
  return new BtfSource({ name, glsl, uniforms, planes: [await readKtx2(buffer)], tables: Object.fromEntries(tables), texelSize: texel_mm && texel_mm / 1000, anisotropy: planes.anisotropy });
}

// Gives the PBR maps as a standard material's parameters.
async function mapsOf({ pbr_maps: files }, addressOf) {
  const [map, normalMap, packed] = await Promise.all([files.colour, files.normal, files.orm].map((file) => new THREE.TextureLoader().loadAsync(addressOf(file))));
  map.colorSpace = THREE.SRGBColorSpace;
  for (const texture of [map, normalMap, packed]) texture.wrapS = texture.wrapT = THREE.RepeatWrapping;
  return { map, normalMap, roughnessMap: packed, metalnessMap: packed };
}

// Tells whether a material's occlusion is its own pattern's, which goes with that pattern, and not the scene's.
function hasTiledOcclusion({ aoMap, userData }, geometry) {
  const uv = aoMap && geometry.attributes[`uv${aoMap.channel || ""}`];
  if (!uv) return false;
  const box = new THREE.Box2();
  for (let k = 0; k < uv.count; k++) box.expandByPoint(new THREE.Vector2().fromBufferAttribute(uv, k));
  return "pbr_psnr" in userData || Math.max(...box.getSize(new THREE.Vector2()).multiply(aoMap.repeat)) > TILING_SPAN;
}

// The length in the world of one unit of u and of v, at a measured mesh's first vertex.
function uvLengths({ geometry, matrixWorld }) {
  const scales = new THREE.Vector3().setFromMatrixScale(matrixWorld);
  return ["btfAlongU", "btfAlongV"].map((name) => new THREE.Vector3().fromBufferAttribute(geometry.attributes[name], 0).multiply(scales).length());
}

export async function loadBtf(folder) {
  const addressOf = (file) => (folder === undefined ? ADDRESSES[file].href : `${String(folder).replace(/\/?$/, "/")}${file}`);
  const manifest = await fetched(addressOf("manifest.json"), "json");
  if (!manifest.pbr_maps) throw new Error(`${addressOf("manifest.json")} is not for this module. Write its folder with "btfrender export --format three".`);
  const [btf, maps] = await Promise.all([sourceOf(manifest, addressOf), mapsOf(manifest, addressOf)]);

  // The maps are read only where the BTF cannot be drawn, and are then placed by their own transforms.
  function placeMaps(result, tiles) {
    const [across, up] = tiles.map((count, axis) => count * (manifest.pbr_repeats?.[axis] ?? 1));
    for (const [name, texture] of Object.entries(maps)) {
      result[name] = texture.clone();
      result[name].repeat.set(across, result.flipV ? -up : up);
      result[name].offset.set(0, result.flipV ? up : 0);
    }
  }

  function material({ scale = manifest.scale, depth = 1, flipV = false, tiles = [1, 1] } = {}) {
    const result = Object.assign(new BtfMaterial({ name: manifest.name, metalness: 1 }), { btf, reliefDepth: depth, flipV });
    placeMaps(result, result.tiles.fromArray(tiles).multiplyScalar(scale).toArray());
    return result;
  }

  function replacement(before, mesh, { metresPerUnit = 1, ...options }) {
    const { geometry } = mesh;
    if (!geometry.attributes.uv) throw new Error(`The mesh "${mesh.name}" has no texture coordinates.`);
    if (!geometry.attributes.normal) geometry.computeVertexNormals();
    const hadTangents = (geometry.userData.btfHadTangents ??= Boolean(geometry.attributes.tangent));
    if (!geometry.attributes.tangent && geometry.index && !mesh.isBatchedMesh) geometry.computeTangents();
    const flipY = (before.map ?? before.normalMap)?.flipY;
    const flipV = (mesh.userData.btfFlipV ??= flipY === undefined || before.isBtfMaterial ? runsDown(mesh) : !flipY);
    const result = material({ flipV, ...options });
    result.normalScale.y = result.flipV && !hadTangents ? -1 : 1; // A glTF's own bitangent points up the image already.
    for (const name of KEPT) result[name] = before[name] ?? result[name];
    if (before.emissive) result.emissive.copy(before.emissive);
    if (hasTiledOcclusion(before, geometry)) result.aoMap = null;
    before.btf?.release(before); // Its owner can no longer find it in the scene, to dispose of it.
    if (btf.texelSize && !options.tiles) {
      measure(mesh);
      result.metresPerUnit = metresPerUnit;
      placeMaps(result, uvLengths(mesh).map((length, axis) => (result.tiles.getComponent(axis) * length * metresPerUnit) / (btf.size[axis] * btf.texelSize)));
    }
    return result;
  }

  function applyTo(object, { only, ...options } = {}) {
    const wanted = only === undefined ? null : [only].flat();
    object.traverse((mesh) => {
      if (!mesh.isMesh) return;
      const isWanted = (before, slot) => !wanted || [before.name, mesh.name, slot].some((name) => wanted.includes(name));
      const slots = [mesh.material].flat().map((before, slot) => (isWanted(before, slot) ? replacement(before, mesh, options) : before));
      mesh.material = Array.isArray(mesh.material) ? slots : slots[0];
    });
    return object;
  }

  return { manifest, material, applyTo, dispose: () => btf.dispose() };
}
