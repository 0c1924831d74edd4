// The reflectance model. btfrender/shading/reflectance_model.py describes it, and reflectance_kernel.py is its twin.
// Values are pi times the BRDF, so a white matte surface that faces a unit light gives 1.

uniform highp sampler3D btf_lobe_table;  // over the half angle, the difference angle and the mipmap level
uniform vec4 btf_gains;       // that a lobe table's texel of 1 stands for: red, green, blue, and the lobe's own
uniform vec3 btf_anisotropy;  // xy: along the lobe's wide side, scaled by its stretch. z: the factor on the squared sine.
uniform float btf_grazing;    // a factor on the Fresnel term's rise
uniform float btf_sheen;

const vec3 btf_LOBE_TABLE_SIZE = vec3(24.0, 8.0, 7.0);
const float btf_DIELECTRIC_F0 = 0.04;  // for an index of refraction of 1.5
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

// A texel from one view, with all that does not depend on the light worked out.
struct btf_Texel {
    vec3 normal, tangent;  // The tangent is along the lobe's wide side, and is not of unit length.
    float NoV, ToV;
    float alpha, view_masking;
    vec3 diffuse, f0, fresnel_rise, ambient;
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
vec3 btf_F_Schlick(vec3 f0, vec3 rise, float VoH) {
    float square = (1.0 - VoH) * (1.0 - VoH);
    return f0 + rise * (square * square);
}

// D is from Estevez and Kulla 2017, "Production Friendly Microfacet Sheen BRDF", at a roughness of 1/2.
// V is from Neubelt and Pettineo 2013, "Crafting a Next-Gen Material Pipeline for The Order: 1886".
float btf_DV_Charlie(float sin2, float NoV, float NoL) {
    return 0.5 * sin2 / (NoV + NoL * (1.0 - NoV));
}

btf_Texel btf_texel(btf_Parameters given, vec3 view) {
    const float fresnel_damping = 8.0;  // The facets of a rough surface hide each other's grazing reflections.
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

    vec3 colour = given.root_colour * given.root_colour;
    float dielectric = given.specular * given.specular * (1.0 - given.metalness);
    texel.diffuse = colour * (1.0 - given.metalness);
    texel.f0 = dielectric * btf_DIELECTRIC_F0 + given.metalness * colour;
    texel.fresnel_rise = (dielectric + given.metalness - texel.f0) * (btf_grazing / (1.0 + fresnel_damping * a2));
    texel.ambient = colour * given.ambient;
    texel.horizon = given.horizon;
    texel.horizon_series = given.horizon_series;
    texel.penumbra = given.penumbra;
    texel.table_z = (given.level + 0.5) / btf_LOBE_TABLE_SIZE.z;
    return texel;
}

// The share of a light that the relief around the texel lets through: a soft step at the texel's horizon.
// After Max 1988, "Horizon Mapping: Shadows for Bump-Mapped Surfaces"
float btf_visibility(btf_Texel texel, vec3 light) {
    const float setting_cosine = 0.05;  // A bump that faces the light still goes dark as it sets behind the surface.
    float clearance = light.z - texel.horizon;
#if btf_HORIZONS
    clearance -= dot(texel.horizon_series, vec4(light.xy, light.x * light.x - light.y * light.y, 2.0 * light.x * light.y));
#endif
    float edge = clearance * inversesqrt(texel.penumbra * texel.penumbra + clearance * clearance);
    return (0.5 + 0.5 * edge) * clamp(light.z / setting_cosine, 0.0, 1.0);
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

// The radiance under a unit light, with or without the specular lobe.
vec3 btf_reflectance(btf_Texel texel, vec3 view, vec3 light, bool with_lobe) {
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
    vec3 brdf = texel.diffuse * (1.0 + btf_sheen * btf_DV_Charlie(sin2, max(texel.NoV, btf_LEAST_NoV), NoL));
    if (with_lobe) {
        float DV = texel.view_masking / (btf_inverse_D_GGX(stretched_sin2, NoH, texel.alpha) * btf_inverse_V_Smith(NoL, texel.alpha));
        brdf += gains.a * DV * btf_F_Schlick(texel.f0, texel.fresnel_rise, (1.0 + VoL) * inverse_length);
    }
    return btf_gains.rgb * gains.rgb * brdf * (NoL * btf_visibility(texel, light)) + texel.ambient * max(light.z, 0.0);
}
