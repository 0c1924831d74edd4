// Keeps the sources of the program that last drew a mesh, in `window.drawnWith`. It runs before the page.
const sources = new WeakMap(), stages = new WeakMap();

function after(name, action) {
  const own = WebGL2RenderingContext.prototype[name];
  WebGL2RenderingContext.prototype[name] = function (...values) {
    own.apply(this, values);
    action(this, ...values);
  };
}

after("shaderSource", (gl, shader, text) => sources.set(shader, text));
after("attachShader", (gl, program, shader) => stages.set(program, { ...stages.get(program), [gl.getShaderParameter(shader, gl.SHADER_TYPE)]: shader }));
after("drawElements", (gl) => (window.drawnWith = [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].map((stage) => sources.get(stages.get(gl.getParameter(gl.CURRENT_PROGRAM))[stage]))));
