// Finding the three measured directions around a vector. docs/tabulated.md lays out the texture.

uniform highp sampler2D btf_directions;
uniform ivec3 btf_counts;  // the number of lights, and where the views' and the lights' triangles start

const int btf_GRID = {{ gpu_data.GRID }};
const float btf_LEAST_Z = {{ triangulation.LEAST_Z }};  // Lifts a direction off the horizon, which keeps it inside the triangles.
const int btf_LONGEST_WALK = 24;  // triangles: enough to cross a grid cell among the densest directions

struct btf_Corners {
    ivec3 index;
    vec3 share;
    vec2 payload;  // blended: a view's misregistration, or the measured lights' cosine
};

vec4 btf_direction_texel(int k) {
    return texelFetch(btf_directions, ivec2(k & {{ gpu_data.DIRECTIONS_WIDTH - 1 }}, k >> {{ gpu_data.DIRECTIONS_WIDTH.bit_length() - 1 }}), 0);
}

// kind: 0 for views, 1 for lights. A grid gives a triangle nearby, and a short walk finds the right one.
btf_Corners btf_corners(int kind, vec3 direction) {
    direction.z = max(direction.z, btf_LEAST_Z);
    ivec2 cell = clamp(ivec2((direction.xy * 0.5 + 0.5) * float(btf_GRID)), 0, btf_GRID - 1);
    int triangle = int(btf_direction_texel(cell.y * btf_GRID + cell.x)[kind]);
    int at = 0;
    vec4 a, b, c;
    vec3 share;
    for (int walked = 0; walked < btf_LONGEST_WALK; walked++) {
        at = btf_counts[1 + kind] + {{ gpu_data.TEXELS_PER_TRIANGLE }} * triangle;
        a = btf_direction_texel(at);
        b = btf_direction_texel(at + 1);
        c = btf_direction_texel(at + 2);
        share = vec3(dot(a.xyz, direction), dot(b.xyz, direction), dot(c.xyz, direction));
        float least = min(share.x, min(share.y, share.z));
        if (least > -1e-5) break;  // Rounding must not send it back and forth across an edge.
        vec3 across = btf_direction_texel(at + 3).xyz;
        triangle = int(least == share.x ? across.x : least == share.y ? across.y : across.z);
    }
    share = max(share, 0.0);
    share /= share.x + share.y + share.z;
    vec2 payload = vec2(dot(share, btf_direction_texel(at + 4).xyz), dot(share, btf_direction_texel(at + 5).xyz));
    return btf_Corners(ivec3(vec3(a.w, b.w, c.w)), share, payload);
}
