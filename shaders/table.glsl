// The angular table: find the three measured directions around a vector, and read the rows of their pairs.
// docs/plugin.md lays out both textures.

uniform highp sampler2D btf_table;
uniform highp sampler2D btf_directions;
uniform vec4 btf_low[btf_ROW];  // An entry of a row is low + span * texel.
uniform vec4 btf_span[btf_ROW];
uniform ivec3 btf_counts;  // lights; where the views' and the lights' triangles start in btf_directions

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
    return btf_Corners(ivec3(a.w, b.w, c.w), share, payload);
}

ivec2 btf_row(int view, int light) {
    int pair = view * btf_counts.x + light;
    return ivec2((pair & {{ gpu_data.PAIRS_IN_ROW - 1 }}) * btf_ROW, pair >> {{ gpu_data.PAIRS_IN_ROW.bit_length() - 1 }});
}

vec4 btf_code(ivec2 row, int k) {
    return texelFetch(btf_table, ivec2(row.x + k, row.y), 0);
}

vec4 btf_entry(ivec2 row, int k) {
    return btf_low[k] + btf_span[k] * btf_code(row, k);
}

// The rows of one view under the three lights, and their shares of the whole.
struct btf_Rows {
    ivec2 a, b, c;
    vec3 share;
};

btf_Rows btf_rows(btf_Corners views, int corner, btf_Corners lights) {
    int view = views.index[corner];
    ivec3 light = lights.index;
    return btf_Rows(btf_row(view, light.x), btf_row(view, light.y), btf_row(view, light.z), views.share[corner] * lights.share);
}

vec4 btf_blend(btf_Rows rows, int k) {
    return rows.share.x * btf_code(rows.a, k) + rows.share.y * btf_code(rows.b, k) + rows.share.z * btf_code(rows.c, k);
}

{% if SELECT != gpu_data.Select.ONE %}
// For debug views: the subspace that counts most.
int btf_subspace(vec3 view, vec3 light) {
    btf_Corners v = btf_corners(0, view), l = btf_corners(1, light);
    int i = v.share.x > max(v.share.y, v.share.z) ? 0 : v.share.y > v.share.z ? 1 : 2;
    int j = l.share.x > max(l.share.y, l.share.z) ? 0 : l.share.y > l.share.z ? 1 : 2;
    return int(btf_entry(btf_row(v.index[i], l.index[j]), 1).w + 0.5);
}
{% else %}
int btf_subspace(vec3 view, vec3 light) { return 0; }
{% endif %}
