// The residual: the subspace that holds what the reflectance leaves of the photographs, as a change of its square root.
// btfrender/shading/residual.py describes it, and is its twin.

#ifdef GL_ES
precision mediump float;
#endif
#if btf_RESIDUAL
// btf_table has the weights over a square grid of lights in x and y, with one grid for each group of four side by side.
// z runs through a square grid of views, row by row. The texture unit interpolates three of those four dimensions.
uniform highp vec4 btf_grids;  // the light grid's extent in x and in y, the step between groups, and the view grid's side
uniform vec4 btf_weight_spans;  // A weight of the first group is its span times (texel - zero).
uniform vec3 btf_mean_colour;   // times the gain's span. The table's offsets include the gain's effect on this.
#if btf_PLANE_SLICES > 0
// Each plane's RGB and its share of the texel's tint, times its own span and its weight's.
uniform vec4 btf_plane_colours[4 * btf_PLANE_SLICES];
#endif

// What the view and the texel decide.
struct btf_Subspace {
    highp vec2 rows;  // z in the two rows of views around this one
    float between;    // how far it is from the first to the second
    vec3 tint;        // the hue of the texel's root colour
    bool has_planes;  // false in the distance
    // What each group's weights multiply: ones and the root colour's length, with their spans, and then the planes.
    vec4 factors[1 + btf_PLANE_SLICES];
};

// The table's x and y for a direction, in one group's grid.
highp vec2 btf_in_grid(vec3 direction, int group) {
    return 0.5 * btf_grids.xy * btf_on_disc(direction) + vec2((float(group) + 0.5) * btf_grids.z, 0.5);
}

#if btf_OFFSETS
uniform float btf_offset_span;

// A measured view's misregistration, in texels to the right and down. One more grid holds it, over the views.
vec2 btf_view_offset(vec3 view) {
    return (textureLod(btf_table, vec3(btf_in_grid(view, 1 + btf_PLANE_SLICES), 0.0), 0.0).yx - btf_ZERO) * btf_offset_span;
}
#endif

btf_Subspace btf_subspace_at(btf_Place place, vec3 view, vec3 root_colour, float detail) {
    const float tint_floor = 0.02;  // gives black a hue: grey
    btf_Subspace subspace;
    highp float side = btf_grids.w;
    highp vec2 node = clamp(0.5 + 0.5 * btf_on_disc(view), 0.0, 1.0) * (side - 1.0);
    highp float row = min(floor(node.y), side - 2.0);
    subspace.rows = (node.x + 0.5 + side * vec2(row, row + 1.0)) / (side * side);
    subspace.between = node.y - row;

    vec3 lifted = root_colour + tint_floor;
    subspace.tint = normalize(lifted);
    subspace.factors[0] = btf_weight_spans * vec4(1.0, 1.0, 1.0, dot(subspace.tint, lifted));
    subspace.has_planes = detail > 0.0;
    for (int k = 1; k <= btf_PLANE_SLICES; k++) {
        subspace.factors[k] = btf_fetch(place, btf_MAP_SLICES + k - 1) * detail;
    }
    return subspace;
}

// One group's weights, over their spans.
vec4 btf_weights(btf_Subspace subspace, highp vec2 in_grid, int group) {
    in_grid.x += float(group) * btf_grids.z;
    vec4 first = textureLod(btf_table, vec3(in_grid, subspace.rows.x), 0.0);
    vec4 second = textureLod(btf_table, vec3(in_grid, subspace.rows.y), 0.0);
    return first * (1.0 - subspace.between) + (second * subspace.between - btf_ZERO);
}

// What it adds to the square root of the radiance.
vec3 btf_residual(btf_Subspace subspace, vec3 light) {
    highp vec2 in_grid = btf_in_grid(light, 0);
    vec4 offset_and_gain = btf_weights(subspace, in_grid, 0);
    vec4 sums = subspace.factors[0] * offset_and_gain;  // rgb as they are, and a to be tinted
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
    // A Lambertian surface's radiance goes as the cosine, so a change of its square root goes as the root of that.
    return (sums.rgb + sums.a * subspace.tint) * sqrt(max(light.z, 0.0));
}
#endif
#ifdef GL_ES
precision highp float;
#endif
