// Writes src/glsl.js from the repository's one material shader. npm runs this before it packs or links the package.
import { readFileSync, writeFileSync } from "node:fs";

const FILES = ["interface", "edits", "layout", "slices", "place", "directions", "parallax", "brdf", "residual", "subspaces", "maps", "codes", "surface", "ambient"];
const source = FILES.map((name) => readFileSync(new URL(`../../shaders/material/${name}.glsl`, import.meta.url), "utf8")).join("\n");
const bare = source.replace(/ *\/\/.*/g, "").replace(/\n\s*\n/g, "\n");
writeFileSync(new URL("src/glsl.js", import.meta.url), `// Made by build.js from shaders/material/, which has the comments.\nexport const MATERIAL_GLSL = \`${bare}\`;\n`);
