// Measuring a geometry, so that the shader can give a pattern its real size on every face and at any scale.
//
// A chart is a connected piece of the geometry. Each vertex gets two attributes, the same throughout its chart: the
// length of one unit of u, and of v, along each of the geometry's own axes. Any scale of a mesh or an instance then
// tells the shader those lengths in the world.
import { BufferAttribute, Vector3 } from "three";

// Calls `visit` with each triangle's vertices, its ∂position/∂u and ∂position/∂v, its normal times twice its area, and
// twice its signed area in the UVs.
function forEachTriangle(mesh, visit) {
  const { index, attributes } = mesh.geometry;
  const [origin, first, second, alongU, alongV, normal] = Array.from({ length: 6 }, () => new Vector3());
  const place = (vertex, target) => (mesh.isSkinnedMesh ? mesh.getVertexPosition(vertex, target) : target.fromBufferAttribute(attributes.position, vertex));
  for (let k = 0; k + 2 < (index ?? attributes.position).count; k += 3) {
    const corners = [k, k + 1, k + 2].map((corner) => (index ? index.getX(corner) : corner));
    const [u, v] = ["getX", "getY"].map((part) => [1, 2].map((n) => attributes.uv[part](corners[n]) - attributes.uv[part](corners[0])));
    const uvArea = u[0] * v[1] - u[1] * v[0];
    if (!uvArea) continue;
    place(corners[0], origin);
    place(corners[1], first).sub(origin);
    place(corners[2], second).sub(origin);
    alongU.copy(first).multiplyScalar(v[1] / uvArea).addScaledVector(second, -v[0] / uvArea);
    alongV.copy(second).multiplyScalar(u[0] / uvArea).addScaledVector(first, -u[1] / uvArea);
    visit(corners, alongU, alongV, normal.crossVectors(first, second), uvArea);
  }
}

// Gives a function from a vertex to the first vertex of its chart.
function chartsOf(mesh) {
  const { index, attributes } = mesh.geometry;
  const parents = Int32Array.from({ length: attributes.position.count }, (_, vertex) => vertex);
  function root(vertex) {
    while (parents[vertex] !== vertex) vertex = parents[vertex] = parents[parents[vertex]];
    return vertex;
  }
  if (!index) { // Its triangles are joined where their corners are alike.
    const seen = new Map();
    const parts = [attributes.position, attributes.normal, attributes.uv].filter(Boolean);
    parents.forEach((_, vertex) => {
      const key = parts.map((part) => Array.from({ length: part.itemSize }, (_, k) => part.getComponent(vertex, k))).join();
      parents[vertex] = seen.get(key) ?? seen.set(key, vertex).get(key);
    });
  }
  forEachTriangle(mesh, ([first, ...others]) => others.forEach((vertex) => (parents[root(vertex)] = root(first))));
  return root;
}

// Gives a mesh's geometry the two attributes, unless it has them.
export function measure(mesh) {
  const { geometry } = mesh;
  if (geometry.attributes.btfAlongU) return;
  mesh.updateWorldMatrix(true, false);
  if (mesh.isSkinnedMesh) {
    mesh.skeleton.bones.forEach((bone) => bone.updateWorldMatrix(true, false));
    mesh.updateMatrixWorld(); // which brings its bind matrix up to date
  }
  const chartOf = chartsOf(mesh);
  const sums = new Map(); // for each chart: the weighted squares along u and along v, and the weights
  forEachTriangle(mesh, ([vertex], alongU, alongV, _, uvArea) => {
    const chart = chartOf(vertex);
    const own = sums.get(chart) ?? sums.set(chart, new Float64Array(7)).get(chart);
    // Weighing by the area in the UVs keeps a face whose UVs have nearly collapsed from deciding for the rest.
    [...alongU, ...alongV, 1].forEach((value, k) => (own[k] += value * value * Math.abs(uvArea)));
  });
  ["btfAlongU", "btfAlongV"].forEach((name, axis) => {
    const lengths = Float32Array.from({ length: 3 * geometry.attributes.position.count }, (_, k) => {
      const own = sums.get(chartOf(Math.floor(k / 3)));
      return own ? Math.sqrt(own[3 * axis + (k % 3)] / own[6]) : 0;
    });
    geometry.setAttribute(name, new BufferAttribute(lengths, 3));
  });
}

// Tells whether a mesh's v runs down the image, as in a glTF. Read the other way, most of its faces would be mirrored.
export function runsDown(mesh) {
  let unmirrored = 0;
  forEachTriangle(mesh, (corners, alongU, alongV, normal, uvArea) => (unmirrored += Math.sign(uvArea) * normal.length()));
  return unmirrored < 0;
}

// Makes the BTFs under an object keep their real size, however it and its instances are scaled.
export function keepRealSize(object, { metresPerUnit = 1 } = {}) {
  object.traverse((mesh) => {
    if (!mesh.isMesh || ![mesh.material].flat().some((one) => one.btf?.texelSize)) return;
    measure(mesh);
    const sized = (one) => {
      if (!one.btf?.texelSize) return one;
      one.btf.release(one); // Its owner can no longer find it in the scene, to dispose of it.
      return Object.assign(one.clone(), { metresPerUnit });
    };
    mesh.material = Array.isArray(mesh.material) ? mesh.material.map(sized) : sized(mesh.material);
  });
  return object;
}
