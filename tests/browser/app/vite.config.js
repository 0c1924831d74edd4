// three.js is a link to one of two releases, whose own add-ons must use it too.
export default { resolve: { dedupe: ["three"] }, build: { minify: false, chunkSizeWarningLimit: 5000 } };
