// Prints the Khronos validator's issues for a .glb file, as JSON.
require("gltf-validator")
  .validateBytes(new Uint8Array(require("fs").readFileSync(process.argv[2])))
  .then((report) => console.log(JSON.stringify(report.issues)));
