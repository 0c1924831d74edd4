// Reads a dressed .glb with other people's libraries: its JSON against our schema, and its textures by ktx-parse.
// Prints the schema's errors, and each texture's fields and the SHA-1 of each level as our own reader gives it.
import Ajv from "ajv";
import { read } from "ktx-parse";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { readKtx2 } from "../../packages/three/src/ktx2.js";

const glb = readFileSync(process.argv[2]);
const end = 20 + glb.readUInt32LE(12);
const json = JSON.parse(glb.subarray(20, end));
const validate = new Ajv().compile(JSON.parse(readFileSync(new URL("../../docs/btf.schema.json", import.meta.url))));
validate(json);

const entries = json.extensions.BTFRENDER_materials_btf.btfs.flatMap((btf) => [btf.atlas ?? btf.planes, btf.lobeTable ?? [], btf.weightTable ?? [], btf.layout ?? []].flat());
const textures = entries.map(async ({ bufferView }) => {
  const { byteOffset, byteLength } = json.bufferViews[bufferView];
  const bytes = new Uint8Array(glb.subarray(end + 8 + byteOffset, end + 8 + byteOffset + byteLength));
  const { vkFormat, pixelWidth, pixelHeight, pixelDepth, layerCount, levels } = read(bytes);
  const ours = await readKtx2(bytes.buffer);
  const hashes = ours.levels.map(({ data }) => createHash("sha1").update(data).digest("hex"));
  return { bufferView, fields: [vkFormat, pixelWidth, pixelHeight, pixelDepth, layerCount, levels.length], hashes };
});
console.log(JSON.stringify({ errors: validate.errors, textures: await Promise.all(textures) }));
