// WebXR. The mesh floats at eye height, and each eye shades it from its own place.
// Hold the trigger to turn the mesh with your hand. Hold the grip to carry the light.
import { transformed, unit } from "./camera.js";

const RADIUS = 0.25; // metres
const DISTANCE = 0.7;
const PLACE = new DOMMatrix().translate(0, 0, -DISTANCE).scale3d(RADIUS);

const matrixOf = (values) => new DOMMatrix(Array.from(values));
const rotationOf = (transform) => Object.assign(matrixOf(transform.matrix), { m41: 0, m42: 0, m43: 0 });

export async function enterVr(gl, draw, onEnd) {
  const session = await navigator.xr.requestSession("immersive-vr");
  await gl.makeXRCompatible();
  const layer = new XRWebGLLayer(session, gl);
  session.updateRenderState({ baseLayer: layer });
  session.addEventListener("end", onEnd);
  const space = await session.requestReferenceSpace("local");
  const held = { select: null, squeeze: null }; // the controllers whose trigger and grip are down
  const hands = { pose: new DOMMatrix(), carried: null };
  let grasp = null; // the mesh's turn within the hand
  for (const action of Object.keys(held)) {
    session.addEventListener(`${action}start`, ({ inputSource }) => ((held[action] = inputSource), (grasp = null)));
    session.addEventListener(`${action}end`, ({ inputSource }) => held[action] === inputSource && (held[action] = null));
  }

  function follow(frame) {
    const [turning, lighting] = Object.values(held).map((one) => one && frame.getPose(one.gripSpace ?? one.targetRaySpace, space)?.transform);
    if (turning) {
      grasp ??= rotationOf(turning).inverse().multiply(hands.pose);
      hands.pose = rotationOf(turning).multiply(grasp);
    }
    if (lighting) hands.carried = unit([lighting.position.x, lighting.position.y, lighting.position.z + DISTANCE + 1e-6]);
  }

  session.requestAnimationFrame(function onFrame(_, frame) {
    session.requestAnimationFrame(onFrame);
    follow(frame);
    const toRoom = PLACE.multiply(hands.pose);
    const views = (frame.getViewerPose(space)?.views ?? []).map((view) => {
      const [{ x, y, width, height }, eye] = [layer.getViewport(view), view.transform.position];
      const toScreen = matrixOf(view.projectionMatrix).multiply(matrixOf(view.transform.inverse.matrix)).multiply(toRoom);
      return { viewport: [x, y, width, height], toScreen, skyToScreen: toScreen, eye: transformed(toRoom.inverse(), [eye.x, eye.y, eye.z], 1) };
    });
    draw(layer.framebuffer, views, hands);
  });
}
