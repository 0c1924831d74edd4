// One measured material's data. Any number of BtfMaterials share it, and its textures.
import * as THREE from "three";
import { readableBy } from "./blocks.js";

export class BtfSource {
  #encodings;
  #tables;
  #planes = new Map(); // by renderer, since their GPUs may read different formats
  #users = new Set(); // the materials that have drawn it, and have not been disposed of since

  // `planes` lists the encodings of the texture array, as `readKtx2` gives them. `tables` are textures by their names
  // in the shader, and `uniforms` its other values. `texelSize` is in metres, if it is known. `anisotropy` is the most taps
  // of the planes' filter, which the GLSL was made for. WebGPURenderer needs that GLSL's `defines`, and `importNodes`,
  // which imports webgpu.js.
  constructor({ name, glsl, defines, importNodes, uniforms, planes, tables, texelSize = null, anisotropy = 1 }) {
    Object.assign(this, { uuid: THREE.MathUtils.generateUUID(), name, glsl, defines, importNodes, texelSize, anisotropy, size: uniforms.btf_size });
    this.uniforms = Object.fromEntries(Object.entries(uniforms).map(([key, value]) => [key, Array.isArray(value) ? value.flat() : value]));
    this.#encodings = planes;
    this.#tables = tables;
  }

  isReadableBy(renderer) {
    return Boolean(this.#encodingFor(renderer));
  }

  #encodingFor(renderer) {
    return readableBy(renderer.isWebGPURenderer ? renderer : renderer.getContext(), this.#encodings);
  }

  // Gives a material the textures, by their names in the shader. They are freed with the last material that took them.
  texturesFor(renderer, material) {
    if (!this.#users.has(material)) material.addEventListener("dispose", this.#onDispose);
    this.#users.add(material);
    if (!this.#planes.has(renderer)) this.#planes.set(renderer, arrayTexture(this.#encodingFor(renderer), this.anisotropy));
    return { ...this.#tables, btf_planes: this.#planes.get(renderer) };
  }

  #onDispose = ({ target }) => this.release(target);

  // Stops keeping the textures for a material, until it is drawn again.
  release(material) {
    if (this.#users.delete(material) && !this.#users.size) this.dispose();
  }

  // Frees the GPU's memory. As with any texture, drawing it again uploads it again.
  dispose() {
    for (const texture of [...this.#planes.values(), ...Object.values(this.#tables)]) texture.dispose();
  }
}

function arrayTexture({ levels, width, height, layers, glFormat }, anisotropy) {
  // A CompressedArrayTexture is the only array that takes mipmaps, and it takes plain RGBA too.
  const texture = new THREE.CompressedArrayTexture(levels, width, height, layers, glFormat ?? THREE.RGBAFormat);
  texture.wrapS = texture.wrapT = THREE.RepeatWrapping;
  const filters = { magFilter: THREE.LinearFilter, minFilter: THREE.LinearMipmapLinearFilter, anisotropy };
  return Object.assign(texture, filters, { generateMipmaps: false, needsUpdate: true });
}

export function tableTexture(bytes, { width, height, depth }) {
  const filters = { magFilter: THREE.LinearFilter, minFilter: THREE.LinearFilter };
  return Object.assign(new THREE.Data3DTexture(bytes, width, height, depth), filters, { needsUpdate: true });
}
