// Decoding ASTC blocks of 4 × 4 texels and low dynamic range, for a GPU that cannot.
// The Khronos Data Format Specification describes it. The one-letter names are from there.

const SIDE = 4;
const bitsOf = (value, first, count = 1) => (value >> first) & ((1 << count) - 1);

// A sequence's values each have some plain bits, and perhaps a digit to base 3 or 5 above those.
const RANGES = [2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256].map((levels) => {
  const base = [3, 5].find((one) => levels % one === 0) ?? 1;
  return { levels, base, bits: Math.log2(levels / base) };
});
// A group of digits is packed into one number, of which these many bits follow each value.
const DIGIT_BITS = { 1: [0], 3: [2, 2, 1, 2, 1], 5: [3, 2, 2] };
const sequenceBits = ({ base, bits }, count) => count * bits + Math.ceil((count * { 1: 0, 3: 24, 5: 35 }[base]) / 15);

function trits(T) {
  const twos = bitsOf(T, 2, 3) === 7;
  const C = twos ? (bitsOf(T, 5, 3) << 2) | (T & 3) : T & 31;
  const last = twos ? [2, 2] : bitsOf(T, 5, 2) === 3 ? [T >> 7, 2] : [bitsOf(T, 5, 2), T >> 7];
  if ((C & 3) === 3) return [Math.min(bitsOf(C, 2, 2), 2), C >> 4, 2, ...last];
  if (bitsOf(C, 2, 2) === 3) return [C & 3, 2, 2, ...last];
  return [C & 3, bitsOf(C, 2, 2), C >> 4, ...last];
}

function quints(Q) {
  const four = bitsOf(Q, 1, 2) === 3;
  if (four && Q >> 5 === 0) return [4, 4, Q & 1 ? 4 : bitsOf(Q, 3, 2)];
  const C = four ? (Q & 0b11001) | (bitsOf(~Q, 5, 2) << 1) : Q & 31;
  const last = four ? 4 : Q >> 5;
  return (C & 7) === 5 ? [C >> 3, 4, last] : [C & 7, C >> 3, last];
}

const DIGITS = { 1: [[0]], 3: Array.from({ length: 256 }, (_, T) => trits(T)), 5: Array.from({ length: 128 }, (_, Q) => quints(Q)) };

// Gives a function that reads the next bits of a block, upwards from a place or downwards.
function reader(block, position, step = 1) {
  return (count) => {
    let value = 0;
    for (let k = 0; k < count; k++, position += step) value |= bitsOf(block[position >> 3], position & 7) << k;
    return value;
  };
}

function readSequence(read, { base, bits }, count) {
  const values = [];
  while (values.length < count) {
    const start = values.length;
    let [packed, shift] = [0, 0];
    for (const width of DIGIT_BITS[base].slice(0, count - start)) {
      values.push(read(bits));
      packed |= read(width) << shift;
      shift += width;
    }
    for (let k = start; k < values.length; k++) values[k] |= DIGITS[base][packed][k - start] << bits;
  }
  return values;
}

// How a range with a digit is spread over the full scale: B, as a pattern of the value's bits a, b, c, ..., and C.
const COLOUR_SPREADS = {
  6: ["0", 204], 12: ["b000b0bb0", 93], 24: ["cb000cbcb", 44], 48: ["dcb000dcb", 22], 96: ["edcb000ed", 11], 192: ["fedcb000f", 5],
  10: ["0", 113], 20: ["b0000bb00", 54], 40: ["cb0000cbc", 26], 80: ["dcb0000dc", 13], 160: ["edcb0000e", 6],
};
const WEIGHT_SPREADS = { 6: ["0", 50], 12: ["b000b0b", 23], 24: ["cb000cb", 11], 10: ["0", 28], 20: ["b0000b0", 13] };

// Gives each value of a range as a number of `width` bits.
function unquantised({ levels, base, bits }, width, spreads) {
  return Array.from({ length: levels }, (_, value) => {
    if (base === 1) return parseInt(value.toString(2).padStart(bits, "0").repeat(width).slice(0, width), 2);
    if (!(levels in spreads)) return Math.round((value * ((1 << width) - 1)) / (levels - 1));
    const [pattern, C] = spreads[levels];
    const B = parseInt(pattern.replace(/[b-f]/g, (letter) => bitsOf(value, "abcdef".indexOf(letter))), 2);
    const A = value & 1 ? (2 << width) - 1 : 0;
    return (A & (1 << (width - 1))) | ((((value >> bits) * C + B) ^ A) >> 2);
  });
}

const COLOURS = RANGES.map((range) => unquantised(range, 8, COLOUR_SPREADS));
const WEIGHTS = RANGES.slice(0, 12).map((range) => unquantised(range, 6, WEIGHT_SPREADS).map((weight) => weight + (weight > 32)));

// Gives the two RGBA endpoints of a colour endpoint mode, from its values.
function endpointsOf(mode, v) {
  if (mode === 1) {
    const low = (v[0] >> 2) | (v[1] & 0xc0);
    return [low, Math.min(low + (v[1] & 63), 255)].map((grey) => [grey, grey, grey, 255]);
  }
  if (mode === 6 || mode === 10) {
    const colour = v.slice(0, 3);
    return [[...colour.map((value) => (value * v[3]) >> 8), v[4] ?? 255], [...colour, v[5] ?? 255]];
  }
  // The others have a pair for each channel: both ends, or a base and a signed offset that lends the base its top bit.
  const pairs = Array.from({ length: v.length / 2 }, (_, k) => {
    const [first, second] = [v[2 * k], v[2 * k + 1]];
    const base = (first >> 1) | (second & 0x80);
    return mode & 1 ? [base, base + ((second << 25) >> 26)] : [first, second];
  });
  const channels = mode < 8 ? [pairs[0], pairs[0], pairs[0], pairs[1]] : [pairs[0], pairs[1], pairs[2], pairs[3]];
  let ends = [0, 1].map((end) => channels.map((pair) => pair?.[end] ?? 255));
  const [first, second] = ends.map(([red, green, blue]) => red + green + blue);
  // Ends in falling order stand for "blue contraction".
  if (mode >= 8 && second < first) ends = ends.reverse().map(([red, green, blue, alpha]) => [(red + blue) >> 1, (green + blue) >> 1, blue, alpha]);
  return ends.map((end) => end.map((value) => Math.max(0, Math.min(value, 255))));
}

function hashed(p) {
  p ^= p >>> 15;
  p = Math.imul(p, 0xeede0891);
  p ^= p >>> 5;
  p += p << 16;
  p ^= p >>> 7;
  p ^= p >>> 3;
  p ^= p << 6;
  return p ^ (p >>> 17);
}

// Gives each texel's partition: that of the highest among some sawtooth waves, which the seed chooses.
function partitionsOf(seed, count) {
  const random = hashed(seed + 1024 * (count - 1));
  const shifts = [seed & 2 ? 4 : 5, count === 3 ? 6 : 5];
  if (!(seed & 1)) shifts.reverse();
  const slope = (k) => (bitsOf(random, 4 * k, 4) ** 2) >> shifts[k & 1];
  return Array.from({ length: SIDE * SIDE }, (_, texel) => {
    const [x, y] = [2 * (texel % SIDE), 2 * Math.floor(texel / SIDE)]; // Small blocks double their coordinates.
    const waves = Array.from({ length: count }, (_, k) => (slope(2 * k) * x + slope(2 * k + 1) * y + (random >>> (14 - 4 * k))) & 63);
    return waves.indexOf(Math.max(...waves));
  });
}

const partitionings = [];

// Interpolates a grid of weights, which may have two planes in turn, at a texel.
function weightAt(texel, weights, plane, planes, columns, rows) {
  const s = (342 * (texel % SIDE) * (columns - 1) + 32) >> 6; // in 16ths of the grid's step
  const t = (342 * Math.floor(texel / SIDE) * (rows - 1) + 32) >> 6;
  const first = plane + planes * ((t >> 4) * columns + (s >> 4));
  const at = (step) => weights[first + planes * step] ?? 0;
  const [right, down] = [s & 15, t & 15];
  const both = (right * down + 8) >> 4;
  return (at(0) * (16 - right - down + both) + at(1) * (right - both) + at(columns) * (down - both) + at(columns + 1) * both + 8) >> 4;
}

// Decodes one block's 16 bytes into its 16 RGBA texels.
export function decodeAstcBlock(block, texels) {
  const read = reader(block, 0);
  const blockMode = read(11);
  if ((blockMode & 0x1ff) === 0x1fc) { // All of it has one colour, in 16 bits a channel.
    for (let k = 0; k < texels.length; k++) texels[k] = block[9 + 2 * (k % 4)];
    return texels;
  }
  // Only two layouts of the block mode give a grid that fits 4 × 4.
  const columns = bitsOf(blockMode, 2, 2) === 0 ? SIDE : 2 + bitsOf(blockMode, 7);
  const rows = 2 + bitsOf(blockMode, 5, 2);
  const planes = 1 + bitsOf(blockMode, 10);
  const weightRange = (bitsOf(blockMode, 4) | ((blockMode & 3) << 1)) - 2 + 6 * bitsOf(blockMode, 9);
  const weightCount = columns * rows * planes;
  const weights = readSequence(reader(block, 127, -1), RANGES[weightRange], weightCount).map((value) => WEIGHTS[weightRange][value]);

  // Further fields lie just below the weights, and the colours have all that is left.
  let end = 128 - sequenceBits(RANGES[weightRange], weightCount);
  const readBelow = (count) => reader(block, (end -= count))(count);
  const count = 1 + read(2);
  const seed = count > 1 ? read(10) : 0;
  const classes = count > 1 ? read(2) : 0;
  let modes = Array(count).fill(read(4));
  if (classes) {
    const packed = modes[0] | (readBelow(3 * count - 4) << 4);
    modes = modes.map((_, k) => ((classes - 1 + bitsOf(packed, k)) << 2) | bitsOf(packed, count + 2 * k, 2));
  }
  const secondPlane = planes > 1 ? readBelow(2) : -1;
  const lengths = modes.map((mode) => 2 + 2 * (mode >> 2));
  const total = lengths.reduce((sum, length) => sum + length);
  const colourRange = RANGES.findLastIndex((range) => sequenceBits(range, total) <= end - (count > 1 ? 29 : 17));
  const values = readSequence(read, RANGES[colourRange], total).map((value) => COLOURS[colourRange][value]);
  const endpoints = modes.map((mode, k) => endpointsOf(mode, values.splice(0, lengths[k])));

  (partitionings[4 * seed + count - 1] ??= partitionsOf(seed, count)).forEach((partition, texel) => {
    const [low, high] = endpoints[partition];
    const first = weightAt(texel, weights, 0, planes, columns, rows);
    for (let channel = 0; channel < 4; channel++) {
      const weight = channel === secondPlane ? weightAt(texel, weights, 1, planes, columns, rows) : first;
      texels[4 * texel + channel] = (257 * (low[channel] * (64 - weight) + high[channel] * weight) + 32) >> 14;
    }
  });
  return texels;
}
