// The subspaces' sum, with weights from an atlas. btfrender/shading/version2/atlas.py is its twin.
// The residual is a sum of terms, each a function of view and light times a colour that is mixed from the features.
{% set side = atlas.tiles.shape[1] %}
{% set groups = atlas.low.size // 4 %}

uniform highp sampler2D btf_table;

const vec2 btf_CELL = 1.0 / vec2({{ table_shape[1] }}.0, {{ table_shape[0] }}.0);  // of the atlas, in texture coordinates

// What the view alone decides.
struct btf_Subspaces {
    vec2 tiles[3];  // the middles of the three views' first tiles
    vec3 share;
    vec3 colours[{{ 4 * groups }}];  // of each term, for a byte of 255
    vec3 base;                     // what bytes of 0 stand for
};

vec2 btf_tile(int view) {
    ivec2 place = ivec2(view & {{ gpu_data.ATLAS_VIEWS_IN_ROW - 1 }}, view >> {{ gpu_data.ATLAS_VIEWS_IN_ROW.bit_length() - 1 }});
    return (vec2(place) * vec2({{ groups }}.0, 1.0) + 0.5) * {{ side }}.0 * btf_CELL;
}

{# One term's colour, from the weights of a constant and of the features. #}
{% macro colour_of(weights) -%}
{{ weights[0] | glsl }}
{%- for g in range(1 + LAYERS) %}

        + {{ weights[1 + 4 * g : 5 + 4 * g].T | times("layers[%d]" % g) }}
{%- endfor %}
{%- endmacro %}
btf_Subspaces btf_subspaces(btf_Corners views, vec4 layers[{{ 1 + LAYERS }}]) {
    btf_Subspaces subspaces;
{% for i in range(3) %}
    subspaces.tiles[{{ i }}] = btf_tile(views.index[{{ i }}]);
{% endfor %}
    subspaces.share = views.share;
{% for term in range(4 * groups) %}
    subspaces.colours[{{ term }}] = {{ colour_of(atlas.span[term] * atlas.colours[term]) }};
{% endfor %}
    subspaces.base = vec3(0.0);
{% for term in range(4 * groups) %}
    subspaces.base += subspaces.colours[{{ term }}] * {{ (atlas.low / atlas.span)[term] | glsl }};
{% endfor %}
    return subspaces;
}

vec4 btf_terms(btf_Subspaces subspaces, vec2 place) {
    return subspaces.share.x * textureLod(btf_table, subspaces.tiles[0] + place, 0.0)
         + subspaces.share.y * textureLod(btf_table, subspaces.tiles[1] + place, 0.0)
         + subspaces.share.z * textureLod(btf_table, subspaces.tiles[2] + place, 0.0);
}

// In root codes.
vec3 btf_residual(btf_Subspaces subspaces, vec3 light) {
    float height = max(light.z, 0.0);
    vec2 place = light.xy * inversesqrt(1.0 + height) * 0.5 * {{ side - 1 }}.0 * btf_CELL;  // Lambert's equal-area disc
    vec3 codes = subspaces.base;
    vec4 terms;
{% for g in range(groups) %}
    terms = btf_terms(subspaces, place + vec2({{ g * side }}.0 * btf_CELL.x, 0.0));
{% for part in "xyzw" %}
    codes += subspaces.colours[{{ 4 * g + loop.index0 }}] * terms.{{ part }};
{% endfor %}
{% endfor %}
    return codes * sqrt(height);
}
