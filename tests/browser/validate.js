// Prints the Khronos validator's issues for each .glb file, as a line of JSON.
for (const path of process.argv.slice(2)) {
  require("gltf-validator")
    .validateBytes(new Uint8Array(require("fs").readFileSync(path)))
    .then((report) => console.log(JSON.stringify(report.issues)));
}
