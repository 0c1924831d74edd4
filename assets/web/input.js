// The pointer, the wheel and touch gestures on the canvas.
import { radians } from "./camera.js";

const DEGREES_PER_PIXEL = 0.3;
export const ZOOMS = [0.3, 30];
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// The light moves from where it is, on a disc whose radius is θ. An environment turns instead.
function moveLightBy(state, right, down) {
  const degreesPerPixel = 180 / Math.min(innerWidth, innerHeight);
  if (state.environment !== "none") {
    state.turn = ((((state.turn - degreesPerPixel * right + 180) % 360) + 360) % 360) - 180;
    return;
  }
  const x = state.theta * Math.cos(radians(state.phi)) + degreesPerPixel * right;
  const y = state.theta * Math.sin(radians(state.phi)) - degreesPerPixel * down;
  state.theta = Math.min(Math.hypot(x, y), 180);
  state.phi = (Math.atan2(y, x) / radians(1) + 360) % 360;
}

export function listenToPointers(canvas, state, redraw) {
  const zoomBy = (factor) => (state.zoom = clamp(state.zoom * factor, ...ZOOMS));
  const panBy = (right, down) => (state.pan = [state.pan[0] + (2 * right) / innerWidth, state.pan[1] - (2 * down) / innerHeight]);
  const pointers = new Map();
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointerdown = (event) => {
    pointers.set(event.pointerId, event);
    if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    pointers.set(event.pointerId, event);
    const [right, down] = [event.clientX - before.clientX, event.clientY - before.clientY];
    if (pointers.size === 2) {
      const other = [...pointers.values()].find((one) => one !== event);
      const [was, now] = [before, event].map((one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) + 1);
      zoomBy(now / was);
      panBy(right / 2, down / 2);
    } else if (pointers.size > 2 || event.buttons & 2 || event.shiftKey) {
      moveLightBy(state, right / pointers.size, down / pointers.size);
    } else if (event.buttons & 4 || event.ctrlKey) {
      panBy(right, down);
    } else {
      state.yaw -= DEGREES_PER_PIXEL * right;
      state.pitch = clamp(state.pitch + DEGREES_PER_PIXEL * down, -89, 89);
    }
    redraw();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    redraw(zoomBy(Math.exp(-0.001 * event.deltaY)));
  };
}
