// Choosing the encoding of a texture array that a GPU can read.
import { decodeAstcBlock } from "./astc.js";
import { decodeBc7Block } from "./bc7.js";

const BLOCK_SIDE = 4; // texels in a block
const BLOCK_BYTES = 16;
const CODECS = {
  BC7: { extension: "EXT_texture_compression_bptc", glFormat: 0x8e8c, decode: decodeBc7Block },
  ASTC4x4: { extension: "WEBGL_compressed_texture_astc", glFormat: 0x93b0, decode: decodeAstcBlock },
};

export const isKnownFormat = (format) => format === "RGBA8" || Object.hasOwn(CODECS, format);

// Gives an array, as `readKtx2` gives it, with plain texels in place of its blocks.
export function decoded(array) {
  const block = new Uint8Array(4 * BLOCK_SIDE * BLOCK_SIDE);
  const levels = array.levels.map(({ data, width, height }) => {
    const texels = new Uint8Array(4 * width * height * array.layers);
    let start = 0;
    for (let layer = 0; layer < array.layers; layer++) {
      for (let top = 0; top < height; top += BLOCK_SIDE) {
        for (let left = 0; left < width; left += BLOCK_SIDE) {
          CODECS[array.format].decode(data.subarray(start, (start += BLOCK_BYTES)), block);
          const length = 4 * Math.min(BLOCK_SIDE, width - left);
          for (let row = 0; row < Math.min(BLOCK_SIDE, height - top); row++) {
            texels.set(block.subarray(4 * BLOCK_SIDE * row, 4 * BLOCK_SIDE * row + length), 4 * ((layer * height + top + row) * width + left));
          }
        }
      }
    }
    return { data: texels, width, height };
  });
  return { ...array, format: "RGBA8", levels };
}

// Gives the first encoding that a WebGL context reads, with its `glFormat` if it has blocks; or else plain texels.
export function readableBy(gl, encodings) {
  const found = encodings.find(({ format }) => format === "RGBA8" || gl.getExtension(CODECS[format].extension));
  if (found) return { ...found, glFormat: CODECS[found.format]?.glFormat };
  console.warn(`btfrender: this GPU cannot read ${encodings[0].format}, so a material is unpacked, to four times the memory.`);
  return decoded(encodings[0]);
}
