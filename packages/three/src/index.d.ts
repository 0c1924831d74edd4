import type { Object3D } from "three";
import type { GLTFLoaderPlugin, GLTFParser } from "three/addons/loaders/GLTFLoader.js";

export { BtfMaterial, type BtfSource } from "./btf-material.js";

/**
 * Makes a GLTFLoader read BTFRENDER_materials_btf: `loader.register(btfExtension)`.
 * `anisotropy` is the most taps of the texture filter, by default `Texture.DEFAULT_ANISOTROPY`, as for any texture.
 */
export function btfExtension(parser: GLTFParser, options?: { anisotropy?: number }): GLTFLoaderPlugin;

/** Makes the BTFs under an object keep their real size, however it and its instances are scaled. */
export function keepRealSize<T extends Object3D>(object: T, options?: { metresPerUnit?: number }): T;
