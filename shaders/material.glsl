// A BTF material. btfrender/material/twin.py is its NumPy twin.
//
//   vec3 btf_shade(vec2 uv, vec3 view, vec3 light)
//
// gives the linear radiance under a unit light, its cosine included. uv counts tiles, v up the image. view and
// light are unit vectors away from the surface, with x along u, y along v and z the normal. Call it from
// uniform control flow, as it takes derivatives. GLSL 3.30 and ES 3.00; the host defines the btf_ constants.

#include "table.glsl"
#include "texels.glsl"
#include "relief.glsl"

const float btf_AMBIENT = 0.08;       // What neighbouring slopes scatter into the dark side of a bump.
const float btf_LEAST_LIGHT_Z = 0.1;  // Below this, relief shading stops growing and the cosine fades it out.
const float btf_LARGEST_GAIN = 4.0;   // Caps the brightening of a light far above all those measured.

// The part of shading that varies slowly. With one subspace it is the whole table, and a vertex shader can
// do it for a fine mesh. With several there is nothing to interpolate, and this does nothing.
void btf_smooth(vec3 view, vec3 light, out vec4 terms[btf_TERMS]) {
#if btf_SELECT == 0
    btf_Corners views = btf_corners(0, view), lights = btf_corners(1, light);
    btf_Rows a = btf_rows(views, 0, lights), b = btf_rows(views, 1, lights), c = btf_rows(views, 2, lights);
#define btf_TERM(k) terms[k] = btf_low[k] + btf_span[k] * (btf_blend(a, k) + btf_blend(b, k) + btf_blend(c, k));
    btf_EACH_TERM(btf_TERM)
    terms[1].w = lights.payload.x;
#if btf_OFFSETS
    terms[btf_ROW] = vec4(views.payload, 0.0, 0.0);
#endif
#else
    terms[0] = vec4(0.0);
#endif
}

#ifndef btf_VERTEX

vec3 btf_weigh(vec4 features, vec4 red, vec4 green, vec4 blue) {
    return vec3(dot(features, red), dot(features, green), dot(features, blue));
}

// From the sum of the features, which is in sRGB codes, to radiance.
vec3 btf_radiance(btf_Point point, vec3 light, vec3 codes, vec4 head, vec4 extra, vec3 slope_variance) {
    // A mipmap averages codes, which is darker than averaging light. The variance that it hid is added back
    // through the curve's second derivative, and so is what a shallower relief has lost.
    vec3 hidden = extra.rgb * point.hidden + slope_variance * max(1.0 - btf_DEPTH * btf_DEPTH, 0.0) * (1.0 - point.hidden);
    codes = max(mix(head.rgb, codes, point.trust), 0.0);
    vec3 base = (codes + 0.055) / 1.055;
    vec3 root = pow(base, vec3(0.4));
    vec3 radiance = mix(root * base * base, codes / 12.92, step(codes, vec3(0.04045))) + 1.509 * root * hidden;
    // This makes a matte surface exact between measured lights, and fades it out beyond the last ring.
    radiance *= clamp(light.z / extra.w, 0.0, btf_LARGEST_GAIN);
#if btf_BUMP
    vec2 slope = point.relief.xy * btf_ranges.x * head.w;
    float facing = max(1.0 - dot(slope, light.xy) / max(light.z, btf_LEAST_LIGHT_Z), 0.0);
    // Slopes that are filtered or flattened away still tilt the surface out of the light.
    float unseen = max(1.0 - btf_DEPTH * btf_DEPTH * (1.0 - point.hidden), 0.0) * head.w * head.w;
    unseen *= (btf_slope_variances.x + btf_slope_variances.y) * btf_ranges.x * btf_ranges.x;
    radiance *= mix(facing * inversesqrt(1.0 + dot(slope, slope) + unseen), 1.0, btf_AMBIENT);
#endif
    return radiance * btf_self_shadow(point, light);
}

vec3 btf_slope_variance(vec4 red, vec4 green, vec4 blue) {
    return btf_weigh(vec4(btf_slope_variances, 0.0, 0.0), red * red, green * green, blue * blue);
}

#if btf_SELECT == 0

vec3 btf_shade_smooth(vec2 uv, vec3 view, vec3 light, vec4 terms[btf_TERMS]) {
    btf_Point point = btf_point(uv, view, terms[btf_TERMS - 1].xy * float(btf_OFFSETS));
    vec3 codes = terms[0].rgb + btf_weigh(point.relief, terms[2], terms[3], terms[4]);
    for (int g = 1; g <= btf_LAYERS; g++) {
        codes += btf_weigh(btf_fetch(point.at, g), terms[2 + 3 * g], terms[3 + 3 * g], terms[4 + 3 * g]);
    }
    return btf_radiance(point, light, codes, terms[0], terms[1], btf_slope_variance(terms[2], terms[3], terms[4]));
}

#else

vec3 btf_shade_smooth(vec2 uv, vec3 view, vec3 light, vec4 terms[btf_TERMS]) {
    btf_Corners views = btf_corners(0, view), lights = btf_corners(1, light);
    btf_Point point = btf_point(uv, view, views.payload);
    vec4 head = vec4(0.0), extra = vec4(0.0), red = vec4(0.0), green = vec4(0.0), blue = vec4(0.0);
    vec3 codes = vec3(0.0);
    for (int i = 0; i < 3; i++) {
        vec4 planes[btf_LAYERS];
        for (int j = 0; j < 3; j++) {
            ivec2 row = btf_row(views.index[i], lights.index[j]);
            float share = views.share[i] * lights.share[j];
            vec4 second = btf_entry(row, 1);
            head += share * btf_entry(row, 0);
            extra += share * second;
#if btf_SELECT == 1  // The view chooses the subspace, and the relief is weighted like a plane.
            red += share * btf_entry(row, 2);
            green += share * btf_entry(row, 3);
            blue += share * btf_entry(row, 4);
#endif
            for (int g = 0; g < btf_LAYERS; g++) {
                if (j == 0 || btf_SELECT == 2) planes[g] = btf_fetch(point.at, 1 + int(second.w + 0.5) * btf_LAYERS + g);
                int k = 5 + 3 * g;
                codes += share * btf_weigh(planes[g], btf_entry(row, k), btf_entry(row, k + 1), btf_entry(row, k + 2));
            }
        }
    }
    codes += head.rgb + btf_weigh(point.relief, red, green, blue);
    return btf_radiance(point, light, codes, head, vec4(extra.rgb, lights.payload.x), btf_slope_variance(red, green, blue));
}

#endif

vec3 btf_shade(vec2 uv, vec3 view, vec3 light) {
    vec4 terms[btf_TERMS];
    btf_smooth(view, light, terms);
    return btf_shade_smooth(uv, view, light, terms);
}

#endif
