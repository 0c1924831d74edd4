// Turning MeshStandardMaterial's shaders into a BTF's. three.js still gathers the light, and we replace the surface.
//
// Code is only inserted, so another `onBeforeCompile` finds every chunk that it looks for. All of it stands under one
// define, so that without it the shaders are the standard material's again: see fallback.js.
import { REVISION } from "three";
import { LIGHTING_GLSL } from "./lighting.js";

export const SWITCH = "#define BTFRENDER\n";
// From this release on, the standard material reflects ambient and hemisphere lights, through `radiance`.
const FIRST_TO_REFLECT_AMBIENT = 188;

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
#if !defined(RE_Direct) || !defined(RE_Direct_RectArea) || !defined(RE_IndirectDiffuse) || !defined(RE_IndirectSpecular)
  #error The standard material has other render equations.
#endif

// The PBR maps are not read, so they are never uploaded. Only a cut-out or a blended material needs its alpha.
#if defined(USE_MAP) && (defined(USE_ALPHATEST) || defined(USE_ALPHAHASH) || !defined(OPAQUE))
  #define BTF_ALPHA_IN_MAP
#endif
#undef USE_MAP
#undef USE_ROUGHNESSMAP
#undef USE_METALNESSMAP
#undef USE_NORMALMAP_TANGENTSPACE
#undef USE_NORMALMAP_OBJECTSPACE
#undef USE_BUMPMAP

varying vec2 vBtfUv;
btf_Surface btfSurface;
btf_Lobe btfLobes[2];
mat3 btfFrame; // from the smooth surface's tangent frame to the camera's
uniform vec3 btfColorScale; // undoes the base colour factor of a colourway, which is for its PBR maps

#undef RE_Direct
#define RE_Direct(light, position, normal, view, coatNormal, material, reflected) reflected.directDiffuse += btfUnderLight(btfSurface, btfFrame, light.direction, light.color)

#if NUM_RECT_AREA_LIGHTS > 0
  vec3 btfUnderAreaLight(RectAreaLight light, vec3 position, float NoV) {
    vec4 first = textureLod(ltc_1, btfLtcUv(NoV, btfLobes[0].roughness), 0.0), second = textureLod(ltc_1, btfLtcUv(NoV, btfLobes[1].roughness), 0.0);
    return light.color * btfUnderRectangle(btfSurface, btfFrame, mat3(light.position - position, light.halfWidth, light.halfHeight), first, second);
  }
  #undef RE_Direct_RectArea
  #define RE_Direct_RectArea(light, position, normal, view, coatNormal, material, reflected) reflected.directDiffuse += btfUnderAreaLight(light, position, dot(normal, view))
#endif
`;

const ALPHA = /* glsl */ `
  #ifdef BTF_ALPHA_IN_MAP
    diffuseColor.a *= texture2D(map, vMapUv).a;
  #endif
`;

// The standard material's inputs become the texel's, for three.js to gather ambient light and to apply occlusion.
const SURFACE = /* glsl */ `
  vec3 btfView = isOrthographic ? vec3(0.0, 0.0, 1.0) : normalize(vViewPosition);
  #ifdef USE_TANGENT
    btfFrame = btfFrameOf(-vViewPosition, vBtfUv, normal, vTangent);
  #else
    btfFrame = btfFrameOf(-vViewPosition, vBtfUv, normal, vec3(0.0));
  #endif
  btfSurface = btf_surface(vBtfUv, normalize(btfView * btfFrame));
  btfSurface.tint *= diffuseColor.rgb * btfColorScale;
  btfLobes = btf_Lobe[](btf_lobe(btfSurface, 0), btf_lobe(btfSurface, 1));
  diffuseColor.rgb = btf_albedo(btfSurface);
  normal = btfFrame * btf_normal(btfSurface);
  roughnessFactor = btfLobes[0].roughness;
  metalnessFactor = 0.0;
  // Releases differ in which of their sums they add the environment to. It is hidden from them, and added once below.
  #ifdef USE_ENVMAP
    #define BTF_ENVIRONMENT
    #undef USE_ENVMAP
  #endif
`;

const BEFORE_LIGHT_MAP = /* glsl */ `
  vec3 btfAlreadyReflected = ${parseInt(REVISION) >= FIRST_TO_REFLECT_AMBIENT ? "irradiance" : "vec3(0.0)"};
`;

const SURROUNDINGS = /* glsl */ `
  vec3 btfGloss = btfLobes[0].weight + btfLobes[1].weight;
  reflectedLight.indirectDiffuse += RECIPROCAL_PI * irradiance * diffuseColor.rgb + (irradiance - btfAlreadyReflected) * btfMetalGloss(btfGloss, dot(normal, btfView));
  reflectedLight.indirectSpecular += radiance * btfGloss;
  #ifdef BTF_ENVIRONMENT
    #define USE_ENVMAP
    reflectedLight.indirectDiffuse += RECIPROCAL_PI * getIBLIrradiance(normal) * diffuseColor.rgb;
    for (int k = 0; k < 2; k++) {
      if (btfLobes[k].weight != vec3(0.0)) reflectedLight.indirectSpecular += btfLobes[k].weight * getIBLRadiance(btfView, normal, btfLobes[k].roughness);
    }
  #endif
  #undef RE_IndirectDiffuse
  #undef RE_IndirectSpecular
`;

const MAIN = /void\s+main\s*\(/;
const END_OF_MAIN = /}\s*$/;

// Puts each piece of code before its place, which is a string or a pattern.
function withInserted(source, pieces) {
  for (const [place, code] of pieces) {
    const longer = source.replace(place, (found) => `\n#ifdef BTFRENDER\n${code}\n#endif\n${found}`);
    if (longer === source) throw new Error(`its standard material has no ${place}`);
    source = longer;
  }
  return SWITCH + source;
}

// Gives a BTF's shaders from the standard material's. It throws if they lack a place that code must go to.
export function patched({ vertexShader, fragmentShader }, glsl, realSize) {
  return {
    vertexShader: withInserted(vertexShader, [
      [END_OF_MAIN, VERTEX_BODY],
      [MAIN, `${realSize ? "#define BTF_REAL_SIZE" : ""}${VERTEX_HEAD}`],
    ]),
    fragmentShader: withInserted(fragmentShader, [
      ["#include <alphatest_fragment>", ALPHA],
      ["#include <lights_physical_fragment>", SURFACE],
      ["#include <lights_fragment_maps>", BEFORE_LIGHT_MAP],
      ["#include <lights_fragment_end>", SURROUNDINGS],
      [MAIN, glsl + LIGHTING_GLSL + FRAGMENT_HEAD],
    ]),
  };
}
