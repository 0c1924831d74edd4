// Made by packages/godot/build.py from btfrender's shaders/material/, which has the comments.
#ifdef GL_ES
precision highp float;
precision highp int;
#endif
#define btf_NO_RELIEF 0
#define btf_BUMP 1
#define btf_OCCLUSION_MAPPING 2
#define btf_DISPLACEMENT 3
#define btf_TERMS 1
void btf_smooth(vec3 view, vec3 light, out vec4 terms[btf_TERMS]) {
    terms[0] = vec4(0.0);
}
#define btf_HEIGHT_SLICE 0
#define btf_COLOUR_SLICE 1
#define btf_SHADOW_SLICE 2
#define btf_FINISH_SLICE (2 + btf_HORIZONS)
#define btf_RELIEF_SLICE (btf_HEIGHT_APART * (2 + btf_HORIZONS + btf_FINISH))
#define btf_MAP_SLICES (2 + btf_HORIZONS + btf_FINISH + btf_HEIGHT_APART)
uniform highp sampler2DArray btf_planes : filter_linear_mipmap_anisotropic, repeat_enable;
uniform vec2 btf_size;
uniform vec4 btf_low[btf_MAP_SLICES];
uniform vec4 btf_span[btf_MAP_SLICES];
struct btf_Place {
    vec2 st;
    vec2 dx, dy;
    float level;
    vec2 other;
    float blend;
};
vec4 btf_read(btf_Place place, vec2 st, int slice) {
#if btf_FILTER_TAPS > 1
    return textureGrad(btf_planes, vec3(st, float(slice)), place.dx, place.dy);
#else
    return textureLod(btf_planes, vec3(st, float(slice)), place.level);
#endif
}
#if btf_HEX_TILING
uniform vec4 btf_lattice[2];
vec2 btf_random_shift(vec2 cell) {
    uvec2 bits = uvec2(ivec2(cell) + 32768) * uvec2(1597334673u, 3812015801u);
    uint mixed = bits.x ^ bits.y;
    mixed = (mixed ^ (mixed >> 15u)) * 2246822519u;
    vec2 shift = vec2(uvec2(mixed, mixed * 2654435761u) >> uvec2(16u)) / 65536.0;
    shift -= fract(dot(shift, btf_lattice[0].xy)) * btf_lattice[0].zw;
    return shift - fract(dot(shift, btf_lattice[1].xy)) * btf_lattice[1].zw;
}
btf_Place btf_among_hexagons(btf_Place place, vec2 uv) {
    const float hexagons = 2.5;
    const float height_contrast = 12.0;
    vec2 square = hexagons * uv * btf_size / min(btf_size.x, btf_size.y);
    vec2 skewed = vec2(square.x - square.y / sqrt(3.0), 2.0 * square.y / sqrt(3.0));
    vec2 cell = floor(skewed), within = skewed - cell;
    float upper = step(1.0, within.x + within.y);
    vec2 a = place.st + btf_random_shift(cell + upper);
    vec2 b = place.st + btf_random_shift(cell + vec2(1.0 - upper, upper));
    vec2 c = place.st + btf_random_shift(cell + vec2(upper, 1.0 - upper));
    vec3 heights = vec3(btf_read(place, a, btf_HEIGHT_SLICE).a, btf_read(place, b, btf_HEIGHT_SLICE).a, btf_read(place, c, btf_HEIGHT_SLICE).a);
    vec3 share = abs(vec3(1.0 - within.x - within.y, upper - within.x, upper - within.y));
    share *= share * share * exp2(height_contrast * heights);
    float most = max(share.x, max(share.y, share.z)), least = min(share.x, min(share.y, share.z));
    float middle = share.x + share.y + share.z - most - least, threshold = max(least, 0.5 * most);
    vec2 first = share.x == most ? a : share.y == most ? b : c;
    vec2 last = share.z == least ? c : share.y == least ? b : a;
    place.st = first;
    place.other = a + b + c - last - 2.0 * first;
    place.blend = max(middle - threshold, 0.0) / max(most + middle - 2.0 * threshold, 1e-9);
    return place;
}
#endif
btf_Place btf_place(vec2 uv, vec2 dx, vec2 dy) {
    btf_Place place;
    place.st = vec2(uv.x, -uv.y);
    place.dx = vec2(dx.x, -dx.y);
    place.dy = vec2(dy.x, -dy.y);
    place.other = vec2(0.0);
    place.blend = 0.0;
    dx *= btf_size;
    dy *= btf_size;
    float footprint = max(dot(dx, dx), dot(dy, dy));
#if btf_FILTER_TAPS > 1
    footprint = max(min(dot(dx, dx), dot(dy, dy)), footprint / float(btf_FILTER_TAPS * btf_FILTER_TAPS));
#endif
    place.level = 0.5 * log2(max(footprint, 1.0));
#if btf_HEX_TILING
    place = btf_among_hexagons(place, uv);
#endif
    return place;
}
vec4 btf_fetch(btf_Place place, int slice) {
    vec4 texel = btf_read(place, place.st, slice);
#if btf_HEX_TILING
    if (place.blend > 0.0) texel = mix(texel, btf_read(place, place.st + place.other, slice), place.blend);
#endif
    return texel;
}
vec4 btf_maps(btf_Place place, int slice) {
    return btf_low[slice] + btf_span[slice] * btf_fetch(place, slice);
}
float btf_height_at(btf_Place place, vec2 shift) {
    vec3 where = vec3(place.st + shift, float(btf_HEIGHT_SLICE));
    float texel = textureLod(btf_planes, where, place.level).a;
#if btf_HEX_TILING
    if (place.blend > 0.0) texel = mix(texel, textureLod(btf_planes, where + vec3(place.other, 0.0), place.level).a, place.blend);
#endif
    return btf_low[btf_HEIGHT_SLICE].a + btf_span[btf_HEIGHT_SLICE].a * texel;
}
float btf_height(vec2 uv, float footprint) {
    return btf_height_at(btf_place(uv, vec2(footprint / btf_size.x, 0.0), vec2(0.0, footprint / btf_size.y)), vec2(0.0));
}
uniform float btf_depth = 1.0;
uniform float btf_parallax_share;
const float btf_LEAST_VIEW_Z = 0.2;
struct btf_Probe {
    float rise;
    float stride;
    float gap;
};
btf_Probe btf_secant_step(btf_Place place, vec2 run, btf_Probe last) {
    const float least_rate = 0.7;
    const float least_squared_stride = 1e-4;
    float gap = btf_height_at(place, run * last.rise) - last.rise;
    float squared = last.stride * last.stride + least_squared_stride;
    float stride = gap * squared / max((last.gap - gap) * last.stride, least_rate * squared);
    return btf_Probe(last.rise + stride, stride, gap);
}
float btf_hit(btf_Place place, vec2 run) {
#if btf_RELIEF == btf_OCCLUSION_MAPPING
    const int steps = 9;
    float top = btf_low[btf_HEIGHT_SLICE].a + btf_span[btf_HEIGHT_SLICE].a;
    float stride = -2.0 * top / float(steps), rise = top, gap = stride, last_gap = stride;
    for (int k = 0; k < steps; k++) {
        rise += stride;
        last_gap = gap;
        gap = btf_height_at(place, run * rise) - rise;
        if (gap >= 0.0) break;
    }
    float back = -stride * max(gap, 0.0) / max(gap - last_gap, 1e-6);
    return btf_secant_step(place, run, btf_Probe(rise + back, back, gap)).rise;
#else
    float height = btf_height_at(place, vec2(0.0));
    return btf_secant_step(place, run, btf_secant_step(place, run, btf_Probe(height, height, height))).rise;
#endif
}
vec2 btf_parallax(btf_Place place, vec3 view, float detail) {
    vec2 across = vec2(view.x, -view.y) / btf_size;
#if btf_RELIEF == btf_DISPLACEMENT
    return (btf_parallax_share - 1.0) * detail * across / max(view.z, 0.5) * btf_height_at(place, vec2(0.0));
#elif btf_RELIEF == btf_OCCLUSION_MAPPING || (btf_RELIEF == btf_BUMP && btf_PARALLAX)
    float gain = btf_parallax_share * btf_depth;
#if btf_RELIEF == btf_OCCLUSION_MAPPING
    gain += (1.0 - btf_parallax_share) * max(btf_depth - 1.0, 0.0);
#endif
    vec2 run = across * (gain * detail / max(view.z, btf_LEAST_VIEW_Z));
    return run * btf_hit(place, run);
#else
    return vec2(0.0);
#endif
}
uniform highp sampler3D btf_lobe_table : filter_linear, repeat_disable;
uniform vec4 btf_gains;
uniform vec3 btf_anisotropy;
uniform float btf_grazing;
uniform float btf_sheen;
const vec3 btf_LOBE_TABLE_SIZE = vec3(24.0, 8.0, 7.0);
const float btf_DIELECTRIC_F0 = 0.04;
const float btf_LEAST_NoV = 0.05;
struct btf_Parameters {
    vec2 slope;
    vec3 root_colour;
    float roughness, specular, metalness, ambient;
    float horizon, penumbra;
    vec4 horizon_series;
    float level;
};
struct btf_Texel {
    vec3 normal, tangent;
    float NoV, ToV;
    float alpha, view_masking;
    vec3 diffuse, f0, fresnel_rise, ambient;
    float horizon, penumbra;
    vec4 horizon_series;
    float table_z;
};
float btf_inverse_V_Smith(float cosine, float alpha) {
    float a2 = alpha * alpha;
    return cosine + sqrt(a2 + (1.0 - a2) * cosine * cosine);
}
float btf_inverse_D_GGX(float stretched_sin2, float NoH, float alpha) {
    float ellipse = stretched_sin2 + (alpha * NoH) * (alpha * NoH);
    return ellipse * ellipse;
}
vec3 btf_F_Schlick(vec3 f0, vec3 rise, float VoH) {
    float square = (1.0 - VoH) * (1.0 - VoH);
    return f0 + rise * (square * square);
}
float btf_DV_Charlie(float sin2, float NoV, float NoL) {
    return 0.5 * sin2 / (NoV + NoL * (1.0 - NoV));
}
btf_Texel btf_texel(btf_Parameters given, vec3 view) {
    const float fresnel_damping = 8.0;
    btf_Texel texel;
    texel.normal = normalize(vec3(-given.slope, 1.0));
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
float btf_horizon(btf_Texel texel, vec3 towards) {
#if btf_HORIZONS
    vec2 xy = towards.xy;
    return texel.horizon + dot(texel.horizon_series, vec4(xy, xy.x * xy.x - xy.y * xy.y, 2.0 * xy.x * xy.y));
#else
    return texel.horizon;
#endif
}
float btf_visibility(btf_Texel texel, vec3 light) {
    const float setting_cosine = 0.05;
    float clearance = light.z - btf_horizon(texel, light);
    float edge = clearance * inversesqrt(texel.penumbra * texel.penumbra + clearance * clearance);
    return (0.5 + 0.5 * edge) * clamp(light.z / setting_cosine, 0.0, 1.0);
}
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
vec2 btf_lobe_albedo(float NoV, float alpha) {
    vec4 level = vec4(0.782, 0.798, 1.0, 1.0) + alpha * (vec4(29.591, 0.167, 32.363, 9.285) + alpha * vec4(-21.971, -0.089, -19.212, 15.887));
    vec4 slope = vec4(3.821, -1.78, 2.277, -1.125) + alpha * (vec4(-12.114, 0.41, 4.156, -28.874) + alpha * vec4(33.527, -0.467, 46.427, 81.866));
    vec4 bend = vec4(31.744, 0.987, 33.398, 8.503) + alpha * (vec4(-12.453, -0.591, -40.224, 20.674) + alpha * vec4(-19.632, 0.583, 48.747, -76.311));
    vec4 sums = level + NoV * (slope + NoV * bend);
    return clamp(sums.xy / sums.zw, 0.0, 1.0);
}
vec4 btf_table_gains(btf_Texel texel, float stretched_sin2, float NoH, float VoL) {
    const float middle_widths = 2.0;
    float sine = sqrt(stretched_sin2);
    vec2 place = vec2(sine / (sine + middle_widths * texel.alpha * NoH), 0.5 - 0.5 * VoL);
    place = place * (1.0 - 1.0 / btf_LOBE_TABLE_SIZE.xy) + 0.5 / btf_LOBE_TABLE_SIZE.xy;
    vec4 roots = textureLod(btf_lobe_table, vec3(place, texel.table_z), 0.0);
    return roots * roots;
}
vec3 btf_reflectance(btf_Texel texel, vec3 view, vec3 light, bool with_lobe) {
    float VoL = dot(view, light), NoL = dot(texel.normal, light);
    float inverse_length = inversesqrt(max(2.0 + 2.0 * VoL, 1e-8));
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
#if btf_RESIDUAL
uniform highp sampler3D btf_table : filter_linear, repeat_disable;
uniform vec4 btf_grids;
uniform vec4 btf_weight_spans;
uniform vec3 btf_mean_colour;
#if btf_PLANE_SLICES > 0
uniform vec4 btf_plane_colours[4 * btf_PLANE_SLICES];
#endif
const float btf_ZERO = 128.0 / 255.0;
struct btf_Subspace {
    vec2 rows;
    float between;
    vec3 tint;
    bool has_planes;
    vec4 factors[1 + btf_PLANE_SLICES];
};
vec2 btf_on_disc(vec3 direction) {
    return direction.xy * inversesqrt(1.0 + max(direction.z, 0.0));
}
vec2 btf_in_grid(vec3 direction, int group) {
    return 0.5 * btf_grids.xy * btf_on_disc(direction) + vec2((float(group) + 0.5) * btf_grids.z, 0.5);
}
#if btf_OFFSETS
uniform float btf_offset_span;
vec2 btf_view_offset(vec3 view) {
    return (textureLod(btf_table, vec3(btf_in_grid(view, 1 + btf_PLANE_SLICES), 0.0), 0.0).yx - btf_ZERO) * btf_offset_span;
}
#endif
btf_Subspace btf_subspace_at(btf_Place place, vec3 view, vec3 root_colour, float detail) {
    const float tint_floor = 0.02;
    btf_Subspace subspace;
    float side = btf_grids.w;
    vec2 node = clamp(0.5 + 0.5 * btf_on_disc(view), 0.0, 1.0) * (side - 1.0);
    float row = min(floor(node.y), side - 2.0);
    subspace.rows = (node.x + 0.5 + side * vec2(row, row + 1.0)) / (side * side);
    subspace.between = node.y - row;
    vec3 lifted = root_colour + tint_floor;
    subspace.tint = normalize(lifted);
    subspace.factors[0] = btf_weight_spans * vec4(1.0, 1.0, 1.0, dot(subspace.tint, lifted));
    subspace.has_planes = detail > 0.0;
    for (int k = 1; k <= btf_PLANE_SLICES; k++) subspace.factors[k] = vec4(0.0);
    if (subspace.has_planes) {
        for (int k = 1; k <= btf_PLANE_SLICES; k++) {
            subspace.factors[k] = btf_fetch(place, btf_MAP_SLICES + k - 1) * detail - btf_ZERO * detail;
        }
    }
    return subspace;
}
vec4 btf_weights(btf_Subspace subspace, vec2 in_grid, int group) {
    in_grid.x += float(group) * btf_grids.z;
    vec4 first = textureLod(btf_table, vec3(in_grid, subspace.rows.x), 0.0);
    vec4 second = textureLod(btf_table, vec3(in_grid, subspace.rows.y), 0.0);
    return first * (1.0 - subspace.between) + (second * subspace.between - btf_ZERO);
}
vec3 btf_with_residual(vec3 radiance, btf_Subspace subspace, vec3 light) {
    const float black = 0.001;
    vec2 in_grid = btf_in_grid(light, 0);
    vec4 offset_and_gain = btf_weights(subspace, in_grid, 0);
    vec4 sums = subspace.factors[0] * offset_and_gain;
    sums.rgb -= offset_and_gain.a * btf_mean_colour;
#if btf_PLANE_SLICES > 0
    if (subspace.has_planes) {
        for (int k = 1; k <= btf_PLANE_SLICES; k++) {
            vec4 planes = subspace.factors[k] * btf_weights(subspace, in_grid, k);
            sums += planes.x * btf_plane_colours[4 * k - 4] + planes.y * btf_plane_colours[4 * k - 3]
                  + planes.z * btf_plane_colours[4 * k - 2] + planes.w * btf_plane_colours[4 * k - 1];
        }
    }
#endif
    vec3 residual = (sums.rgb + sums.a * subspace.tint) * sqrt(max(light.z, 0.0));
    vec3 root = sqrt(abs(radiance) + black) + residual;
    return max(root * abs(root) - black, 0.0);
}
#endif
uniform vec4 btf_finish;
uniform vec4 btf_distance;
uniform vec4 btf_lobes[2];
uniform float btf_mean_horizon;
uniform float btf_exposure;
struct btf_Surface {
    vec3 view;
    btf_Texel texel;
#if btf_RESIDUAL
    btf_Subspace subspace;
#endif
};
float btf_detail(btf_Place place) {
    return clamp(btf_distance.w - place.level, 0.0, 1.0);
}
btf_Place btf_seen_place(vec2 uv, vec3 view) {
    btf_Place place = btf_place(uv, dFdx(uv), dFdy(uv));
#if btf_OFFSETS
    place.st += btf_view_offset(view) / btf_size;
#endif
    if (btf_detail(place) > 0.0) place.st += btf_parallax(place, view, btf_detail(place));
    return place;
}
btf_Parameters btf_parameters(btf_Place place) {
    const float least_roughness = 0.15;
    vec4 relief = btf_maps(place, btf_RELIEF_SLICE), colour = btf_maps(place, btf_COLOUR_SLICE);
    btf_Parameters given;
    given.root_colour = max(colour.rgb, 0.0);
#if btf_HORIZONS
    vec4 shadows = btf_maps(place, btf_SHADOW_SLICE);
    given.slope = vec2(relief.r, shadows.r);
    given.horizon = shadows.a;
    given.horizon_series = vec4(relief.g, shadows.g, relief.b, shadows.b);
#else
    given.slope = relief.rg;
    given.horizon = relief.b;
    given.horizon_series = vec4(0.0);
#endif
#if btf_FINISH
    vec3 finish = max(btf_maps(place, btf_FINISH_SLICE).rgb, 0.0);
#else
    vec3 finish = btf_finish.rgb;
#endif
    given.specular = finish.r;
    given.metalness = min(finish.g, 1.0);
    given.ambient = finish.b;
    float depth = btf_RELIEF == btf_NO_RELIEF ? 0.0 : btf_depth;
    float flattened = clamp(1.0 - depth * depth, 0.0, 1.0);
    given.slope *= depth;
    given.horizon_series *= depth;
    given.horizon = mix(given.horizon, btf_mean_horizon, 1.0 - depth);
    given.roughness = max(max(colour.a, least_roughness), mix(colour.a, btf_distance.x, flattened));
    given.level = mix(place.level, btf_LOBE_TABLE_SIZE.z - 1.0, flattened);
    given.penumbra = btf_finish.a + min(given.level * btf_distance.y, btf_distance.z);
    return given;
}
btf_Surface btf_surface_at(btf_Place place, btf_Parameters given, vec3 view) {
    btf_Surface surface;
    surface.view = view;
    surface.texel = btf_texel(given, view);
#if btf_RESIDUAL
    surface.subspace = btf_subspace_at(place, view, given.root_colour, btf_detail(place));
#endif
    return surface;
}
btf_Surface btf_surface(vec2 uv, vec3 view) {
    btf_Place place = btf_seen_place(uv, view);
    return btf_surface_at(place, btf_parameters(place), view);
}
vec3 btf_radiance(btf_Surface surface, vec3 light, bool with_lobe) {
    vec3 radiance = btf_reflectance(surface.texel, surface.view, light, with_lobe);
#if btf_RESIDUAL
    radiance = btf_with_residual(radiance, surface.subspace, light);
#endif
    return btf_exposure * radiance;
}
vec3 btf_light(btf_Surface surface, vec3 light) {
    return btf_radiance(surface, light, true);
}
vec3 btf_shade(vec2 uv, vec3 view, vec3 light) {
    return btf_light(btf_surface(uv, view), light);
}
vec3 btf_shade_smooth(vec2 uv, vec3 view, vec3 light, vec4 terms[btf_TERMS]) {
    return btf_shade(uv, view, light);
}
vec3 btf_matte(btf_Surface surface, vec3 light) {
    return btf_radiance(surface, light, false);
}
struct btf_Lobe {
    vec3 direction;
    float roughness;
    vec3 weight;
};
btf_Lobe btf_lobe(btf_Surface surface, int number) {
    btf_Texel texel = surface.texel;
    float alpha = min(texel.alpha * btf_lobes[number].a, 1.0);
    vec2 albedo = btf_lobe_albedo(clamp(texel.NoV, btf_LEAST_NoV, 1.0), alpha);
    vec3 weight = texel.f0 * albedo.x + max(texel.fresnel_rise, 0.0) * albedo.y;
    vec3 mirror = reflect(-surface.view, texel.normal);
    vec3 direction = normalize(mix(mirror, texel.normal, alpha * alpha) + vec3(0.0, 0.0, 1e-4));
    float open = btf_lobe_visibility(texel, direction, mirror.z, alpha);
    return btf_Lobe(direction, sqrt(alpha), btf_exposure * open * btf_lobes[number].rgb * weight);
}
vec3 btf_sampled_albedo(btf_Surface surface) {
    const float cosine = 0.714, sine = 0.7;
    vec3 sum = vec3(0.0);
    for (int k = 0; k < 3; k++) {
        float azimuth = radians(120.0) * float(k);
        sum += btf_matte(surface, vec3(sine * cos(azimuth), sine * sin(azimuth), cosine));
    }
    return sum / (3.0 * cosine);
}
#ifdef btf_PLANE_SLICES
uniform vec4 btf_ambient_terms[6];
vec3 btf_albedo(btf_Surface surface) {
#if btf_PLANE_SLICES > 0
    if (btf_ambient_terms[0].a == 0.0) return btf_sampled_albedo(surface);
#endif
    btf_Texel texel = surface.texel;
    vec3 view = surface.view;
    float horizon = max(texel.horizon, 0.0), tilt = 1.0 - max(view.z, 0.0);
    vec3 open = texel.diffuse * (1.0 - horizon * horizon) * (0.5 + 0.5 * texel.normal.z) + texel.ambient;
    vec3 albedo = open * (btf_ambient_terms[0].rgb + tilt * btf_ambient_terms[1].rgb) + btf_ambient_terms[2].rgb + tilt * btf_ambient_terms[3].rgb;
    return max(albedo + (view.x * view.x - view.y * view.y) * btf_ambient_terms[4].rgb + view.x * view.y * btf_ambient_terms[5].rgb, 0.0);
}
vec3 btf_normal(btf_Surface surface) {
    return surface.texel.normal;
}
#else
vec3 btf_albedo(btf_Surface surface) {
    return btf_sampled_albedo(surface);
}
vec3 btf_normal(btf_Surface surface) {
    return vec3(0.0, 0.0, 1.0);
}
#endif
