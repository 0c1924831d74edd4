// The subspaces' sum, with weights from the table of measured pairs.

uniform vec2 btf_slope_variances;  // of the two slope features

// What the view alone decides.
struct btf_Subspaces {
    btf_Corners views;
{% if SELECT == gpu_data.Select.BY_VIEW %}
    vec4 planes[3 * btf_LAYERS];  // for each of the three views
{% elif SELECT == gpu_data.Select.ONE %}
    vec4 planes[btf_LAYERS];
{% endif %}
    vec4 common_layers[{{ SHARED }}];  // the relief, and any reflectance maps
};

struct btf_Sum {
    vec3 codes;
    vec4 head;            // the mean colour, and the strength of bump shading
    vec3 variance;        // of the codes over the tile
    vec3 slope_variance;  // the part of that which the slopes make
    float cosine;         // of the measured lights that were blended
};

vec3 btf_weigh(vec4 features, vec4 red, vec4 green, vec4 blue) {
    return vec3(dot(features, red), dot(features, green), dot(features, blue));
}

vec3 btf_slope_variance(vec4 red, vec4 green, vec4 blue) {
    return btf_weigh(vec4(btf_slope_variances, 0.0, 0.0), red * red, green * green, blue * blue);
}

btf_Subspaces btf_subspaces(btf_Point point, btf_Corners views, vec4 layers[{{ SHARED }}]) {
    btf_Subspaces subspaces;
    subspaces.views = views;
{% for g in range(SHARED) %}
    subspaces.common_layers[{{ g }}] = layers[{{ g }}];
{% endfor %}
{% if SELECT == gpu_data.Select.ONE %}
{% for g in range(LAYERS) %}
    subspaces.planes[{{ g }}] = btf_fetch(point.at, {{ SHARED + g }});
{% endfor %}
{% elif SELECT == gpu_data.Select.BY_VIEW %}
    int first;
{% for i in range(3) %}
    first = {{ SHARED }} + int(btf_entry(btf_row(views.index[{{ i }}], 0), 1).w + 0.5) * btf_LAYERS;
{% for g in range(LAYERS) %}
    subspaces.planes[{{ i * LAYERS + g }}] = btf_fetch(point.at, first + {{ g }});
{% endfor %}
{% endfor %}
{% endif %}
    return subspaces;
}

{% if SELECT == gpu_data.Select.ONE %}
btf_Sum btf_sum_terms(btf_Subspaces subspaces, vec4 terms[btf_TERMS]) {
    vec3 codes = terms[0].rgb;
{% for g in range(SHARED + LAYERS) %}
{% set layer = "common_layers[%d]" % g if g < SHARED else "planes[%d]" % (g - SHARED) %}
    codes += btf_weigh(subspaces.{{ layer }}, terms[{{ 2 + 3 * g }}], terms[{{ 3 + 3 * g }}], terms[{{ 4 + 3 * g }}]);
{% endfor %}
    return btf_Sum(codes, terms[0], terms[1].rgb, btf_slope_variance(terms[2], terms[3], terms[4]), terms[1].w);
}

btf_Sum btf_sum(btf_Subspaces subspaces, btf_Point point, vec3 light) {
    vec4 terms[btf_TERMS];
    btf_blend_rows(subspaces.views, light, terms);
    return btf_sum_terms(subspaces, terms);
}
{% else %}
vec3 btf_weigh_layer(vec4 features, ivec2 row, int layer) {
    int k = 2 + 3 * layer;
    return btf_weigh(features, btf_entry(row, k), btf_entry(row, k + 1), btf_entry(row, k + 2));
}

btf_Sum btf_sum(btf_Subspaces subspaces, btf_Point point, vec3 light) {
    btf_Corners lights = btf_corners(1, light);
    vec4 head = vec4(0.0), extra = vec4(0.0), red = vec4(0.0), green = vec4(0.0), blue = vec4(0.0);
    vec3 codes = vec3(0.0);
{% for i in range(3) %}
    for (int j = 0; j < 3; j++) {
        ivec2 row = btf_row(subspaces.views.index[{{ i }}], lights.index[j]);
        float share = subspaces.views.share[{{ i }}] * lights.share[j];
        vec4 second = btf_entry(row, 1);
        head += share * btf_entry(row, 0);
        extra += share * second;
{% if SELECT == gpu_data.Select.BY_VIEW %}
        red += share * btf_entry(row, 2);
        green += share * btf_entry(row, 3);
        blue += share * btf_entry(row, 4);
{% for g in range(1, SHARED) %}
        codes += share * btf_weigh_layer(subspaces.common_layers[{{ g }}], row, {{ g }});
{% endfor %}
{% for g in range(LAYERS) %}
        codes += share * btf_weigh_layer(subspaces.planes[{{ i * LAYERS + g }}], row, {{ SHARED + g }});
{% endfor %}
{% else %}
        // The light helps to choose the subspace, so its planes cannot be fetched any earlier.
        int first = {{ SHARED }} + int(second.w + 0.5) * btf_LAYERS;
{% for g in range(LAYERS) %}
        codes += share * btf_weigh_layer(btf_fetch(point.at, first + {{ g }}), row, {{ SHARED + g }});
{% endfor %}
{% endif %}
    }
{% endfor %}
    codes += head.rgb + btf_weigh(subspaces.common_layers[0], red, green, blue);
    return btf_Sum(codes, head, extra.rgb, btf_slope_variance(red, green, blue), lights.payload.x);
}
{% endif %}

// A matte surface is brighter than the blended measurements by this. It fades out beyond the last ring.
float btf_cosine_gain(btf_Sum sum, vec3 light) {
    return clamp(light.z / sum.cosine, 0.0, {{ twin.LARGEST_COSINE_GAIN }});
}
