// Decoding BC7, for a GPU that cannot. The Khronos Data Format Specification describes it, under BPTC.

// Each partition's texels, row by row, by the letter of their subset. A capital is its subset's anchor.
const TWO_SUBSETS = [
  "AabbaabbaabbaabB", "AaabaaabaaabaaaB", "AbbbabbbabbbabbB", "AaabaabbaabbabbB", "AaaaaaabaaabaabB", "AabbabbbabbbbbbB",
  "AaabaabbabbbbbbB", "AaaaaaabaabbabbB", "AaaaaaaaaaabaabB", "AabbabbbbbbbbbbB", "AaaaaaababbbbbbB", "AaaaaaaaaaababbB",
  "AaababbbbbbbbbbB", "AaaaaaaabbbbbbbB", "AaaabbbbbbbbbbbB", "AaaaaaaaaaaabbbB", "AaaabaaabbbabbbB", "AbBbaaabaaaaaaaa",
  "AaaaaaaaBaaabbba", "AbBbaabbaaabaaaa", "AaBbaaabaaaaaaaa", "AaaabaaaBbaabbba", "AaaaaaaaBaaabbaa", "AbbbaabbaabbaaaB",
  "AaBbaaabaaabaaaa", "AaaabaaaBaaabbaa", "AbBaabbaabbaabba", "AaBbabbaabbabbaa", "AaababbbBbbabaaa", "AaaabbbbBbbbaaaa",
  "AbBbaaabbaaabbba", "AaBbbaabbaabbbaa", "AbababababababaB", "AaaabbbbaaaabbbB", "AbabbaBaababbaba", "AabbaabbBbaabbaa",
  "AaBbbbaaaabbbbaa", "AbabababBabababa", "AbbabaababbabaaB", "AbabbabababaabaB", "AbBbaabbbbaabbba", "AaabaabbBbaabaaa",
  "AaBbaabaabaabbaa", "AaBbbabbbbabbbaa", "AbBabaabbaababba", "AabbbbaabbaaaabB", "AbbaabbabaabbaaB", "AaaaabBaabbaaaaa",
  "AbaabbBaabaaaaaa", "AaBaabbbaabaaaaa", "AaaaaaBaabbbaaba", "AaaaabaaBbbaabaa", "AbbabbaabaabaabB", "AabbabbabbaabaaB",
  "AbBaaabbbaabbbaa", "AaBbbaabbbaaabba", "AbbabbaabbaabaaB", "AbbaaabbaabbbaaB", "AbbbbbbabaaaaaaB", "AaabbaaabbbaabbB",
  "AaaabbbbaabbaabB", "AaBbaabbbbbbaaaa", "AaBaaababbbabbba", "AbaaabaaabbbabbB",
];
const THREE_SUBSETS = [
  "AabBaabbaccbcccC", "AaaBaabbCcbbcccb", "AaaacaabCcbbccbB", "AccCaaccaabbabbB", "AaaaaaaaBbccbbcC", "AabBaabbaaccaacC",
  "AacCaaccbbbbbbbB", "AabbaabbCcbbccbB", "AaaaaaaaBbbbcccC", "AaaabbbbBbbbcccC", "AaaabbBbcccccccC", "AabcaaBcaabcaabC",
  "AbbcabBcabbcabbC", "AbccaBccabccabcC", "AabBabbcbbccbccC", "AabBcaabCcaaccca", "AaaBaabbabbcbbcC", "AbbBaabbCaabccaa",
  "AaaabbccBbccbbcC", "AacCaaccaaccbbbB", "AbbBabbbacccaccC", "AaaBaaabCccbcccb", "AaaaaaBbabccabcC", "AaaabbaaCcBaccba",
  "AbcCaBccaabbaaaa", "AabcaabcBbcccccC", "AbbabcCbBccbabba", "AaaaabBabcCbbccb", "AaccbbacBbacaacC", "AbbaaBbacaaccccC",
  "AabbabccabCcaabB", "AaaacaaaCcbbcccB", "AaaaaaacBbccbccC", "AccCaaccaabcaabB", "AabBaabcaaccaccC", "AbcaaBcaabCaabca",
  "AaaabbBbccCcaaaa", "AbcabcabCaBcabca", "AbcacabcBCababca", "AabbccaabbCcaabB", "AabbbbCcccaaaabB", "AbaBababcccccccC",
  "AaaaaaaaCbcbcbcB", "AaccbBccaaccbbcC", "AacCaabbaaccaabB", "AccabcCbaccabccB", "AbabccCcccccabaB", "AaaacbcbCbcbcbcB",
  "AbaBababababcccC", "AccCabbbacccabbB", "AaacbBbcaaacbbbC", "AaaacBbccbbccbbC", "AcccaBbbabbbaccC", "AaacbbbcBbbcaaaC",
  "AbbaaBbaabbacccC", "AaaaaaaacbBccbbC", "AbbaaBbacccccccC", "AaccaabbaaBbaacC", "AaccbbccBbccaacC", "AaaaaaaaaaaacBbC",
  "AaaCaaabaaacaaaB", "AcccbcccacccBccC", "AbaBcccccccccccC", "AbbBcabbCcabccca",
];
const PARTITIONS = [["Aaaaaaaaaaaaaaaa"], TWO_SUBSETS, THREE_SUBSETS].map((table) =>
  table.map((texels) => [...texels].map((letter) => ({ subset: "abc".indexOf(letter.toLowerCase()), anchor: Number(letter < "a") }))),
);

// The subsets of each mode, and the bits of its fields. Low bits end each endpoint, or both of a subset's.
const MODES = [
  { subsets: 3, partition: 4, colour: 4, lowBitEach: 1, index: 3 },
  { subsets: 2, partition: 6, colour: 6, lowBitShared: 1, index: 3 },
  { subsets: 3, partition: 6, colour: 5, index: 2 },
  { subsets: 2, partition: 6, colour: 7, lowBitEach: 1, index: 2 },
  { subsets: 1, rotation: 2, swap: 1, colour: 5, alpha: 6, index: 2, secondIndex: 3 },
  { subsets: 1, rotation: 2, colour: 7, alpha: 8, index: 2, secondIndex: 2 },
  { subsets: 1, colour: 7, alpha: 7, lowBitEach: 1, index: 4 },
  { subsets: 2, partition: 6, colour: 5, alpha: 5, lowBitEach: 1, index: 2 },
];

// Decodes one block's 16 bytes into its 16 RGBA texels.
export function decodeBc7Block(block, texels) {
  let position = 0;
  function read(count = 0) {
    const byte = position >> 3;
    const value = ((block[byte] | (block[byte + 1] << 8)) >> (position & 7)) & ((1 << count) - 1);
    position += count;
    return value;
  }

  const mode = MODES.find(() => read(1));
  if (!mode) return texels.fill(0);
  const partition = PARTITIONS[mode.subsets - 1][read(mode.partition)];
  const rotation = read(mode.rotation);
  const swapped = read(mode.swap);

  const widths = [mode.colour, mode.colour, mode.colour, mode.alpha];
  const endpoints = Array.from({ length: 2 * mode.subsets }, () => [0, 0, 0, 0]);
  widths.forEach((width, channel) => endpoints.forEach((endpoint) => (endpoint[channel] = read(width))));
  const lowBits = mode.lowBitEach ?? mode.lowBitShared ?? 0;
  let low = 0;
  endpoints.forEach((endpoint, number) => {
    if (mode.lowBitEach || number % 2 === 0) low = read(lowBits);
    widths.forEach((width, channel) => {
      const value = ((endpoint[channel] << lowBits) | low) << (8 - width - lowBits);
      endpoint[channel] = width ? value | (value >> (width + lowBits)) : 255;
    });
  });

  // An anchor's index has no top bit. Weights are in 64ths.
  const weightsOf = (bits) => partition.map(({ anchor }) => Math.round((64 * read(bits - anchor)) / ((1 << bits) - 1)));
  const first = weightsOf(mode.index);
  const second = mode.secondIndex ? weightsOf(mode.secondIndex) : first;
  const [colourWeights, alphaWeights] = swapped ? [second, first] : [first, second];
  partition.forEach(({ subset }, texel) => {
    for (let channel = 0; channel < 4; channel++) {
      const weight = (channel < 3 ? colourWeights : alphaWeights)[texel];
      const place = !rotation ? channel : channel === 3 ? rotation - 1 : channel === rotation - 1 ? 3 : channel;
      texels[4 * texel + place] = (endpoints[2 * subset][channel] * (64 - weight) + endpoints[2 * subset + 1][channel] * weight + 32) >> 6;
    }
  });
  return texels;
}
