import type { Object3D } from "three";
import type { BtfMaterial } from "./btf-material.js";

export interface MaterialOptions {
  /** A factor on how often the pattern repeats. */
  scale?: number;
  /** A factor on the relief; 1 is as measured. */
  depth?: number;
  /** Whether the UVs' v runs down the image, as a glTF's does. */
  flipV?: boolean;
  /** Tiles in one unit of u and of v, in place of the real size. */
  tiles?: [number, number];
}

export interface ApplyOptions extends MaterialOptions {
  /** The scene's unit, for the pattern's real size. */
  metresPerUnit?: number;
  /** Replace only the materials or meshes of these names, or the material slots of these numbers. */
  only?: string | number | (string | number)[];
}

export interface Btf {
  readonly manifest: { name: string; texel_mm: number | null; [key: string]: unknown };
  /** Gives a material to assign yourself. UVs from 0 to 1 are one tile. */
  material(options?: MaterialOptions): BtfMaterial;
  /** Puts the material on every mesh under an object, at its real size, and keeps their baked light. */
  applyTo<T extends Object3D>(object: T, options?: ApplyOptions): T;
  /** Frees the textures. */
  dispose(): void;
}

/** Loads the material that was exported beside this file, or that in another folder. */
export function loadBtf(folder?: string | URL): Promise<Btf>;
