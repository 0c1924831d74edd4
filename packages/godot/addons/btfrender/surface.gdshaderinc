// A btfrender material under Godot's lights. The material's own source and ambient.glsl go before this, and these defines:
//
//   btf_DOUBLE_SIDED  1 to draw back faces too
//   btf_BAKED_LIGHT   1 if there is a texture of occlusion, or any emission
//   btf_ALPHA         0 if it is opaque, 1 if it is cut out, and 2 if it is blended
//   btf_MORE_UVS      1 if a texture is on the third or the fourth set of UVs

#if btf_DOUBLE_SIDED
render_mode specular_schlick_ggx, cull_disabled;
#else
render_mode specular_schlick_ggx;
#endif

uniform vec2 tiles = vec2(1.0);  // for one unit of the mesh's UVs
uniform vec3 tint : source_color = vec3(1.0);  // multiplies the base colour, as a standard material's albedo does

// Each of the scene's own textures has the number of its set of UVs, and a scale and an offset.
#if btf_BAKED_LIGHT
uniform sampler2D occlusion_texture : hint_default_white, filter_linear_mipmap;
uniform float occlusion_strength = 1.0;
uniform int occlusion_set = 0;
uniform vec4 occlusion_place = vec4(1.0, 1.0, 0.0, 0.0);
uniform sampler2D emission_texture : source_color, hint_default_white, filter_linear_mipmap;
uniform vec3 emission = vec3(0.0);
uniform int emission_set = 0;
uniform vec4 emission_place = vec4(1.0, 1.0, 0.0, 0.0);
#endif
#if btf_ALPHA
uniform sampler2D alpha_texture : hint_default_white, filter_linear_mipmap;
uniform float alpha_factor = 1.0;
uniform float alpha_cutoff = 0.5;
uniform int alpha_set = 0;
uniform vec4 alpha_place = vec4(1.0, 1.0, 0.0, 0.0);
#endif

#if btf_MORE_UVS
varying vec4 more_uvs;

void vertex() {
    more_uvs = CUSTOM0;  // where Godot's importer puts them
}
#endif

// What fragment() hands to light(). That runs inside a loop over the lights, where no derivative may be taken.
// Forward+ and Mobile count these against the GPU's varyings. Adreno has 28, and Godot takes 15 of them.
varying vec4 right_and_hand;     // The smooth surface's tangent frame. `hand` is the sign of its up.
varying vec4 normal_and_between;  // w: btf_Subspace's
#if btf_PAIRS
// Selected subspaces take too many, so light() reads them again from this btf_Place.
varying vec4 st_and_other;
varying vec4 gradients;
varying vec3 level_blend_and_tone;
varying vec2 bevel;
#else
#define btf_PACKED (btf_PLANE_SLICES > 3)  // Then they travel as half floats, eight to a varying.
#define btf_HANDED (6 + btf_PLANE_SLICES)  // btf_Parameters, and btf_Subspace's tint and factors
varying vec3 rows_and_gain;  // btf_Subspace's, and btf_Surface's
#if btf_PACKED
varying flat uvec4 handed[(btf_HANDED + 1) / 2];
#else
varying vec4 handed[btf_HANDED];
#endif
#endif

uvec2 as_halves(vec4 values) {
    return uvec2(packHalf2x16(values.xy), packHalf2x16(values.zw));
}

vec4 from_halves(uvec2 halves) {
    return vec4(unpackHalf2x16(halves.x), unpackHalf2x16(halves.y));
}

vec2 placed(int uv_set, vec4 place, vec4 first_uvs, vec4 next_uvs) {
    vec4 pair = uv_set < 2 ? first_uvs : next_uvs;
    return (uv_set % 2 == 0 ? pair.xy : pair.zw) * place.xy + place.zw;
}

vec3 in_frame(vec3 vector, vec4 right, vec3 normal) {
    return vec3(dot(vector, right.xyz), right.w * dot(vector, cross(normal, right.xyz)), dot(vector, normal));
}

// The Compatibility renderer takes colours as sRGB, and decodes them by a cubic. This undoes that, by Newton's method.
vec3 as_colour(vec3 linear) {
#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
    const vec3 cubic = vec3(0.305306011, 0.682171111, 0.012522878);
    vec3 code = sqrt(max(linear, 0.0));
    for (int k = 0; k < 2; k++) {
        code -= (code * (code * (code * cubic.x + cubic.y) + cubic.z) - linear) / (code * (code * 3.0 * cubic.x + 2.0 * cubic.y) + cubic.z);
    }
    return code;
#else
    return linear;
#endif
}

// The opposite, for the uniforms and textures that are marked source_color.
vec3 as_linear(vec3 colour) {
#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
    return colour * (colour * (colour * 0.305306011 + 0.682171111) + 0.012522878);
#else
    return colour;
#endif
}

// Godot multiplies its reflections by f0 times x, plus its grazing reflectance times y. `gloss` is about the product.
vec2 engines_split_sum(float roughness, float NoV, float gloss) {
#if btf_BRDF && CURRENT_RENDERER == RENDERER_FORWARD_PLUS
    // It integrates GGX, and adds the light that scatters again, which grows with f0 (Kulla and Conty 2017).
    vec2 single = btf_lobe_albedo(max(NoV, btf_LEAST_NoV), roughness * roughness);
    float with_bounces = 0.5 * (single.x + sqrt(single.x * single.x + 4.0 * (1.0 - single.x) * gloss));
    return vec2(single.x - single.y, single.y) * (with_bounces / single.x);
#else
    // Karis 2014, "Physically Based Shading on Mobile"
    vec4 r = roughness * vec4(-1.0, -0.0275, -0.572, 0.022) + vec4(1.0, 0.0425, 1.04, -0.04);
    return vec2(-1.04, 1.04) * (min(r.x * r.x, exp2(-9.28 * NoV)) * r.x + r.y) + r.zw;
#endif
}

void fragment() {
    vec2 uv = vec2(UV.x, 1.0 - UV.y) * tiles;  // Godot's v runs down the image.

    // Which way u and v run is read from the screen, so that back faces and mirrored instances come out right.
    vec3 dx = dFdx(VERTEX), dy = dFdy(VERTEX), normal = normalize(NORMAL);
    vec2 uv_dx = dFdx(uv), uv_dy = dFdy(uv);
    float turn = uv_dx.x * uv_dy.y < uv_dy.x * uv_dx.y ? -1.0 : 1.0;
    vec3 along_u = turn * (dx * uv_dy.y - dy * uv_dx.y), along_v = turn * (dy * uv_dx.x - dx * uv_dy.x);
    vec3 right = normalize(TANGENT - normal * dot(normal, TANGENT)) * (dot(TANGENT, along_u) < 0.0 ? -1.0 : 1.0);
    vec4 frame = vec4(right, dot(cross(normal, right), along_v) < 0.0 ? -1.0 : 1.0);
    right_and_hand = frame;
    normal_and_between = vec4(normal, 0.0);
    vec3 view = in_frame(VIEW, frame, normal);

    btf_Place place = btf_seen_place(uv, view);
#if btf_PAIRS
    st_and_other = vec4(place.st, place.other);
    gradients = vec4(place.dx, place.dy);
    level_blend_and_tone = vec3(place.level, place.blend, place.tone);
    bevel = place.bevel;
    btf_Surface surface = btf_surface_at(place, view);
#else
    btf_Parameters given = btf_parameters(place);
    btf_Surface surface = btf_surface_with(place, given, view);
    vec4 values[btf_HANDED + 1];
    values[0] = vec4(given.slope, given.horizon, given.penumbra);
    values[1] = vec4(given.root_colour, given.level);
    values[2] = vec4(given.roughness, given.specular, given.metalness, given.ambient);
    values[3] = given.horizon_series;
    rows_and_gain = vec3(0.0, 0.0, surface.gain);
#if btf_RESIDUAL
    normal_and_between.w = surface.subspace.between;
    rows_and_gain.xy = surface.subspace.rows;
    values[4] = vec4(surface.subspace.tint, float(surface.subspace.has_planes));
    for (int k = 0; k <= btf_PLANE_SLICES; k++) values[5 + k] = surface.subspace.factors[k];
#endif
#if btf_PACKED
    // Godot sees that a varying array is assigned only if its index is a single word.
    for (int k = 0; 2 * k < btf_HANDED; k++) handed[k] = uvec4(as_halves(values[2 * k]), as_halves(values[2 * k + 1]));
#else
    for (int k = 0; k < btf_HANDED; k++) handed[k] = values[k];
#endif
#endif
    surface.tint *= as_linear(tint);
    vec3 bump = btf_normal(surface);
    NORMAL = bump.x * right + bump.y * frame.w * cross(normal, right) + bump.z * normal;

    // Ambient light, light maps and reflections are Godot's own. They get the standard material that reflects as much
    // of an even sky as this texel does, and as much of it in the lobe as its one f0 allows.
    const float most_f0 = 0.16;  // at a SPECULAR of 1
    btf_Lobe lobe = btf_lobe(surface, 0);
    vec3 matte = btf_albedo(surface), gloss = lobe.weight + btf_lobe(surface, 1).weight;
    float peak = max(gloss.r, max(gloss.g, gloss.b));
    float metallic = smoothstep(0.08, 0.2, peak) * smoothstep(1.0, 3.0, peak / (max(matte.r, max(matte.g, matte.b)) + 1e-3)) * smoothstep(0.0, 0.3, view.z);
    vec2 sum = engines_split_sum(lobe.roughness, clamp(dot(NORMAL, VIEW), 0.0, 1.0), peak);
    // The grazing reflectance is 50 times f0, up to 1, and at least the metalness.
    float least = min(gloss.r, min(gloss.g, gloss.b));
    float f0 = clamp(least > 0.02 * sum.x + sum.y ? (least - sum.y) / sum.x : least / (sum.x + 50.0 * sum.y), 0.0, most_f0);
    float clear_part = sum.x * f0 * (1.0 - metallic) + sum.y * clamp(50.0 * mix(f0, gloss.g, metallic), metallic, 1.0);
    METALLIC = metallic;
    SPECULAR = sqrt(f0 / most_f0);
    ALBEDO = as_colour((matte + gloss - clear_part) / mix(1.0, sum.x, metallic));
    ROUGHNESS = lobe.roughness;

#if btf_MORE_UVS
    vec4 next_uvs = more_uvs;
#else
    vec4 next_uvs = vec4(0.0);
#endif
#if btf_BAKED_LIGHT
    AO = mix(1.0, texture(occlusion_texture, placed(occlusion_set, occlusion_place, vec4(UV, UV2), next_uvs)).r, occlusion_strength);
    EMISSION = as_colour(emission * as_linear(texture(emission_texture, placed(emission_set, emission_place, vec4(UV, UV2), next_uvs)).rgb));
#endif
#if btf_ALPHA
    ALPHA = alpha_factor * COLOR.a * texture(alpha_texture, placed(alpha_set, alpha_place, vec4(UV, UV2), next_uvs)).a;
#endif
#if btf_ALPHA == 1
    ALPHA_SCISSOR_THRESHOLD = alpha_cutoff;
#endif
}

// All direct light is given as specular, which Godot does not multiply by the albedo.
void light() {
    vec3 view = normalize(in_frame(VIEW, right_and_hand, normal_and_between.xyz));
#if btf_PAIRS
    btf_Place place = btf_Place(st_and_other.xy, gradients.xy, gradients.zw, level_blend_and_tone.x, level_blend_and_tone.z, bevel, st_and_other.zw, level_blend_and_tone.y);
    btf_Surface surface = btf_surface_at(place, view);
#else
    vec4 values[btf_HANDED];
#if btf_PACKED
    for (int k = 0; k < btf_HANDED; k++) values[k] = from_halves(k % 2 == 0 ? handed[k / 2].xy : handed[k / 2].zw);
#else
    for (int k = 0; k < btf_HANDED; k++) values[k] = handed[k];
#endif
    btf_Surface surface;
    surface.view = view;
    surface.gain = rows_and_gain.z;
    surface.texel = btf_texel(btf_Parameters(values[0].xy, values[1].rgb, values[2].x, values[2].y, values[2].z, values[2].w, values[0].z, values[0].w, values[3], values[1].a), view);
    surface.tint = vec3(btf_contrast_gain(surface.texel.colour));
#if btf_RESIDUAL
    surface.subspace.rows = rows_and_gain.xy;
    surface.subspace.between = normal_and_between.w;
    surface.subspace.has_planes = values[4].a > 0.5;
    surface.subspace.tint = values[4].rgb;
    for (int k = 0; k <= btf_PLANE_SLICES; k++) surface.subspace.factors[k] = values[5 + k];
#endif
#endif
    surface.tint *= as_linear(tint);
    vec3 towards = normalize(in_frame(LIGHT, right_and_hand, normal_and_between.xyz));
    SPECULAR_LIGHT += LIGHT_COLOR / PI * ATTENUATION * btf_light(surface, towards);
}
