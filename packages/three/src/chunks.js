// Turning MeshStandardMaterial's shaders into a BTF's. three.js still gathers the light, and we replace the surface.
//
// Code is only inserted, so another `onBeforeCompile` finds every chunk that it looks for. All of it stands under one
// define, so that without it the shaders are the standard material's again: see fallback.js.
import { REVISION } from "three";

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

vec3 btfUnderLight(vec3 direction, vec3 colour) {
  vec3 towards = direction * btfFrame;
  if (towards.z <= 0.0 || colour == vec3(0.0)) return vec3(0.0);
  return RECIPROCAL_PI * colour * btf_light(btfSurface, towards);
}
#undef RE_Direct
#define RE_Direct(light, position, normal, view, coatNormal, material, reflected) reflected.directDiffuse += btfUnderLight(light.direction, light.color)

#if NUM_RECT_AREA_LIGHTS > 0
  // The matte part is lit from the rectangle's mean direction, with the rectangle's own irradiance. Each lobe is
  // integrated as three.js does it (Heitz et al. 2016, "Real-Time Polygonal-Light Shading with Linearly Transformed Cosines").
  vec3 btfUnderRectangle(RectAreaLight light, vec3 position, vec3 normal, vec3 view) {
    const float lowestCosine = 0.2; // A rectangle that straddles the horizon lights the surface from its upper part.
    vec3 across = light.halfWidth, up = light.halfHeight;
    vec3 corners[4] = vec3[](light.position + across - up, light.position - across - up, light.position - across + up, light.position + across + up);
    vec3 towards = vec3(0.0);
    for (int k = 0; k < 4; k++) towards += LTC_EdgeVectorFormFactor(normalize(corners[(k + 1) % 4] - position), normalize(corners[k] - position));
    towards = normalize(towards * btfFrame + vec3(0.0, 0.0, 1e-9));
    towards = normalize(vec3(towards.xy, max(towards.z, lowestCosine)));
    vec3 reflected = LTC_Evaluate(btfFrame[2], view, position, mat3(1.0), corners) * btf_matte(btfSurface, towards) / towards.z;
    for (int k = 0; k < 2; k++) {
      vec4 terms = textureLod(ltc_1, LTC_Uv(normal, view, btfLobes[k].roughness), 0.0);
      mat3 toCosine = mat3(terms.x, 0.0, terms.y, 0.0, 1.0, 0.0, terms.z, 0.0, terms.w);
      reflected += btfLobes[k].weight * LTC_Evaluate(normal, view, position, toCosine, corners);
    }
    return light.color * reflected;
  }
  #undef RE_Direct_RectArea
  #define RE_Direct_RectArea(light, position, normal, view, coatNormal, material, reflected) reflected.directDiffuse += btfUnderRectangle(light, position, normal, view)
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
  btfFrame = btfFrameOf(normal);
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
  // Some irradiance gives a standard material no gloss, a light map's for one. A metal has nothing else, and would be black.
  vec3 btfGloss = btfLobes[0].weight + btfLobes[1].weight;
  float btfMetal = smoothstep(0.15, 0.3, max(btfGloss.r, max(btfGloss.g, btfGloss.b))) * smoothstep(0.0, 0.3, dot(normal, btfView));
  reflectedLight.indirectDiffuse += RECIPROCAL_PI * (irradiance * diffuseColor.rgb + (irradiance - btfAlreadyReflected) * btfGloss * btfMetal);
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
      [MAIN, glsl + FRAGMENT_HEAD],
    ]),
  };
}
