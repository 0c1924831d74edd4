// Choosing the encoding of a texture array that a GPU can read.

const CODECS = {
  BC7: { extension: "EXT_texture_compression_bptc", feature: "texture-compression-bc", glFormat: 0x8e8c },
  ASTC4x4: { extension: "WEBGL_compressed_texture_astc", feature: "texture-compression-astc", glFormat: 0x93b0 },
};

export const isKnownFormat = (format) => format === "RGBA8" || Object.hasOwn(CODECS, format);

// Gives the first encoding that a WebGL context or a WebGPURenderer reads, with its `glFormat` if it has blocks; or else nothing.
export function readableBy(reader, encodings) {
  const reads = ({ extension, feature }) => (reader.isWebGPURenderer ? reader.hasFeature(feature) : reader.getExtension(extension));
  const found = encodings.find(({ format }) => format === "RGBA8" || reads(CODECS[format]));
  return found && { ...found, glFormat: CODECS[found.format]?.glFormat };
}
