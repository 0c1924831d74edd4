// The package is linked from outside this folder, and must use this folder's three.js.
export default { base: "./", resolve: { dedupe: ["three"] }, build: { chunkSizeWarningLimit: 1000 } };
