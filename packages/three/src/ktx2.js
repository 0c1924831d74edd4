// Reading the KTX2 files that btfrender writes: arrays and volumes, of RGBA8 or of blocks, plain or deflated.

const VULKAN_FORMATS = { 37: "RGBA8", 145: "BC7", 157: "ASTC4x4" };
const ZLIB = 3;
const LEVEL_INDEX = 80; // bytes from the start
const LEVEL_ENTRY = 24;

export async function inflated(bytes) {
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// Gives { format, width, height, depth, layers, levels }. A level is { data, width, height }, and the largest is first.
export async function readKtx2(buffer) {
  const words = new DataView(buffer);
  const word = (offset) => words.getUint32(offset, true);
  const [vulkanFormat, , width, height, depth, layers, , count, scheme] = Array.from({ length: 9 }, (_, k) => word(12 + 4 * k));
  const format = VULKAN_FORMATS[vulkanFormat];
  if (!format || (scheme && scheme !== ZLIB)) throw new Error(`btfrender: KTX2 format ${vulkanFormat} with supercompression ${scheme} is not read.`);
  const levels = Array.from({ length: count }, async (_, level) => {
    const entry = LEVEL_INDEX + LEVEL_ENTRY * level;
    const stored = new Uint8Array(buffer, word(entry), word(entry + 8));
    return { data: scheme ? await inflated(stored) : stored, width: Math.max(width >> level, 1), height: Math.max(height >> level, 1) };
  });
  return { format, width, height, depth, layers, levels: await Promise.all(levels) };
}
