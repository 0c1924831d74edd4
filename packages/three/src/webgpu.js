// A BTF under WebGPURenderer, on either back end. As in chunks.js, three.js gathers the light and we replace the surface.
import * as TSL from "three/tsl";
import { MeshStandardNodeMaterial, PhysicalLightingModel, Vector2, Vector3, Vector4 } from "three/webgpu";
import { BtfMaterial } from "./btf-material.js";
import { glslNodes } from "./glsl-nodes.js";
import { materialFunctions } from "./tsl.js";

export * from "./index.js";

const { diffuseColor, float, mat3, normalView, positionView, positionViewDirection, vec2, vec3, vec4 } = TSL;
const VECTORS = { vec2: Vector2, vec3: Vector3, vec4: Vector4 };
const DIELECTRIC_F0 = 0.04;

// Gives `uniform(name, type, length)`, whose nodes follow whichever material is being drawn.
function uniformsOf({ material, renderer }) {
  const nodes = new Map();

  function made(name, type, length) {
    if (type.startsWith("sampler")) {
      const read = (frame) => frame.material.btf.texturesFor(renderer, frame.material)[name];
      return (type === "sampler3D" ? TSL.texture3D : TSL.texture)(read({ material })).onObjectUpdate(read);
    }
    if (type === "float") return TSL.uniform(0).onObjectUpdate((frame) => frame.material.uniformValue(name) ?? 0);
    const vectorAt = (index) => {
      const vector = new VECTORS[type](), offset = index * vector.toArray().length;
      return TSL.uniform(vector).onObjectUpdate((frame) => vector.fromArray(frame.material.uniformValue(name) ?? [], offset));
    };
    return length === undefined ? vectorAt(0) : Array.from({ length }, (_, index) => vectorAt(index));
  }

  return (name, ...kind) => nodes.get(name) ?? nodes.set(name, made(name, ...kind)).get(name);
}

// The linear part of the matrix from a vertex's own space to the world's.
function toWorld(object) {
  const model = mat3(TSL.modelWorldMatrix);
  if (object.isInstancedMesh) return model.mul(mat3(TSL.referenceAttribute("instanceMatrix", "mat4")));
  if (!object.isBatchedMesh) return model;
  const matrices = TSL.textureLoad(object._matricesTexture).onObjectUpdate((frame) => frame.object._matricesTexture);
  const width = TSL.int(TSL.textureSize(matrices, 0).x), first = TSL.int(TSL.batchIndirectIndex).mul(4);
  return model.mul(mat3(...[0, 1, 2].map((column) => matrices.load(TSL.ivec2(first.mod(width).add(column), first.div(width))).xyz)));
}

// The coordinates in tiles, with v up the image. See VERTEX_BODY in chunks.js.
function tileCoordinates({ material, object, geometry }, transform) {
  const tiles = vec2(TSL.uv().x, TSL.uv().y.mul(transform.z).add(transform.w)).mul(transform.xy);
  if (!material.hasRealSize) return tiles;
  const matrix = toWorld(object), scales = vec3(...[0, 1, 2].map((column) => matrix.element(column).length()));
  const along = (name) => (geometry.hasAttribute(name) ? TSL.attribute(name, "vec3") : vec3(...material.defaultAttributeValues[name]));
  return tiles.mul(vec2(scales.mul(along("btfAlongU")).length(), scales.mul(along("btfAlongV")).length()).toVarying());
}

// To three.js the second lobe is a clear coat, so that it gathers the environment for that too.
class BtfLightingModel extends PhysicalLightingModel {
  constructor(pixel) {
    super(true);
    this.pixel = pixel;
  }

  direct({ lightDirection, lightColor, reflectedLight }) {
    const { glsl, surface, frame } = this.pixel;
    reflectedLight.directDiffuse.addAssign(glsl.btfUnderLight(surface, frame, lightDirection, vec3(lightColor)));
  }

  directRectArea({ lightColor, lightPosition, halfWidth, halfHeight, reflectedLight, ltc_1 }) {
    const { glsl, surface, frame, lobes } = this.pixel;
    const terms = lobes.map(({ roughness }) => ltc_1.sample(glsl.btfLtcUv(normalView.dot(positionViewDirection), roughness)).level(0));
    const rectangle = mat3(lightPosition.sub(positionView), halfWidth, halfHeight);
    reflectedLight.directDiffuse.addAssign(lightColor.mul(glsl.btfUnderRectangle(surface, frame, rectangle, ...terms)));
  }

  indirectSpecular({ context: { reflectedLight, radiance, ambientOcclusion }, material }) {
    const { glsl, lobes: [first, second] } = this.pixel;
    reflectedLight.indirectSpecular.addAssign(radiance.mul(first.weight).add(this.clearcoatRadiance.mul(second.weight)));
    if (!material.lightMap) return;
    const gloss = glsl.btfMetalGloss(first.weight.add(second.weight), normalView.dot(positionViewDirection));
    reflectedLight.indirectDiffuse.addAssign(gloss.mul(TSL.materialLightMap, ambientOcclusion));
  }

  finish() {}
}

class BtfNodeMaterial extends MeshStandardNodeMaterial {
  // The PBR maps are not read. Only a cut-out or a blended material needs its alpha.
  setupDiffuseColor(builder) {
    const needsAlpha = this.map && (this.alphaTest > 0 || this.alphaHash || !builder.isOpaque());
    this.colorNode ??= vec4(TSL.materialReference("color", "color"), needsAlpha ? TSL.materialColor.a : 1);
    super.setupDiffuseColor(builder);
  }

  // The standard material's inputs become the texel's, for three.js to gather ambient light and to apply occlusion.
  setupVariants(builder) {
    const uniform = uniformsOf(builder), glsl = materialFunctions(glslNodes(builder.material.btf.defines, uniform));
    const uv = tileCoordinates(builder, uniform("btfUvTransform", "vec4")).toVar();
    const isSmooth = !builder.isFlatShading();
    const normal = isSmooth ? TSL.negateOnBackSide(TSL.normalViewGeometry) : TSL.normalViewGeometry;
    const tangent = isSmooth && builder.geometry.hasAttribute("tangent") ? TSL.modelViewMatrix.mul(vec4(TSL.tangentLocal, 0)).xyz.toVarying() : vec3(0);
    const frame = glsl.btfFrameOf(positionView, uv, normal, tangent).toVar();
    const surface = glsl.btf_surface(uv, positionViewDirection.mul(frame).normalize());
    surface.tint.mulAssign(diffuseColor.rgb.mul(uniform("btfColorScale", "vec3")));
    const lobes = [glsl.btf_lobe(surface, 0), glsl.btf_lobe(surface, 1)];
    this.pixel = { glsl, surface, frame, lobes };

    this.normalNode = frame.mul(glsl.btf_normal(surface)).toVar();
    builder.context.setupClearcoatNormal = () => this.normalNode;
    diffuseColor.rgb.assign(glsl.btf_albedo(surface));
    TSL.diffuseContribution.assign(diffuseColor.rgb);
    TSL.roughness.assign(lobes[0].roughness);
    TSL.clearcoatRoughness.assign(lobes[1].roughness);
    TSL.specularColorBlended.assign(vec3(DIELECTRIC_F0));
    // The albedo is already net of what the lobes reflect.
    for (const property of [TSL.metalness, TSL.specularColor, TSL.specularF90]) property.assign(float(0));
  }

  setupLightingModel() {
    return new BtfLightingModel(this.pixel);
  }

  // Uniforms of a material that seems to have no nodes would be updated only when a standard property changed.
  setupObserver(builder) {
    return Object.assign(super.setupObserver(builder), { hasNode: true });
  }
}

BtfMaterial.NodeMaterial = BtfNodeMaterial;
