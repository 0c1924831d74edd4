// Subspaces that the view and the light select. The nine measured pairs around them are blended, each with the planes of
// its own subspace. btfrender/shading/subspaces.py describes them, and is the twin.

#if btf_PAIRS
#define btf_ROW_ENTRIES (2 + 3 * btf_COMMON_SLICES + 3 * btf_OWN_SLICES)
#if btf_COMMON_SLICES > 0
#define btf_FIRST_OWN_SLICE (btf_FEATURE_SLICE + btf_COMMON_SLICES)
#else
#define btf_FIRST_OWN_SLICE (btf_FEATURE_SLICE + 1)
#endif

uniform vec4 btf_row_low[btf_ROW_ENTRIES];  // An entry of a pair's row is low + span * texel.
uniform vec4 btf_row_span[btf_ROW_ENTRIES];

// What the view and the texel decide.
struct btf_Subspace {
    btf_Place place;
    btf_Corners views;
#if btf_COMMON_SLICES > 0
    vec4 features[btf_COMMON_SLICES];
#endif
#if btf_PAIRS == 1 && btf_OWN_SLICES > 0
    vec4 planes[3 * btf_OWN_SLICES];  // of each view's subspace, times that view's share
#endif
};

// What a light decides.
struct btf_Lights {
#if btf_LIGHT_GRID
    vec2 in_tile;  // in the table's coordinates
#else
    btf_Corners corners;
#endif
    // A matte surface is brighter by this than under the lights that are blended. It fades out beyond the last ring.
    float cosine_gain;
};

#if btf_LIGHT_GRID
// The first texel of a view's tile.
vec2 btf_tile(int view) {
    return vec2(ivec2(view & 7, view >> 3)) * btf_table_layout[1].w;
}

vec4 btf_row_texel(int view, int light, int entry) {
    return texelFetch(btf_table, ivec3(ivec2(btf_tile(view) + 0.5), entry), 0);
}

btf_Lights btf_lights(vec3 light) {
    vec2 node = clamp(0.5 + 0.5 * btf_on_disc(light), 0.0, 1.0) * (btf_table_layout[1].w - 1.0);
    return btf_Lights((node + 0.5) / btf_table_layout[0].xy, max(light.z, 0.0));
}

// The texel of an entry in one view's rows, blended over the lights.
vec4 btf_under_lights(int view, btf_Lights lights, int entry) {
    vec3 tile = vec3(btf_tile(view), float(entry) + 0.5) / btf_table_layout[0].xyz;
    return textureLod(btf_table, vec3(tile.xy + lights.in_tile, tile.z), 0.0);
}
#else
vec4 btf_row_texel(int view, int light, int entry) {
    return texelFetch(btf_table, ivec3(light, view, entry), 0);
}

btf_Lights btf_lights(vec3 light) {
    const float largest_gain = 4.0;
    btf_Corners corners = btf_corners(light, true);
    return btf_Lights(corners, clamp(light.z * 32767.0 / btf_payload(corners, 0), 0.0, largest_gain));
}

vec4 btf_under_lights(int view, btf_Lights lights, int entry) {
    ivec3 light = lights.corners.index;
    vec3 share = lights.corners.share;
    return share.x * btf_row_texel(view, light.x, entry) + share.y * btf_row_texel(view, light.y, entry) + share.z * btf_row_texel(view, light.z, entry);
}
#endif

// The subspace that a measured pair selects.
int btf_selected(int view, int light) {
    return int(btf_row_texel(view, light, 1).a * 255.0 + 0.5);
}

btf_Subspace btf_subspace_at(btf_Place place, vec3 view) {
    btf_Subspace subspace;
    subspace.place = place;
    subspace.views = btf_corners(view, false);
#if btf_COMMON_SLICES > 0
    for (int k = 0; k < btf_COMMON_SLICES; k++) subspace.features[k] = btf_features(place, btf_FEATURE_SLICE + k);
    subspace.features[0] *= vec4(btf_drawn_depth(), btf_drawn_depth(), 1.0, 1.0);
#endif
#if btf_PAIRS == 1 && btf_OWN_SLICES > 0
    for (int i = 0; i < 3; i++) {
        int first = btf_FIRST_OWN_SLICE + btf_OWN_SLICES * btf_selected(subspace.views.index[i], 0);
        for (int k = 0; k < btf_OWN_SLICES; k++) {
            subspace.planes[i * btf_OWN_SLICES + k] = subspace.views.share[i] * btf_features(place, first + k);
        }
    }
#endif
    return subspace;
}

vec4 btf_entry(int entry, vec4 texel) {
    return btf_row_low[entry] + btf_row_span[entry] * texel;
}

// An entry, blended over the views too.
vec4 btf_blended(btf_Corners views, btf_Lights lights, int entry) {
    return btf_entry(entry, views.share.x * btf_under_lights(views.index.x, lights, entry)
        + views.share.y * btf_under_lights(views.index.y, lights, entry) + views.share.z * btf_under_lights(views.index.z, lights, entry));
}

// The features, summed under their weights. The rows' mean colour is left for the caller to add.
vec3 btf_weighed_features(btf_Subspace subspace, btf_Lights lights) {
    btf_Corners views = subspace.views;
    vec3 codes = vec3(0.0);
#if btf_COMMON_SLICES > 0
    for (int k = 0; k < btf_COMMON_SLICES; k++) {
        vec4 features = subspace.features[k];
        int red = 2 + 3 * k;
        codes += vec3(dot(features, btf_blended(views, lights, red)), dot(features, btf_blended(views, lights, red + 1)),
            dot(features, btf_blended(views, lights, red + 2)));
    }
#endif
#if btf_OWN_SLICES > 0
    for (int i = 0; i < 3; i++) {
        int view = views.index[i];
        for (int k = 0; k < btf_OWN_SLICES; k++) {
            int red = 2 + 3 * (btf_COMMON_SLICES + k);
#if btf_PAIRS == 1
            vec4 planes = subspace.planes[i * btf_OWN_SLICES + k];
            codes += vec3(dot(planes, btf_entry(red, btf_under_lights(view, lights, red))),
                dot(planes, btf_entry(red + 1, btf_under_lights(view, lights, red + 1))),
                dot(planes, btf_entry(red + 2, btf_under_lights(view, lights, red + 2))));
#else
            // The light helps to select the subspace, so its planes cannot be fetched any earlier.
            for (int j = 0; j < 3; j++) {
                int light = lights.corners.index[j];
                vec4 planes = btf_features(subspace.place, btf_FIRST_OWN_SLICE + btf_OWN_SLICES * btf_selected(view, light) + k);
                codes += views.share[i] * lights.corners.share[j] * vec3(dot(planes, btf_entry(red, btf_row_texel(view, light, red))),
                    dot(planes, btf_entry(red + 1, btf_row_texel(view, light, red + 1))),
                    dot(planes, btf_entry(red + 2, btf_row_texel(view, light, red + 2))));
            }
#endif
        }
    }
#endif
    return codes;
}

// What they add to the square root of a BRDF's radiance.
vec3 btf_residual(btf_Subspace subspace, vec3 light) {
    btf_Lights lights = btf_lights(light);
    vec3 codes = btf_blended(subspace.views, lights, 0).rgb + btf_weighed_features(subspace, lights);
    return codes * sqrt(lights.cosine_gain);
}
#endif
