// A MeshStandardMaterial whose surface is a BTF. Its own maps are the PBR approximation, for renderers without GLSL.
import { MeshStandardMaterial, Vector2 } from "three";
import { patch } from "./chunks.js";

let hasWarned = false;

export class BtfMaterial extends MeshStandardMaterial {
  #isPatched = false;

  constructor(parameters) {
    super();
    this.isBtfMaterial = true;
    this.btf = null;
    this.tiles = new Vector2(1, 1);
    this.reliefDepth = 1;
    this.flipV = true;
    this.metresPerUnit = null;
    // A geometry that has not been measured is taken to have UVs in the scene's units.
    this.defaultAttributeValues = { btfAlongU: [1, 0, 0], btfAlongV: [0, 1, 0] };
    this.setValues(parameters);
  }

  // The source may be any MeshStandardMaterial.
  copy(source) {
    super.copy(source);
    if (source.isBtfMaterial) {
      const { btf, reliefDepth, flipV, metresPerUnit } = source;
      Object.assign(this, { btf, reliefDepth, flipV, metresPerUnit }).tiles.copy(source.tiles);
    }
    return this;
  }

  get #hasRealSize() {
    return Boolean(this.metresPerUnit && this.btf.texelSize);
  }

  get #uvTransform() {
    const tiles = this.tiles.toArray().map((count, axis) => count * (this.#hasRealSize ? this.metresPerUnit / (this.btf.size[axis] * this.btf.texelSize) : 1));
    return [...tiles, ...(this.flipV ? [-1, 1] : [1, 0])];
  }

  // Materials of one kind have the same GLSL, and so share a program.
  customProgramCacheKey() {
    if (!this.btf) return "";
    // WebGLRenderer asks for the key and then at once for the shader. WebGPURenderer asks only for the key.
    if (!this.#isPatched) queueMicrotask(() => this.#isPatched || warnOfFallback());
    return `${this.#hasRealSize}${this.btf.glsl}`;
  }

  onBeforeCompile(shader, renderer) {
    if (!this.btf) return;
    this.#isPatched = true;
    const material = this;
    const live = (read) => ({ get value() { return read(); } });
    for (const name of Object.keys(this.btf.uniforms)) shader.uniforms[name] = live(() => material.btf.uniforms[name]);
    for (const name of Object.keys(this.btf.texturesFor(renderer))) shader.uniforms[name] = live(() => material.btf.texturesFor(renderer)[name]);
    shader.uniforms.btf_depth = live(() => material.reliefDepth);
    shader.uniforms.btfUvTransform = live(() => material.#uvTransform);
    patch(shader, this.btf.glsl, this.#hasRealSize);
  }
}

function warnOfFallback() {
  if (!hasWarned) console.warn("btfrender: this renderer takes no GLSL, so BTFs are drawn by their PBR maps. WebGLRenderer draws the whole material.");
  hasWarned = true;
}
