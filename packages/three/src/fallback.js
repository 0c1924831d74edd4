// Drawing the PBR maps where the BTF cannot be drawn, so that a frame is never black.
import { REVISION } from "three";
import { SWITCH } from "./chunks.js";

// Each exported folder has its own copy of this module, and a page needs only one warning.
const HAS_WARNED = Symbol.for("btfrender.hasWarnedOfFallback");

export function warnOfFallback(cause) {
  if (!globalThis[HAS_WARNED]) console.warn(`btfrender: BTFs are drawn by their PBR maps, since ${cause}.`);
  globalThis[HAS_WARNED] = true;
}

export function warnOfRelease(detail) {
  warnOfFallback(`this plug-in does not fit three.js r${REVISION}: ${detail}`);
}

// Lets the program that three.js is about to link fall back to the standard material, if our code does not compile in it.
//
// Only the compiler can tell that a name which we use has gone or changed, and three.js has no hook between compiling a
// program and drawing with it. So the context's `linkProgram` is wrapped, for that one call.
export function guardNextProgram(gl) {
  const link = gl.linkProgram;
  if (link.isBtfGuard) return;
  const restore = () => gl.linkProgram === guard && (gl.linkProgram = link);
  function guard(program) {
    restore();
    if (!gl.isContextLost()) switchOffIfBroken(gl, gl.getAttachedShaders(program));
    link.call(gl, program);
  }
  gl.linkProgram = Object.assign(guard, { isBtfGuard: true });
  queueMicrotask(restore); // A program that three.js already has is not linked again.
}

function switchOffIfBroken(gl, shaders) {
  const isBroken = (shader) => !gl.getShaderParameter(shader, gl.COMPILE_STATUS);
  const broken = shaders.find((shader) => gl.getShaderSource(shader).includes(SWITCH) && isBroken(shader));
  if (!broken) return;
  const [firstError] = gl.getShaderInfoLog(broken).split("\n");
  for (const shader of shaders) {
    gl.shaderSource(shader, gl.getShaderSource(shader).replace(SWITCH, ""));
    gl.compileShader(shader);
  }
  // If it is still broken the fault is another hook's, and three.js reports it.
  if (!shaders.some(isBroken)) warnOfRelease(firstError);
}
