export { BtfMaterial } from "./btf-material.js";
export { btfExtension } from "./extension.js";
export { keepRealSize } from "./real-size.js";
