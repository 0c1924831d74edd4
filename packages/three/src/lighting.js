// How a BTF takes three.js's lights, under either renderer. It goes after the material's GLSL, and build.js makes nodes
// of the two together. Vectors are in the camera's space, and `frame` leads there from the smooth surface's tangent frame.

export const LIGHTING_GLSL = /* glsl */ `
const float btfPI = 3.14159265;

// Only the tangent's direction is taken from the mesh, and it is zero if the mesh has none. Which way u and v run is read
// from the screen, so mirrored UVs and instances, back faces, and either convention for the tangent's sign all come out right.
mat3 btfFrameOf(vec3 position, vec2 uv, vec3 normal, vec3 tangent) {
  vec3 dx = dFdx(position), dy = dFdy(position);
  vec2 uvDx = dFdx(uv), uvDy = dFdy(uv);
  float turn = uvDx.x * uvDy.y < uvDy.x * uvDx.y ? -1.0 : 1.0;
  vec3 alongU = turn * (dx * uvDy.y - dy * uvDx.y), alongV = turn * (dy * uvDx.x - dx * uvDy.x);
  if (dot(tangent, tangent) > 0.0) alongU = dot(tangent, alongU) < 0.0 ? -tangent : tangent;
  alongU -= normal * dot(normal, alongU);
  vec3 right = alongU * inversesqrt(max(dot(alongU, alongU), 1e-36)), up = cross(normal, right);
  return mat3(right, dot(up, alongV) < 0.0 ? -up : up, normal);
}

vec3 btfUnderLight(btf_Surface surface, mat3 frame, vec3 direction, vec3 colour) {
  vec3 towards = direction * frame;
  if (towards.z <= 0.0 || dot(colour, colour) == 0.0) return vec3(0.0);
  return colour / btfPI * btf_light(surface, towards);
}

// A light map gives a standard material no gloss. A metal has nothing else, and would be black. This gives what it reflects.
vec3 btfMetalGloss(vec3 gloss, float NoV) {
  const vec2 metallic = vec2(0.15, 0.3); // Over this range of the lobes' weight, a surface goes from dielectric to metal.
  const float grazing = 0.3;             // Below this cosine of the view, a dielectric's lobes weigh as much.
  return gloss / btfPI * smoothstep(metallic.x, metallic.y, max(gloss.r, max(gloss.g, gloss.b))) * smoothstep(0.0, grazing, NoV);
}

// Rectangular lights follow Heitz et al. 2016, "Real-Time Polygonal-Light Shading with Linearly Transformed Cosines".
// This gives where three.js's table of those transforms is read.
vec2 btfLtcUv(float NoV, float roughness) {
  const float side = 64.0;
  return (vec2(roughness, sqrt(1.0 - clamp(NoV, 0.0, 1.0))) * (side - 1.0) + 0.5) / side;
}

// An edge's term of a polygon's vector form factor. The ratio is Hill and Heitz's 2016 fit of angle / (2 pi sine).
vec3 btfEdgeFormFactor(vec3 start, vec3 end) {
  float cosine = dot(start, end), x = abs(cosine);
  float acute = (0.8543985 + (0.4965155 + 0.0145206 * x) * x) / (3.417594 + (4.1616724 + x) * x);
  return cross(end, start) * (cosine > 0.0 ? acute : 0.5 * inversesqrt(max(1.0 - x * x, 1e-7)) - acute);
}

// The columns of a rectangle are its middle, seen from the surface, and half of each side.
vec3 btfVectorFormFactor(mat3 rectangle) {
  vec3 a = normalize(rectangle * vec3(1.0, 1.0, -1.0)), b = normalize(rectangle * vec3(1.0, -1.0, -1.0));
  vec3 c = normalize(rectangle * vec3(1.0, -1.0, 1.0)), d = normalize(rectangle * vec3(1.0, 1.0, 1.0));
  return btfEdgeFormFactor(a, b) + btfEdgeFormFactor(b, c) + btfEdgeFormFactor(c, d) + btfEdgeFormFactor(d, a);
}

// The form factor about z of a sphere that has this vector form factor, and that the horizon cuts.
float btfFormFactor(vec3 vector) {
  return max((dot(vector, vector) + vector.z) / (length(vector) + 1.0), 0.0);
}

float btfLobeUnderRectangle(mat3 rectangle, mat3 fromLobe, vec4 terms) {
  mat3 toCosine = mat3(vec3(terms.x, 0.0, terms.y), vec3(0.0, 1.0, 0.0), vec3(terms.z, 0.0, terms.w));
  return btfFormFactor(btfVectorFormFactor(toCosine * transpose(fromLobe) * rectangle));
}

// The matte part is lit from the rectangle's mean direction, with the rectangle's own irradiance. The terms are the
// table's, for each lobe.
vec3 btfUnderRectangle(btf_Surface surface, mat3 frame, mat3 rectangle, vec4 firstTerms, vec4 secondTerms) {
  const float lowestCosine = 0.2; // A rectangle that straddles the horizon lights the surface from its upper part.
  if (dot(cross(rectangle[1], rectangle[2]), rectangle[0]) < 0.0) return vec3(0.0);
  vec3 vector = btfVectorFormFactor(rectangle) * frame, towards = normalize(vector + vec3(0.0, 0.0, 1e-9));
  towards = normalize(vec3(towards.xy, max(towards.z, lowestCosine)));
  vec3 normal = frame * btf_normal(surface), view = frame * surface.view, ahead = normalize(view - normal * dot(view, normal));
  mat3 fromLobe = mat3(ahead, cross(normal, ahead), normal);
  return btfFormFactor(vector) / towards.z * btf_matte(surface, towards)
    + btf_lobe(surface, 0).weight * btfLobeUnderRectangle(rectangle, fromLobe, firstTerms)
    + btf_lobe(surface, 1).weight * btfLobeUnderRectangle(rectangle, fromLobe, secondTerms);
}
`;
