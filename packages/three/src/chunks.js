// Turning MeshStandardMaterial's shaders into a BTF's. three.js still gathers the light, and we replace the surface.

const VERTEX_HEAD = /* glsl */ `
uniform vec4 btfUvTransform; // xy: tiles in one unit of uv, or of the scene. zw: v's factor and offset, to run it up.
varying vec2 vBtfUv;
#ifdef BTF_REAL_SIZE
  attribute vec3 btfAlongU, btfAlongV; // See real-size.js.
#endif
`;

const VERTEX_BODY = /* glsl */ `
  vBtfUv = vec2(uv.x, uv.y * btfUvTransform.z + btfUvTransform.w) * btfUvTransform.xy;
  #ifdef BTF_REAL_SIZE
    mat3 btfToWorld = mat3(modelMatrix);
    #ifdef USE_INSTANCING
      btfToWorld *= mat3(instanceMatrix);
    #endif
    #ifdef USE_BATCHING
      btfToWorld *= mat3(batchingMatrix);
    #endif
    vec3 btfScales = vec3(length(btfToWorld[0]), length(btfToWorld[1]), length(btfToWorld[2]));
    vBtfUv *= vec2(length(btfScales * btfAlongU), length(btfScales * btfAlongV));
  #endif
`;

const FRAGMENT_HEAD = /* glsl */ `
varying vec2 vBtfUv;
btf_Surface btfSurface;
btf_Lobe btfLobes[2];
mat3 btfFrame; // from the smooth surface's tangent frame to the camera's

// Only the tangent's direction is taken from the mesh. Which way u and v run is read from the screen, so mirrored UVs
// and instances, back faces, and either convention for the tangent's sign all come out right.
mat3 btfFrameOf(vec3 normal) {
  vec3 dx = dFdx(-vViewPosition), dy = dFdy(-vViewPosition);
  vec2 uvDx = dFdx(vBtfUv), uvDy = dFdy(vBtfUv);
  float turn = uvDx.x * uvDy.y < uvDy.x * uvDx.y ? -1.0 : 1.0;
  vec3 alongU = turn * (dx * uvDy.y - dy * uvDx.y), alongV = turn * (dy * uvDx.x - dx * uvDy.x);
  #ifdef USE_TANGENT
    alongU = dot(vTangent, alongU) < 0.0 ? -vTangent : vTangent;
  #endif
  alongU -= normal * dot(normal, alongU);
  vec3 right = alongU * inversesqrt(max(dot(alongU, alongU), 1e-36)), up = cross(normal, right);
  return mat3(right, dot(up, alongV) < 0.0 ? -up : up, normal);
}

void RE_Direct_Btf(const in IncidentLight light, const in vec3 position, const in vec3 normal, const in vec3 view, const in vec3 coatNormal, const in PhysicalMaterial material, inout ReflectedLight reflected) {
  vec3 towards = light.direction * btfFrame;
  if (towards.z > 0.0 && light.color != vec3(0.0)) reflected.directDiffuse += RECIPROCAL_PI * light.color * btf_light(btfSurface, towards);
}
#undef RE_Direct
#define RE_Direct RE_Direct_Btf

#if NUM_RECT_AREA_LIGHTS > 0
  // The matte part is lit from the rectangle's mean direction, with the rectangle's own irradiance. Each lobe is
  // integrated as three.js does it (Heitz et al. 2016, "Real-Time Polygonal-Light Shading with Linearly Transformed Cosines").
  void RE_Direct_RectArea_Btf(const in RectAreaLight light, const in vec3 position, const in vec3 normal, const in vec3 view, const in vec3 coatNormal, const in PhysicalMaterial material, inout ReflectedLight reflected) {
    const float lowestCosine = 0.2; // A rectangle that straddles the horizon lights the surface from its upper part.
    vec3 across = light.halfWidth, up = light.halfHeight;
    vec3 corners[4] = vec3[](light.position + across - up, light.position - across - up, light.position - across + up, light.position + across + up);
    vec3 towards = vec3(0.0);
    for (int k = 0; k < 4; k++) towards += LTC_EdgeVectorFormFactor(normalize(corners[(k + 1) % 4] - position), normalize(corners[k] - position));
    towards = normalize(towards * btfFrame + vec3(0.0, 0.0, 1e-9));
    towards = normalize(vec3(towards.xy, max(towards.z, lowestCosine)));
    reflected.directDiffuse += light.color * LTC_Evaluate(btfFrame[2], view, position, mat3(1.0), corners) * btf_matte(btfSurface, towards) / towards.z;
    for (int k = 0; k < 2; k++) {
      vec4 terms = textureLod(ltc_1, LTC_Uv(normal, view, btfLobes[k].roughness), 0.0);
      mat3 toCosine = mat3(terms.x, 0.0, terms.y, 0.0, 1.0, 0.0, terms.z, 0.0, terms.w);
      reflected.directSpecular += light.color * btfLobes[k].weight * LTC_Evaluate(normal, view, position, toCosine, corners);
    }
  }
  #undef RE_Direct_RectArea
  #define RE_Direct_RectArea RE_Direct_RectArea_Btf
#endif
`;

// three.js gathers ambient light, and the environment's reflection, for the texel's own normal and main lobe.
const SURFACE = /* glsl */ `
  btfFrame = btfFrameOf(normal);
  btfSurface = btf_surface(vBtfUv, normalize((isOrthographic ? vec3(0.0, 0.0, 1.0) : vViewPosition) * btfFrame));
  btfLobes = btf_Lobe[](btf_lobe(btfSurface, 0), btf_lobe(btfSurface, 1));
  normal = btfFrame * btf_normal(btfSurface);
  PhysicalMaterial material;
  material.roughness = btfLobes[0].roughness;
`;

const SURROUNDINGS = /* glsl */ `
  reflectedLight.indirectDiffuse = RECIPROCAL_PI * (irradiance + iblIrradiance) * btf_albedo(btfSurface);
  // Ambient light and light maps give a standard material no gloss. A metal has nothing else, and would be black.
  vec3 btfGloss = btfLobes[0].weight + btfLobes[1].weight;
  float btfMetal = smoothstep(0.15, 0.3, max3(btfGloss)) * smoothstep(0.0, 0.3, dot(normal, geometryViewDir));
  reflectedLight.indirectDiffuse += RECIPROCAL_PI * irradiance * btfGloss * btfMetal;
  #ifdef USE_ENVMAP
    reflectedLight.indirectSpecular = btfLobes[0].weight * radiance;
    if (btfLobes[1].weight != vec3(0.0)) reflectedLight.indirectSpecular += btfLobes[1].weight * getIBLRadiance(geometryViewDir, normal, btfLobes[1].roughness);
  #endif
  reflectedLight.directDiffuse *= diffuseColor.rgb;
  reflectedLight.directSpecular *= diffuseColor.rgb;
  reflectedLight.indirectDiffuse *= diffuseColor.rgb;
  reflectedLight.indirectSpecular *= diffuseColor.rgb;
`;

function replaced(source, replacements) {
  for (const [old, text] of Object.entries(replacements)) {
    if (!source.includes(old)) throw new Error(`btfrender: this release of three.js has no "${old}" in its standard material.`);
    source = source.replace(old, () => text);
  }
  return source;
}

// Changes the `shader` that `onBeforeCompile` is given. The PBR maps are not read, so they are never uploaded.
export function patch(shader, glsl, realSize) {
  shader.vertexShader = replaced(shader.vertexShader, {
    "void main() {": `${realSize ? "#define BTF_REAL_SIZE" : ""}${VERTEX_HEAD}void main() {`,
    "#include <project_vertex>": `#include <project_vertex>${VERTEX_BODY}`,
  });
  shader.fragmentShader = replaced(shader.fragmentShader, {
    "void main() {": `${glsl}${FRAGMENT_HEAD}void main() {`,
    "#include <map_fragment>": "",
    "#include <roughnessmap_fragment>": "",
    "#include <metalnessmap_fragment>": "",
    "#include <normal_fragment_maps>": "",
    "#include <lights_physical_fragment>": SURFACE,
    "#include <lights_fragment_end>": SURROUNDINGS,
  });
}
