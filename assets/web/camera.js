// The desktop's camera and its light's lens, as DOMMatrix objects.

const HALF_ANGLE = 14; // degrees
const MARGIN = 1.06; // radii of the mesh from the picture's middle to its edge
const NEAREST = 2.2; // radii from the origin
const DEPTH_REACH = 1.5;
const SKY_FOCAL_LENGTH = 1.83; // in half pictures: wide enough to show the surroundings
export const LIGHT_REACH = 1.05;

export const radians = (degrees) => (degrees * Math.PI) / 180;
export const unit = (vector) => vector.map((x) => x / Math.hypot(...vector));
export const numbers = (matrix) => matrix.toFloat32Array();

export function transformed(matrix, [x, y, z], w = 0) {
  const point = matrix.transformPoint({ x, y, z, w });
  return [point.x, point.y, point.z];
}

export function towards(theta, phi) {
  const sine = Math.sin(radians(theta));
  return [sine * Math.cos(radians(phi)), sine * Math.sin(radians(phi)), Math.cos(radians(theta))];
}

const lookingFrom = (yaw, pitch) => new DOMMatrix().rotateAxisAngle(1, 0, 0, pitch).rotateAxisAngle(0, 1, 0, -yaw);

function lens(focal, aspect, near, far) {
  const [x, y, depth] = [focal / Math.max(aspect, 1), focal * Math.min(aspect, 1), near - far];
  return new DOMMatrix([x, 0, 0, 0, 0, y, 0, 0, 0, 0, (near + far) / depth, -1, 0, 0, (2 * near * far) / depth, 0]);
}

// It closes in as it zooms, and then narrows its lens. `pan` is in half pictures.
export function orbitView({ yaw, pitch, zoom, pan }, aspect) {
  const distance = Math.max(MARGIN / Math.sin(radians(HALF_ANGLE)) / zoom, NEAREST);
  const focal = (distance * zoom * Math.cos(radians(HALF_ANGLE))) / MARGIN;
  const turn = lookingFrom(yaw, pitch);
  const projection = new DOMMatrix().translate(...pan).multiply(lens(focal, aspect, distance - DEPTH_REACH, distance + DEPTH_REACH));
  return {
    toScreen: projection.translate(0, 0, -distance).multiply(turn),
    skyToScreen: lens(SKY_FOCAL_LENGTH, aspect, 1, 2).multiply(turn),
    eye: transformed(turn.inverse(), [0, 0, distance]),
  };
}

// From the mesh to the shadow map of a distant light.
export function lightView([x, y, z]) {
  const turn = lookingFrom(Math.atan2(x, z) / radians(1), Math.atan2(y, Math.hypot(x, z)) / radians(1));
  return new DOMMatrix().scale(1 / LIGHT_REACH, 1 / LIGHT_REACH, -1 / LIGHT_REACH).multiply(turn);
}
