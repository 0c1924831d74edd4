// A MeshStandardMaterial whose surface is a BTF. Its own maps are the PBR approximation, for where the BTF cannot be drawn.
import { MeshStandardMaterial, Vector2 } from "three";
import { patched, SWITCH } from "./chunks.js";
import { guardNextProgram, warnOfFallback, warnOfRelease } from "./fallback.js";

const OWN_UNIFORMS = ["btf_depth", "btf_colour", "btf_roughness", "btfColorScale", "btfUvTransform"];

export class BtfMaterial extends MeshStandardMaterial {
  static NodeMaterial = null; // webgpu.js sets it.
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
    this.build = buildNodes;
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

  get hasRealSize() {
    return Boolean(this.metresPerUnit && this.btf.texelSize);
  }

  get #uvTransform() {
    const tiles = this.tiles.toArray().map((count, axis) => count * (this.hasRealSize ? this.metresPerUnit / (this.btf.size[axis] * this.btf.texelSize) : 1));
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
    return this.btf ? `${this.hasRealSize}${this.btf.glsl}` : "";
  }

  // WebGPURenderer shares nodes between materials whose properties are all alike, and our nodes hold one BTF's textures.
  // It is the only reader of this one, so this is also where a material learns that it needs webgpu.js.
  get nodeKey() {
    if (!BtfMaterial.NodeMaterial) this.btf?.importNodes?.().then(() => (this.needsUpdate = true), (error) => warnOfFallback(error.message));
    return `${this.btf?.uuid}${Boolean(BtfMaterial.NodeMaterial)}`;
  }

  // The present value of one of the shader's uniforms that is not a texture.
  uniformValue(name) {
    const stored = this.edits.uniforms[name] ?? this.btf.uniforms[name];
    switch (name) {
      case "btf_depth": return this.reliefDepth;
      case "btf_colour": return this.meanColor?.toArray() ?? stored;
      case "btf_roughness": return (stored * this.roughness) / this.edits.roughness;
      case "btfColorScale": return this.edits.color.map((part) => 1 / part);
      case "btfUvTransform": return this.#uvTransform;
      default: return stored;
    }
  }

  #patch(shader, renderer) {
    if (!canDraw(renderer, this.btf)) return;
    try {
      Object.assign(shader, patched(shader, this.btf.glsl, this.hasRealSize));
    } catch (error) {
      return warnOfRelease(error.message);
    }
    guardNextProgram(renderer.getContext());
    const live = (read) => ({ get value() { return read(); } });
    const textures = () => this.btf.texturesFor(renderer, this);
    for (const name of [...Object.keys(this.btf.uniforms), ...OWN_UNIFORMS]) shader.uniforms[name] = live(() => this.uniformValue(name));
    for (const name of Object.keys(textures())) shader.uniforms[name] = live(() => textures()[name]);
  }
}

function canDraw(renderer, btf) {
  return btf.isReadableBy(renderer) || warnOfFallback("this GPU reads none of their compressed formats");
}

// WebGPURenderer copies a material's properties to a standard node material, and calls `build` on that. So `this` is
// that copy, which draws the PBR maps until webgpu.js has come.
function buildNodes(builder) {
  const { material, renderer } = builder, { btf } = material;
  if (!btf || !canDraw(renderer, btf)) return this.setup(builder);
  if (!btf.importNodes) warnOfFallback("an exported folder is for WebGLRenderer, and WebGPURenderer needs the btfrender-three package");
  else if (BtfMaterial.NodeMaterial) return Object.assign(new BtfMaterial.NodeMaterial(), this).setup(builder);
  return this.setup(builder);
}
