import { type Color, MeshStandardMaterial, type MeshStandardMaterialParameters, type Vector2 } from "three";

/** One measured material's data and textures, which its BtfMaterials share. */
export interface BtfSource {
  readonly name: string | undefined;
  /** The tile's width and height, in texels. */
  readonly size: readonly [number, number];
  /** A texel's real width in metres, if it is known. */
  readonly texelSize: number | null;
  /** Frees its textures on the GPU. Disposing of the last material that draws them does so too. */
  dispose(): void;
}

/**
 * A MeshStandardMaterial whose surface is a BTF. `color` and `roughness` multiply the measured ones. Its maps and
 * its `metalness` are the PBR approximation, which is drawn where the BTF cannot be. An `onBeforeCompile` of yours runs after its own.
 */
export class BtfMaterial extends MeshStandardMaterial {
  constructor(parameters?: MeshStandardMaterialParameters);
  readonly isBtfMaterial: true;
  /** Set `needsUpdate` after changing it. Without one, this is a standard material. */
  btf: BtfSource | null;
  /** A factor on how often the pattern repeats, along u and v. */
  tiles: Vector2;
  /** A factor on the relief; 1 is as measured. */
  reliefDepth: number;
  /** The mean base colour, in place of the file's. Unlike `color`, it makes a material lighter, or of any hue. */
  meanColor: Color | null;
  /** Whether the mesh's v runs down the image, as a glTF's does. */
  flipV: boolean;
  /** The scene's unit, if the pattern keeps its real size. `keepRealSize` sets it. */
  metresPerUnit: number | null;
}
