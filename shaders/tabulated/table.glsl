// The angular table of measured pairs: nine of its rows are blended. docs/tabulated.md lays out the texture.

#define btf_ROW {{ ROW }}

uniform highp sampler2D btf_table;
uniform vec4 btf_low[btf_ROW];  // An entry of a row is low + span * texel.
uniform vec4 btf_span[btf_ROW];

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

{% if SELECT == gpu_data.Select.ONE %}
// With one subspace, the nine rows blend into one.
void btf_blend_rows(btf_Corners views, vec3 light, out vec4 terms[btf_TERMS]) {
    btf_Corners lights = btf_corners(1, light);
    btf_Rows a = btf_rows(views, 0, lights), b = btf_rows(views, 1, lights), c = btf_rows(views, 2, lights);
{# Unrolled: software rasterisers leave long loops rolled up, and then index arrays one pixel at a time. #}
{% for k in range(ROW) %}
    terms[{{ k }}] = btf_low[{{ k }}] + btf_span[{{ k }}] * (btf_blend(a, {{ k }}) + btf_blend(b, {{ k }}) + btf_blend(c, {{ k }}));
{% endfor %}
    terms[1].w = lights.payload.x;
{% if OFFSETS %}
    terms[btf_ROW] = vec4(views.payload, 0.0, 0.0);
{% endif %}
}
{% endif %}
