// The reflectance model. btfrender/shading/reflectance_model.py describes it, and reflectance_kernel.py is its twin.
// Values are pi times the BRDF, so a white matte surface that faces a unit light gives 1.

#if btf_BRDF
uniform highp sampler3D btf_lobe_table;  // over the half angle, the difference angle and the mipmap level
uniform vec4 btf_gains;       // that a lobe table's texel of 1 stands for: red, green, blue, and the lobe's own
uniform vec3 btf_anisotropy;  // xy: along the lobe's wide side, scaled by its stretch. z: the factor on the squared sine.
uniform float btf_grazing;    // a factor on the Fresnel term's rise
uniform float btf_sheen;
#if btf_EXTRA_TERMS
uniform vec4 btf_extra_terms;  // the first four fields of btfrender/shading/extra_terms.py in order
uniform float btf_tail;
#endif

const vec3 btf_LOBE_TABLE_SIZE = vec3(24.0, 8.0, 7.0);
const float btf_DIELECTRIC_F0 = 0.04;  // for an index of refraction of 1.5
const float btf_FRESNEL_DAMPING = 8.0;  // The facets of a rough surface hide each other's grazing reflections.
const float btf_LEAST_NoV = 0.05;      // A bump's normal may face away from a view that still sees it.

// The parameters of one texel.
struct btf_Parameters {
    vec2 slope;
    vec3 root_colour;
    float roughness, specular, metalness, ambient;
    float horizon, penumbra;
    vec4 horizon_series;
    float level;  // of the lobe table
};

// Light that a texel reflects: all of it, and the specular lobe's part of that.
struct btf_Reflected {
    vec3 whole, lobe;
};

// A texel from one view, with all that does not depend on the light worked out.
struct btf_Texel {
    vec3 normal, tangent;  // The tangent is along the lobe's wide side, and is not of unit length.
    float NoV, ToV;
    float alpha, view_masking;
    vec3 colour;
    float metalness, ambient;
    float white_f0, white_rise, metal_rise;  // See btf_F_Schlick.
    float horizon, penumbra;
    vec4 horizon_series;
    float table_z;
};

// The reciprocal of Smith's masking for GGX over twice the cosine.
// Walter et al. 2007, "Microfacet Models for Refraction through Rough Surfaces"
float btf_inverse_V_Smith(float cosine, float alpha) {
    float a2 = alpha * alpha;
    return cosine + sqrt(a2 + (1.0 - a2) * cosine * cosine);
}

// The reciprocal of anisotropic GGX, times alpha squared over pi (Walter et al. 2007).
float btf_inverse_D_GGX(float stretched_sin2, float NoH, float alpha) {
    float ellipse = stretched_sin2 + (alpha * NoH) * (alpha * NoH);
    return ellipse * ellipse;
}

// After Schlick 1994, "An Inexpensive BRDF Model for Physically-Based Rendering". The fourth power is nearer the true
// curve below 70 degrees than his fifth.
float btf_schlick_weight(float VoH) {
    float square = (1.0 - VoH) * (1.0 - VoH);
    return square * square;
}

// The Fresnel term is colour * x + y. `weights` are those of f0 and of the rise from there towards white.
vec2 btf_F_Schlick(btf_Texel texel, vec2 weights) {
    return weights.x * vec2(texel.metalness, texel.white_f0) + weights.y * vec2(texel.metal_rise, texel.white_rise);
}

// D is from Estevez and Kulla 2017, "Production Friendly Microfacet Sheen BRDF", at a roughness of 1/2.
// V is from Neubelt and Pettineo 2013, "Crafting a Next-Gen Material Pipeline for The Order: 1886".
float btf_DV_Charlie(float sin2, float NoV, float NoL) {
    return 0.5 * sin2 / (NoV + NoL * (1.0 - NoV));
}

btf_Texel btf_texel(btf_Parameters given, vec3 view) {
    btf_Texel texel;
    texel.normal = normalize(vec3(-given.slope, 1.0));
    // The shortest turn of z on to the normal carries the lobe's axis along.
    float lean = dot(texel.normal.xy, btf_anisotropy.xy);
    texel.tangent = vec3(btf_anisotropy.xy - texel.normal.xy * (lean / (1.0 + texel.normal.z)), -lean);
    texel.NoV = dot(texel.normal, view);
    texel.ToV = dot(texel.tangent, view);
    texel.alpha = given.roughness * given.roughness;
    float a2 = texel.alpha * texel.alpha;
    texel.view_masking = btf_gains.a * a2 / btf_inverse_V_Smith(max(texel.NoV, btf_LEAST_NoV), texel.alpha);

    float dielectric = given.specular * given.specular * (1.0 - given.metalness);
    float rise = btf_grazing / (1.0 + btf_FRESNEL_DAMPING * a2);
    texel.colour = given.root_colour * given.root_colour;
    texel.metalness = given.metalness;
    texel.ambient = given.ambient;
    texel.white_f0 = dielectric * btf_DIELECTRIC_F0;
    texel.white_rise = rise * (dielectric + given.metalness - texel.white_f0);
    texel.metal_rise = -rise * given.metalness;
    texel.horizon = given.horizon;
    texel.horizon_series = given.horizon_series;
    texel.penumbra = given.penumbra;
    texel.table_z = (given.level + 0.5) / btf_LOBE_TABLE_SIZE.z;
    return texel;
}

// The z of the texel's horizon, towards a direction.
float btf_horizon(btf_Texel texel, vec3 towards) {
#if btf_HORIZONS
    vec2 xy = towards.xy;
    return texel.horizon + dot(texel.horizon_series, vec4(xy, xy.x * xy.x - xy.y * xy.y, 2.0 * xy.x * xy.y));
#else
    return texel.horizon;
#endif
}

// The share of a light that the relief around the texel lets through: a soft step at the texel's horizon.
// After Max 1988, "Horizon Mapping: Shadows for Bump-Mapped Surfaces"
float btf_visibility(btf_Texel texel, vec3 light) {
    const float setting_cosine = 0.05;  // A bump that faces the light still goes dark as it sets behind the surface.
    float clearance = light.z - btf_horizon(texel, light);
    float edge = clearance * inversesqrt(texel.penumbra * texel.penumbra + clearance * clearance);
    return (0.5 + 0.5 * edge) * clamp(light.z / setting_cosine, 0.0, 1.0);
}

// The same step, averaged over a lobe. Its light is taken to come evenly from a range of z, which widens from the
// mirror direction's to the whole sky's. The constants are a least-squares fit to the integral.
float btf_lobe_visibility(btf_Texel texel, vec3 direction, float mirror_z, float alpha) {
    const float widening = 3.73;
    const vec2 roughest_range = vec2(0.114, 1.17), pace = vec2(1.0, 1.1);
    float spread = widening * alpha / (1.0 + (widening - 1.0) * alpha);
    vec2 range = mirror_z + (roughest_range - mirror_z) * pace * spread;
    vec2 clearances = range - btf_horizon(texel, direction);
    vec2 lengths = sqrt(texel.penumbra * texel.penumbra + clearances * clearances);
    float above_surface = clamp(range.y / (range.y - range.x + 1e-6), 0.0, 1.0);
    return (0.5 + 0.5 * (clearances.x + clearances.y) / (lengths.x + lengths.y)) * above_surface;
}

// The directional albedo of the lobe below (the split sum's second factor, Karis 2013): x for each unit of f0, and y
// for each of the Fresnel rise. It is a ratio of biquadratics, fitted to this lobe's own integral. A metal's or a
// dielectric's sum is within 2% up to 75 degrees from the normal, and 6% beyond.
vec2 btf_lobe_albedo(float NoV, float alpha) {
    vec4 level = vec4(0.782, 0.798, 1.0, 1.0) + alpha * (vec4(29.591, 0.167, 32.363, 9.285) + alpha * vec4(-21.971, -0.089, -19.212, 15.887));
    vec4 slope = vec4(3.821, -1.78, 2.277, -1.125) + alpha * (vec4(-12.114, 0.41, 4.156, -28.874) + alpha * vec4(33.527, -0.467, 46.427, 81.866));
    vec4 bend = vec4(31.744, 0.987, 33.398, 8.503) + alpha * (vec4(-12.453, -0.591, -40.224, 20.674) + alpha * vec4(-19.632, 0.583, 48.747, -76.311));
    vec4 sums = level + NoV * (slope + NoV * bend);
    return clamp(sums.xy / sums.zw, 0.0, 1.0);
}

// What the formulas miss, over the angles of Rusinkiewicz 1998, "A New Change of Variables for Efficient BRDF
// Representation". The half angle is measured in the texel's own lobe widths. See btfrender/shading/lobe_table.py.
vec4 btf_table_gains(btf_Texel texel, float stretched_sin2, float NoH, float VoL) {
    const float middle_widths = 2.0;  // from the lobe's peak to the table's middle
    float sine = sqrt(stretched_sin2);
    vec2 place = vec2(sine / (sine + middle_widths * texel.alpha * NoH), 0.5 - 0.5 * VoL);
    place = place * (1.0 - 1.0 / btf_LOBE_TABLE_SIZE.xy) + 0.5 / btf_LOBE_TABLE_SIZE.xy;
    vec4 roots = textureLod(btf_lobe_table, vec3(place, texel.table_z), 0.0);
    return roots * roots;
}

#if btf_EXTRA_TERMS
float btf_glow_and_backscatter(btf_Texel texel, float NoL, float VoL) {
    float NoV = max(texel.NoV, btf_LEAST_NoV);
    float glow = btf_extra_terms.z * (1.0 - NoV) * (1.0 - NoV) * (1.0 - 0.5 * NoL);
    return glow + max(btf_extra_terms.w * (VoL - NoL * NoV), -1.0);
}

float btf_coat(btf_Texel texel, float sin2, float NoH, float NoL, float VoH) {
    float alpha = btf_extra_terms.y;
    float masking = btf_inverse_V_Smith(max(texel.NoV, btf_LEAST_NoV), texel.alpha) * btf_inverse_V_Smith(NoL, texel.alpha);
    float rise = (1.0 - btf_DIELECTRIC_F0) * btf_grazing / (1.0 + btf_FRESNEL_DAMPING * texel.alpha * texel.alpha);
    return btf_extra_terms.x * alpha * alpha / (btf_inverse_D_GGX(sin2, NoH, alpha) * masking) * (btf_DIELECTRIC_F0 + rise * btf_schlick_weight(VoH));
}
#endif

// The radiance under a unit light, with or without the specular lobe.
btf_Reflected btf_reflectance(btf_Texel texel, vec3 view, vec3 light, bool with_lobe) {
    float VoL = dot(view, light), NoL = dot(texel.normal, light);
    float inverse_length = inversesqrt(max(2.0 + 2.0 * VoL, 1e-8));  // of view + light
    float NoH = (texel.NoV + NoL) * inverse_length;
    float sin2 = max(1.0 - NoH * NoH, 1e-7), stretched_sin2 = sin2;
#if btf_ANISOTROPIC
    float ToH = (texel.ToV + dot(texel.tangent, light)) * inverse_length;
    stretched_sin2 = max(btf_anisotropy.z * sin2 - ToH * ToH, 1e-7);
#endif
    NoL = clamp(NoL, 0.0, 1.0);
    NoH = clamp(NoH, 0.0, 1.0);

    vec4 gains = btf_table_gains(texel, stretched_sin2, NoH, VoL);
    float VoH = (1.0 + VoL) * inverse_length;
    float matte = 1.0 + btf_sheen * btf_DV_Charlie(sin2, max(texel.NoV, btf_LEAST_NoV), NoL);
#if btf_EXTRA_TERMS
    matte += btf_glow_and_backscatter(texel, NoL, VoL);
#endif
    vec2 lobe = vec2(0.0);  // times the colour, and white
    if (with_lobe) {
        float DV = texel.view_masking / (btf_inverse_D_GGX(stretched_sin2, NoH, texel.alpha) * btf_inverse_V_Smith(NoL, texel.alpha));
#if btf_EXTRA_TERMS
        float a2 = texel.alpha * texel.alpha;
        DV *= mix(1.0, 3.0 * min(a2 * a2 / btf_inverse_D_GGX(stretched_sin2, NoH, texel.alpha), 1.0), btf_tail);
        lobe.y = btf_coat(texel, sin2, NoH, NoL, VoH);
#endif
        lobe += gains.a * DV * btf_F_Schlick(texel, vec2(1.0, btf_schlick_weight(VoH)));
    }
    vec3 gain = btf_gains.rgb * gains.rgb * (NoL * btf_visibility(texel, light));
    vec3 tinted = gain * (matte * (1.0 - texel.metalness) + lobe.x) + texel.ambient * max(light.z, 0.0);
    return btf_Reflected(texel.colour * tinted + gain * lobe.y, gain * (texel.colour * lobe.x + lobe.y));
}
#endif
