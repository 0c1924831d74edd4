// The reflectance model. btfrender/shading/reflectance_model.py describes it, and reflectance_kernel.py is its twin.
// Values are pi times the BRDF, so a white matte surface that faces a unit light gives 1.
//
// Half precision is enough for all but the angle between the normal and the half vector, on which a narrow lobe turns.

#ifdef GL_ES
precision mediump float;
#endif

#if btf_BRDF
uniform mediump sampler3D btf_lobe_table;  // over the half angle, the difference angle and the mipmap level
uniform vec4 btf_gains;       // that a lobe table's texel of 1 stands for: red, green, blue, and the lobe's own
uniform highp vec3 btf_anisotropy;  // xy: along the lobe's wide side, scaled by its stretch. z: the factor on the squared sine.
uniform float btf_grazing;    // a factor on the Fresnel term's rise
#if btf_SHEEN
uniform float btf_sheen;
#endif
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
    highp vec2 slope;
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

// A texel from one view, with all that does not depend on the light worked out. It stays in registers across the
// lights. So it is small, and each member is used in one precision only.
struct btf_Texel {
    highp vec3 normal;
    highp float lean;  // of the normal along the lobe's wide side, over 1 + its z
    highp float inverse_a2;
    float alpha, NoV;  // That is at least btf_LEAST_NoV.
    float peak;        // D at the lobe's middle, times the view's part of V
    vec3 colour;
    float metalness, ambient;
    float white_f0, rise;  // See btf_F_Schlick.
    float horizon, squared_penumbra;
    vec4 horizon_series;
    float table_z;
};

// The reciprocal of Smith's masking for GGX over twice the cosine.
// Walter et al. 2007, "Microfacet Models for Refraction through Rough Surfaces"
float btf_inverse_V_Smith(float cosine, float alpha) {
    return cosine + sqrt(cosine * cosine + alpha * alpha * (1.0 - cosine * cosine));
}

// The root of GGX over its peak (Walter et al. 2007). `widths2` is the squared sine over alpha squared.
float btf_root_D_GGX(float widths2, float NoH) {
    return 1.0 / (widths2 + NoH * NoH);
}

// After Schlick 1994, "An Inexpensive BRDF Model for Physically-Based Rendering". The fourth power is nearer the true
// curve below 70 degrees than his fifth.
float btf_schlick_weight(float VoH) {
    float square = (1.0 - VoH) * (1.0 - VoH);
    return square * square;
}

// The Fresnel term is colour * x + y. `weights` are those of f0 and of the rise from there towards white.
vec2 btf_F_Schlick(btf_Texel texel, vec2 weights) {
    float risen = texel.rise * weights.y;
    return vec2(texel.metalness, texel.white_f0) * (weights.x - risen) + vec2(0.0, risen * (texel.white_f0 / btf_DIELECTRIC_F0 + texel.metalness));
}

// D is from Estevez and Kulla 2017, "Production Friendly Microfacet Sheen BRDF", at a roughness of 1/2.
// V is from Neubelt and Pettineo 2013, "Crafting a Next-Gen Material Pipeline for The Order: 1886".
float btf_DV_Charlie(float sin2, float NoV, float NoL) {
    return 0.5 * sin2 / (NoV + NoL * (1.0 - NoV));
}

btf_Texel btf_texel(btf_Parameters given, highp vec3 view) {
    btf_Texel texel;
    texel.normal = normalize(vec3(-given.slope, 1.0));
    texel.lean = dot(texel.normal.xy, btf_anisotropy.xy) / (1.0 + texel.normal.z);
    texel.NoV = max(dot(texel.normal, view), btf_LEAST_NoV);
    texel.alpha = given.roughness * given.roughness;
    float a2 = texel.alpha * texel.alpha;
    texel.inverse_a2 = 1.0 / a2;
    texel.peak = texel.inverse_a2 / btf_inverse_V_Smith(texel.NoV, texel.alpha);
    texel.colour = given.root_colour * given.root_colour;
    texel.metalness = given.metalness;
    texel.ambient = given.ambient;
    texel.white_f0 = btf_DIELECTRIC_F0 * given.specular * given.specular * (1.0 - given.metalness);
    texel.rise = btf_grazing / (1.0 + btf_FRESNEL_DAMPING * a2);
    texel.horizon = given.horizon;
    texel.horizon_series = given.horizon_series;
    texel.squared_penumbra = given.penumbra * given.penumbra;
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
    float edge = clearance * inversesqrt(texel.squared_penumbra + clearance * clearance);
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
    vec2 lengths = sqrt(texel.squared_penumbra + clearances * clearances);
    float above_surface = clamp(range.y / (range.y - range.x + 1e-4), 0.0, 1.0);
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
vec4 btf_table_gains(btf_Texel texel, float widths2, float NoH, float VoL) {
    const float middle_widths = 2.0;  // from the lobe's peak to the table's middle
    float widths = sqrt(widths2);
    vec2 place = vec2(widths / (widths + middle_widths * NoH), 0.5 - 0.5 * VoL);
    place = place * (1.0 - 1.0 / btf_LOBE_TABLE_SIZE.xy) + 0.5 / btf_LOBE_TABLE_SIZE.xy;
    vec4 roots = textureLod(btf_lobe_table, vec3(place, texel.table_z), 0.0);
    return btf_gains * roots * roots;
}

#if btf_EXTRA_TERMS
float btf_glow_and_backscatter(btf_Texel texel, float NoL, float VoL) {
    float glow = btf_extra_terms.z * (1.0 - texel.NoV) * (1.0 - texel.NoV) * (1.0 - 0.5 * NoL);
    return glow + max(btf_extra_terms.w * (VoL - NoL * texel.NoV), -1.0);
}

highp float btf_coat(btf_Texel texel, highp float sin2, float NoH, float NoL, float VoH) {
    highp float a2 = btf_extra_terms.y;
    a2 *= a2;
    highp float ellipse = sin2 + a2 * NoH * NoH;
    float masking = btf_inverse_V_Smith(texel.NoV, texel.alpha) * btf_inverse_V_Smith(NoL, texel.alpha);
    float fresnel = btf_DIELECTRIC_F0 + (1.0 - btf_DIELECTRIC_F0) * texel.rise * btf_schlick_weight(VoH);
    return btf_extra_terms.x * a2 / (ellipse * ellipse * masking) * fresnel;
}
#endif

// The radiance under a unit light, with or without the specular lobe.
btf_Reflected btf_reflectance(btf_Texel texel, highp vec3 view, highp vec3 light, bool with_lobe) {
    const float brightest = 4096.0;  // of a lobe, so that the radiance stays within a half float
    highp vec3 sum = view + light;
    highp float length2 = max(dot(sum, sum), 1e-8), inverse_length = inversesqrt(length2);
    highp float along_normal = dot(texel.normal, sum), cosine = along_normal * inverse_length;
    highp float sin2 = max(1.0 - cosine * cosine, 0.0), stretched_sin2 = sin2;
#if btf_ANISOTROPIC
    // The tangent is the lobe's major axis, carried along by the shortest rotation of z on to the normal.
    highp float ToH = (dot(btf_anisotropy.xy, sum.xy) - texel.lean * (along_normal + sum.z)) * inverse_length;
    stretched_sin2 = max(btf_anisotropy.z * sin2 - ToH * ToH, 0.0);
#endif
    float widths2 = stretched_sin2 * texel.inverse_a2;
    float NoH = clamp(cosine, 0.0, 1.0), NoL = clamp(dot(texel.normal, light), 0.0, 1.0);
    float VoH = 0.5 * length2 * inverse_length, VoL = 2.0 * VoH * VoH - 1.0;

    vec4 gains = btf_table_gains(texel, widths2, NoH, VoL);
    float irradiance = NoL * btf_visibility(texel, light), matte = 1.0;
#if btf_SHEEN
    matte += btf_sheen * btf_DV_Charlie(sin2, texel.NoV, NoL);
#endif
#if btf_EXTRA_TERMS
    matte += btf_glow_and_backscatter(texel, NoL, VoL);
#endif
    vec2 lobe = vec2(0.0);  // times the colour, and white
    if (with_lobe) {
        float root_D = btf_root_D_GGX(widths2, NoH);
        float DV = texel.peak * root_D * (irradiance / btf_inverse_V_Smith(NoL, texel.alpha)) * root_D;
#if btf_EXTRA_TERMS
        DV *= mix(1.0, 3.0 * min(root_D * root_D, 1.0), btf_tail);
        lobe.y = irradiance * btf_coat(texel, sin2, NoH, NoL, VoH);
#endif
        lobe += min(gains.a * DV, brightest) * btf_F_Schlick(texel, vec2(1.0, btf_schlick_weight(VoH)));
    }
    float height = light.z;
    vec3 tinted = gains.rgb * (matte * (1.0 - texel.metalness) * irradiance + lobe.x) + texel.ambient * height;
    return btf_Reflected(texel.colour * tinted + gains.rgb * lobe.y, gains.rgb * (texel.colour * lobe.x + lobe.y));
}
#endif

#ifdef GL_ES
precision highp float;
#endif
