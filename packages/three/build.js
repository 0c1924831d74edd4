// Writes src/glsl.js and src/tsl.js from the repository's one material shader. npm runs this before it packs or links the package.
import { readFileSync, writeFileSync } from "node:fs";
import { LIGHTING_GLSL } from "./src/lighting.js";
import { parseGlsl } from "./tools/parse-glsl.js";
import { writeTsl } from "./tools/write-tsl.js";

const FILES = ["interface", "edits", "layout", "slices", "place", "directions", "parallax", "brdf", "residual", "subspaces", "maps", "codes", "surface", "ambient"];
// What src/webgpu.js calls.
const ENTRIES = ["btf_surface", "btf_lobe", "btf_albedo", "btf_normal", "btfFrameOf", "btfUnderLight", "btfLtcUv", "btfUnderRectangle", "btfMetalGloss"];

const withoutComments = (glsl) => glsl.replace(/ *\/\/.*/g, "").replace(/\n\s*\n/g, "\n");
const write = (name, code) => writeFileSync(new URL(`src/${name}`, import.meta.url), `// Made by build.js from shaders/material/, which has the comments.\n${code}`);

const material = withoutComments(FILES.map((name) => readFileSync(new URL(`../../shaders/material/${name}.glsl`, import.meta.url), "utf8")).join("\n"));
write("glsl.js", `export const MATERIAL_GLSL = \`${material}\`;\n`);
write("tsl.js", writeTsl(parseGlsl(material + withoutComments(LIGHTING_GLSL)), ENTRIES));
