// A MeshStandardMaterial whose surface is a BTF. Its own maps are the PBR approximation, for renderers without GLSL.
import { MeshStandardMaterial, Vector2 } from "three";
import { patched, SWITCH } from "./chunks.js";
import { guardNextProgram, warnOfFallback, warnOfRelease } from "./fallback.js";

export class BtfMaterial extends MeshStandardMaterial {
  #wasAskedForGlsl = false;
  #usersHook = null;
  #usersKey = null;

  constructor(parameters) {
    super();
    this.isBtfMaterial = true;
    this.btf = null;
    this.tiles = new Vector2(1, 1);
    this.reliefDepth = 1;
    this.meanColor = null;
    // The file's edits, and the `color` and `roughness` that its PBR maps have for those.
    this.edits = { uniforms: {}, color: [1, 1, 1], roughness: 1 };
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
      const { btf, reliefDepth, edits, flipV, metresPerUnit } = source;
      Object.assign(this, { btf, reliefDepth, edits, flipV, metresPerUnit, meanColor: source.meanColor?.clone() ?? null }).tiles.copy(source.tiles);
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

  // Users, and add-ons such as CSM, assign to these two methods. What they assign runs as well as ours, and not in its
  // place. Each getter holds on to the function of that moment, since a new one may call the one before it.
  get onBeforeCompile() {
    const usersHook = this.#usersHook;
    return (shader, renderer) => {
      if (this.btf && !shader.fragmentShader.includes(SWITCH)) this.#patch(shader, renderer);
      usersHook?.call(this, shader, renderer);
    };
  }

  set onBeforeCompile(hook) {
    this.#usersHook = hook;
  }

  get customProgramCacheKey() {
    const usersKey = this.#usersKey;
    return () => `${this.#kind()}${usersKey ? usersKey.call(this) : this.#usersHook}`;
  }

  set customProgramCacheKey(key) {
    this.#usersKey = key;
  }

  // Materials of one kind have the same GLSL, and so share a program.
  #kind() {
    if (!this.btf) return "";
    // WebGLRenderer asks for the key and then at once for the shader. WebGPURenderer asks only for the key.
    if (!this.#wasAskedForGlsl) queueMicrotask(() => this.#wasAskedForGlsl || warnOfFallback("only WebGLRenderer takes GLSL"));
    return `${this.#hasRealSize}${this.btf.glsl}`;
  }

  #patch(shader, renderer) {
    this.#wasAskedForGlsl = true;
    if (!this.btf.isReadableBy(renderer)) return warnOfFallback("this GPU reads none of their compressed formats");
    try {
      Object.assign(shader, patched(shader, this.btf.glsl, this.#hasRealSize));
    } catch (error) {
      return warnOfRelease(error.message);
    }
    guardNextProgram(renderer.getContext());
    const live = (read) => ({ get value() { return read(); } });
    const textures = () => this.btf.texturesFor(renderer, this);
    const stored = (name) => this.edits.uniforms[name] ?? this.btf.uniforms[name];
    for (const name of Object.keys(this.btf.uniforms)) shader.uniforms[name] = live(() => stored(name));
    for (const name of Object.keys(textures())) shader.uniforms[name] = live(() => textures()[name]);
    shader.uniforms.btf_depth = live(() => this.reliefDepth);
    shader.uniforms.btf_colour = live(() => this.meanColor ?? stored("btf_colour"));
    shader.uniforms.btf_roughness = live(() => (stored("btf_roughness") * this.roughness) / this.edits.roughness);
    shader.uniforms.btfColorScale = live(() => this.edits.color.map((part) => 1 / part));
    shader.uniforms.btfUvTransform = live(() => this.#uvTransform);
  }
}
