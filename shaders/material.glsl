// A BTF material. btfrender/shading/twin.py is its NumPy twin.
//
//   vec3 btf_shade(vec2 uv, vec3 view, vec3 light)
//
// gives the linear radiance under a unit light, its cosine included. uv counts tiles, v up the image. view and
// light are unit vectors away from the surface, with x along u, y along v and z the normal. Call it from
// uniform control flow, as it takes derivatives. GLSL 3.30 and ES 3.00.

// A vertex and a fragment shader must agree on precision, and the table's indices need more than 16 bits.
#ifdef GL_ES
precision highp float;
precision highp int;
#endif

#define btf_LAYERS {{ LAYERS }}
#define btf_ROW {{ ROW }}
#define btf_TERMS {{ TERMS }}

{% include "table.glsl" %}
{% include "texels.glsl" %}
{% include "relief.glsl" %}

const float btf_AMBIENT = {{ bump.AMBIENT }};  // What neighbouring slopes scatter into the dark side of a bump.
const float btf_LEAST_LIGHT_Z = {{ bump.LEAST_LIGHT_Z }};  // Below this, relief shading stops growing and the cosine fades it out.
const float btf_LARGEST_GAIN = {{ twin.LARGEST_COSINE_GAIN }};  // Caps the brightening of a light far above all those measured.

// E[f(c)] = f(E[c]) + f''(c) Var(c) / 2, where f decodes sRGB.
const float btf_HALF_SRGB_CURVATURE = 0.5 * {{ colour.GAMMA }} * ({{ colour.GAMMA }} - 1.0) / pow(1.0 + {{ colour.OFFSET }}, 2.0);

// The part of shading that varies slowly. With one subspace it is the whole table, and a vertex shader can
// do it for a fine mesh. With several there is nothing to interpolate, and this does nothing.
void btf_smooth(vec3 view, vec3 light, out vec4 terms[btf_TERMS]) {
{% if SELECT == gpu_data.Select.ONE %}
    btf_Corners views = btf_corners(0, view), lights = btf_corners(1, light);
    btf_Rows a = btf_rows(views, 0, lights), b = btf_rows(views, 1, lights), c = btf_rows(views, 2, lights);
{# Unrolled: software rasterisers leave long loops rolled up, and then index arrays one pixel at a time. #}
{% for k in range(ROW) %}
    terms[{{ k }}] = btf_low[{{ k }}] + btf_span[{{ k }}] * (btf_blend(a, {{ k }}) + btf_blend(b, {{ k }}) + btf_blend(c, {{ k }}));
{% endfor %}
    terms[1].w = lights.payload.x;
{% if OFFSETS %}
    terms[btf_ROW] = vec4(views.payload, 0.0, 0.0);
{% endif %}
{% else %}
    terms[0] = vec4(0.0);
{% endif %}
}

{% if not vertex %}

vec3 btf_weigh(vec4 features, vec4 red, vec4 green, vec4 blue) {
    return vec3(dot(features, red), dot(features, green), dot(features, blue));
}

// From the sum of the features, which is in sRGB codes, to radiance.
vec3 btf_radiance(btf_Point point, vec3 light, vec3 codes, vec4 head, vec4 extra, vec3 slope_variance) {
    // A mipmap averages codes, which is darker than averaging light. The variance that it hid is added back
    // through the curve's second derivative, and so is what a shallower relief has lost.
    vec3 hidden = extra.rgb * point.hidden + slope_variance * max(1.0 - btf_DEPTH * btf_DEPTH, 0.0) * (1.0 - point.hidden);
    codes = max(mix(head.rgb, codes, point.contrast), 0.0);
    vec3 base = (codes + {{ colour.OFFSET }}) / (1.0 + {{ colour.OFFSET }});
    vec3 root = pow(base, vec3({{ colour.GAMMA }} - 2.0));
    vec3 radiance = mix(root * base * base, codes / {{ colour.TOE_SLOPE }}, step(codes, vec3({{ colour.TOE_CODE }}))) + btf_HALF_SRGB_CURVATURE * root * hidden;
    // This makes a matte surface exact between measured lights, and fades it out beyond the last ring.
    radiance *= clamp(light.z / extra.w, 0.0, btf_LARGEST_GAIN);
{% if BUMP %}
    vec2 slope = point.relief.xy * btf_ranges.x * head.w;
    float facing = max(1.0 - dot(slope, light.xy) / max(light.z, btf_LEAST_LIGHT_Z), 0.0);
    // Slopes that are filtered or flattened away still tilt the surface out of the light.
    float unseen = max(1.0 - btf_DEPTH * btf_DEPTH * (1.0 - point.hidden), 0.0) * head.w * head.w;
    unseen *= (btf_slope_variances.x + btf_slope_variances.y) * btf_ranges.x * btf_ranges.x;
    radiance *= mix(facing * inversesqrt(1.0 + dot(slope, slope) + unseen), 1.0, btf_AMBIENT);
{% endif %}
    return radiance * btf_self_shadow(point, light);
}

vec3 btf_slope_variance(vec4 red, vec4 green, vec4 blue) {
    return btf_weigh(vec4(btf_slope_variances, 0.0, 0.0), red * red, green * green, blue * blue);
}

{% if SELECT == gpu_data.Select.ONE %}

vec3 btf_shade_smooth(vec2 uv, vec3 view, vec3 light, vec4 terms[btf_TERMS]) {
    btf_Point point = btf_point(uv, view, {{ "terms[btf_ROW].xy" if OFFSETS else "vec2(0.0)" }});
    vec3 codes = terms[0].rgb + btf_weigh(point.relief, terms[2], terms[3], terms[4]);
    for (int g = 1; g <= btf_LAYERS; g++) {
        codes += btf_weigh(btf_fetch(point.at, g), terms[2 + 3 * g], terms[3 + 3 * g], terms[4 + 3 * g]);
    }
    return btf_radiance(point, light, codes, terms[0], terms[1], btf_slope_variance(terms[2], terms[3], terms[4]));
}

{% else %}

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
{% if SELECT == gpu_data.Select.BY_VIEW %}
            // The view chooses the subspace, and the relief is weighted like a plane.
            red += share * btf_entry(row, 2);
            green += share * btf_entry(row, 3);
            blue += share * btf_entry(row, 4);
{% endif %}
            for (int g = 0; g < btf_LAYERS; g++) {
                {{ "if (j == 0) " if SELECT == gpu_data.Select.BY_VIEW else "" }}planes[g] = btf_fetch(point.at, 1 + int(second.w + 0.5) * btf_LAYERS + g);
                int k = 5 + 3 * g;
                codes += share * btf_weigh(planes[g], btf_entry(row, k), btf_entry(row, k + 1), btf_entry(row, k + 2));
            }
        }
    }
    codes += head.rgb + btf_weigh(point.relief, red, green, blue);
    return btf_radiance(point, light, codes, head, vec4(extra.rgb, lights.payload.x), btf_slope_variance(red, green, blue));
}

{% endif %}

vec3 btf_shade(vec2 uv, vec3 view, vec3 light) {
    vec4 terms[btf_TERMS];
    btf_smooth(view, light, terms);
    return btf_shade_smooth(uv, view, light, terms);
}

{% endif %}
