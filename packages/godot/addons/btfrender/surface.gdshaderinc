// A btfrender material under Godot's lights. The material's own source and ambient.glsl go before this, and these defines:
//
//   btf_DOUBLE_SIDED  1 to draw back faces too
//   btf_BAKED_LIGHT   1 if there is a texture of occlusion, or any emission
//   btf_TABULATED     1 for a material in the tabulated form

#if btf_DOUBLE_SIDED
render_mode specular_schlick_ggx, cull_disabled;
#else
render_mode specular_schlick_ggx;
#endif

uniform vec2 tiles = vec2(1.0);  // for one unit of the mesh's UVs
uniform vec3 tint : source_color = vec3(1.0);

#if btf_BAKED_LIGHT
uniform sampler2D occlusion_texture : hint_default_white, filter_linear_mipmap;
uniform float occlusion_strength = 1.0;
uniform bool occlusion_on_uv2 = false;
uniform vec4 occlusion_place = vec4(1.0, 1.0, 0.0, 0.0);  // a scale and an offset
uniform sampler2D emission_texture : source_color, hint_default_white, filter_linear_mipmap;
uniform vec3 emission = vec3(0.0);
uniform bool emission_on_uv2 = false;
uniform vec4 emission_place = vec4(1.0, 1.0, 0.0, 0.0);
#endif

// What fragment() hands to light(). That runs inside a loop over the lights, where no derivative may be taken.
varying vec4 right_and_hand;  // The smooth surface's tangent frame. `hand` is the sign of its up.
varying vec3 smooth_normal;
#if btf_TABULATED
varying vec2 tile_uv;
#else
varying vec4 fetched[4];  // btf_Parameters
#if btf_RESIDUAL
varying vec4 subspace_rows;
varying vec3 subspace_tint;
varying vec4 subspace_factors[1 + btf_PLANE_SLICES];
#endif
#endif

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
    smooth_normal = normal;
    vec3 view = in_frame(VIEW, frame, normal);

#if btf_TABULATED
    tile_uv = uv;
    btf_Surface surface = btf_surface(uv, view);
#else
    btf_Place place = btf_seen_place(uv, view);
    btf_Parameters given = btf_parameters(place);
    btf_Surface surface = btf_surface_at(place, given, view);
    fetched[0] = vec4(given.slope, given.horizon, given.penumbra);
    fetched[1] = vec4(given.root_colour, given.level);
    fetched[2] = vec4(given.roughness, given.specular, given.metalness, given.ambient);
    fetched[3] = given.horizon_series;
#if btf_RESIDUAL
    subspace_rows = vec4(surface.subspace.rows, surface.subspace.between, float(surface.subspace.has_planes));
    subspace_tint = surface.subspace.tint;
    for (int k = 0; k <= btf_PLANE_SLICES; k++) subspace_factors[k] = surface.subspace.factors[k];
#endif
#endif
    vec3 bump = btf_normal(surface);
    NORMAL = bump.x * right + bump.y * frame.w * cross(normal, right) + bump.z * normal;

    // Ambient light, light maps and reflections are Godot's own, on the nearest standard material.
    btf_Lobe lobe = btf_lobe(surface, 0);
    vec3 matte = btf_albedo(surface), gloss = lobe.weight + btf_lobe(surface, 1).weight;
    float peak = max(gloss.r, max(gloss.g, gloss.b));
    METALLIC = smoothstep(0.2, 0.5, peak) * smoothstep(1.0, 3.0, peak / (max(matte.r, max(matte.g, matte.b)) + 1e-3)) * smoothstep(0.0, 0.3, view.z);
    ALBEDO = as_colour(as_linear(tint) * (matte + METALLIC * gloss));
    // Godot's head-on reflectance is 0.16 times its square, and its split sum loses 55% of a lobe at full roughness.
    SPECULAR = min(sqrt(peak / (0.16 * (1.0 - 0.55 * lobe.roughness))), 0.5);
    ROUGHNESS = lobe.roughness;
#if btf_BAKED_LIGHT
    AO = mix(1.0, texture(occlusion_texture, (occlusion_on_uv2 ? UV2 : UV) * occlusion_place.xy + occlusion_place.zw).r, occlusion_strength);
    EMISSION = as_colour(emission * as_linear(texture(emission_texture, (emission_on_uv2 ? UV2 : UV) * emission_place.xy + emission_place.zw).rgb));
#endif
}

// All direct light is given as specular, which Godot does not multiply by the albedo.
void light() {
    vec3 view = normalize(in_frame(VIEW, right_and_hand, smooth_normal));
#if btf_TABULATED
    btf_Surface surface = btf_surface(tile_uv, view);
#else
    btf_Surface surface;
    surface.view = view;
    surface.texel = btf_texel(btf_Parameters(fetched[0].xy, fetched[1].rgb, fetched[2].x, fetched[2].y, fetched[2].z, fetched[2].w, fetched[0].z, fetched[0].w, fetched[3], fetched[1].a), view);
#if btf_RESIDUAL
    surface.subspace.rows = subspace_rows.xy;
    surface.subspace.between = subspace_rows.z;
    surface.subspace.has_planes = subspace_rows.w > 0.5;
    surface.subspace.tint = subspace_tint;
    for (int k = 0; k <= btf_PLANE_SLICES; k++) surface.subspace.factors[k] = subspace_factors[k];
#endif
#endif
    vec3 towards = normalize(in_frame(LIGHT, right_and_hand, smooth_normal));
    SPECULAR_LIGHT += LIGHT_COLOR / PI * ATTENUATION * as_linear(tint) * btf_light(surface, towards);
}
