// Choosing the encoding of a texture array that a GPU can read.

const CODECS = {
  BC7: { extension: "EXT_texture_compression_bptc", glFormat: 0x8e8c },
  ASTC4x4: { extension: "WEBGL_compressed_texture_astc", glFormat: 0x93b0 },
};

export const isKnownFormat = (format) => format === "RGBA8" || Object.hasOwn(CODECS, format);

// Gives the first encoding that a WebGL context reads, with its `glFormat` if it has blocks; or else nothing.
export function readableBy(gl, encodings) {
  const found = encodings.find(({ format }) => format === "RGBA8" || gl.getExtension(CODECS[format].extension));
  return found && { ...found, glFormat: CODECS[found.format]?.glFormat };
}
