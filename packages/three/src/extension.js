// The plug-in for GLTFLoader that reads BTFRENDER_materials_btf.
import { REVISION, Texture } from "three";
import { isKnownFormat } from "./blocks.js";
import { BtfMaterial } from "./btf-material.js";
import { BtfSource, tableTexture } from "./btf-source.js";
import { MATERIAL_GLSL } from "./glsl.js";
import { readKtx2 } from "./ktx2.js";

const NAME = "BTFRENDER_materials_btf";
// The defines that a file may set, each with the value that it has otherwise.
const DEFINES = {
  BRDF: 1, SHEEN: 1, HORIZONS: 0, FINISH: 0, HEIGHT_APART: 0, FINE_SLOPES: 0, ANISOTROPIC: 0, EXTRA_TERMS: 0,
  RESIDUAL: 0, PLANE_SLICES: 0, PAIRS: 0, LIGHT_GRID: 0, COMMON_SLICES: 0, OWN_SLICES: 0, PARALLAX: 0, OFFSETS: 0,
  LAYOUT: 0, BOARDS: 0,
};
// The uniforms of edits, for a file that has none.
const UNEDITED = { colour: [1, 1, 1], own_colour: [1, 1, 1], luminances: [1, 1.01], roughness: 1, own_depth: 1 };
const FIRST_WITH_NODES = 188;
const RELIEFS = ["none", "bump", "parallax"];
const TABLES = { btf_lobe_table: "lobeTable", btf_table: "weightTable", btf_layout: "layout" };

// Only whole numbers of the file reach the shader's text.
function definesOf({ defines: given, uniforms }, { relief = "bump", hexTiling = false }, anisotropy) {
  const values = Object.fromEntries(Object.entries(DEFINES).map(([name, usual]) => [name, given[name] ?? usual]));
  Object.assign(values, { EDITS: 1, RELIEF: RELIEFS.indexOf(relief), HEX_TILING: Number(hexTiling), FILTER_TAPS: anisotropy });
  values.FITTED_ALBEDO = Number(Boolean(uniforms.ambient_terms?.[0][3]));
  for (const [name, value] of Object.entries(values)) {
    if (!Number.isInteger(value) || value < 0) throw new Error(`${NAME}: ${name} has no valid value.`);
  }
  return prefixed(values);
}

// A page that has only WebGLRenderer never fetches this module.
async function importNodes() {
  if (parseInt(REVISION) < FIRST_WITH_NODES) throw new Error(`WebGPURenderer draws them from three.js r${FIRST_WITH_NODES} on`);
  await import("./webgpu.js");
}

function prefixed(uniforms) {
  return Object.fromEntries(Object.entries(uniforms).map(([name, value]) => [`btf_${name}`, value]));
}

async function loadSource(parser, choices, anisotropy) {
  const entry = parser.json.extensions[NAME].btfs[choices.btf];
  const texture = async ({ bufferView }) => readKtx2(await parser.getDependency("bufferView", bufferView));
  const planes = await Promise.all((entry.atlas ?? entry.planes).filter(({ format }) => isKnownFormat(format)).map(texture));
  if (!planes.length) throw new Error(`${NAME}: its planes are in no format that this release reads.`);
  const tables = {};
  for (const [name, key] of Object.entries(TABLES)) {
    const table = entry[key] && (await texture(entry[key]));
    if (table) tables[name] = tableTexture(table.levels[0].data, table);
  }
  const uniforms = prefixed({ ...UNEDITED, ...entry.uniforms });
  const defines = definesOf(entry, choices, anisotropy);
  const glsl = Object.entries(defines).map(([name, value]) => `#define ${name} ${value}\n`).join("") + MATERIAL_GLSL;
  return new BtfSource({ name: entry.name, glsl, defines, importNodes, uniforms, planes, tables, texelSize: entry.texelSize, anisotropy });
}

// For `loader.register(btfExtension)`. The filter is by default that of the scene's other textures.
export function btfExtension(parser, { anisotropy = Texture.DEFAULT_ANISOTROPY } = {}) {
  const sources = new Map();

  async function withBtf(number, choices) {
    const key = JSON.stringify([choices.btf, choices.relief, choices.hexTiling]);
    if (!sources.has(key)) sources.set(key, loadSource(parser, choices, anisotropy));
    const unread = (error) => console.warn(`btfrender: a material is drawn by its PBR maps. ${error.message}`);
    const [fallback, btf] = await Promise.all([parser.loadMaterial(number), sources.get(key).catch(unread)]);
    if (!btf) return fallback;
    const material = Object.assign(new BtfMaterial().copy(fallback), { btf });
    material.edits = { uniforms: prefixed(choices.edits ?? {}), color: fallback.color.toArray(), roughness: fallback.roughness };
    material.tiles.fromArray(choices.tiles ?? [1, 1]);
    parser.associations.set(material, parser.associations.get(fallback));
    return material;
  }

  return {
    name: NAME,
    loadMaterial(number) {
      const choices = parser.json.materials[number].extensions?.[NAME];
      return choices ? withBtf(number, choices) : null;
    },
  };
}
