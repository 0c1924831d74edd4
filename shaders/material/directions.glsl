// Finding the three measured directions around a vector. btfrender/shading/pair_volume.py lays out the records that
// this reads, and triangulation.py is its twin.

// Lambert's equal-area projection of a direction, from -1 to 1.
vec2 btf_on_disc(vec3 direction) {
    return direction.xy * inversesqrt(1.0 + max(direction.z, 0.0));
}

#if btf_RESIDUAL
uniform mediump sampler3D btf_table;  // of weights: see residual.glsl
#elif btf_PAIRS
uniform highp sampler3D btf_table;  // of weights, and of records that have 16 bits: see subspaces.glsl
#endif

#if btf_PAIRS
// The table's width, height and depth, and its first row of records. Then the first record of a light triangle, the first
// of the finder, the finder's side, and the side of any grid of lights.
uniform vec4 btf_table_layout[2];

const float btf_SIGNED_ZERO = 32768.0;  // in a record

struct btf_Corners {
    ivec3 index;   // of the measured views or lights
    vec3 share;    // They sum to 1.
    ivec2 record;  // where their triangle is in the table
};

// The remainder and the quotient of two whole numbers.
vec2 btf_divided(float number, float divisor) {
    float quotient = floor((number + 0.5) / divisor);
    return vec2(number - quotient * divisor, quotient);
}

ivec2 btf_record(float number) {
    return ivec2(btf_divided(number, btf_table_layout[0].x) + vec2(0.5, 0.5 + btf_table_layout[0].w));
}

// Four whole numbers of 16 bits, to within a float's rounding.
vec4 btf_field(ivec2 record, int field) {
    return 65280.0 * texelFetch(btf_table, ivec3(record, 2 * field), 0) + 255.0 * texelFetch(btf_table, ivec3(record, 2 * field + 1), 0);
}

btf_Corners btf_corners(vec3 direction, bool is_light) {
    const float least_z = 1e-4;  // lifts a direction off the horizon, which keeps it inside the triangles
    direction.z = max(direction.z, least_z);
    float side = btf_table_layout[1].z;
    vec2 cell = floor(clamp(0.5 + 0.5 * btf_on_disc(direction), 0.0, 1.0) * (side - 1.0) + 0.5);
    vec2 place = btf_divided(cell.y * side + cell.x, btf_table_layout[0].z);
    vec4 found = texelFetch(btf_table, ivec3(btf_record(btf_table_layout[1].y + place.y), int(place.x + 0.5)), 0);

    btf_Corners corners;
    corners.record = btf_record(floor(dot(is_light ? found.zw : found.xy, vec2(65280.0, 255.0)) + 0.5));
    vec4 first = btf_field(corners.record, 0), second = btf_field(corners.record, 1), third = btf_field(corners.record, 2);
    vec3 a = first.xyz - btf_SIGNED_ZERO, b = second.xyz - btf_SIGNED_ZERO, c = third.xyz - btf_SIGNED_ZERO;
    vec3 turned = cross(direction, a);
    // A direction near an edge may lie just outside the triangle of its cell.
    vec3 share = max(vec3(dot(direction, cross(b, c)), -dot(turned, c), dot(turned, b)), 1e-9);
    corners.share = share / (share.x + share.y + share.z);
    corners.index = ivec3(vec3(first.w, second.w, third.w) + 0.5);
    return corners;
}

// What the corners carry, blended: a view's misregistration in rows (0) and in columns (1), or a light's cosine (0).
float btf_payload(btf_Corners corners, int part) {
    return dot(corners.share, btf_field(corners.record, 3 + part).xyz - btf_SIGNED_ZERO);
}

#if btf_OFFSETS
// A measured view's misregistration, in texels to the right and down.
vec2 btf_view_offset(vec3 view) {
    btf_Corners views = btf_corners(view, false);
    return vec2(btf_payload(views, 1), btf_payload(views, 0)) / 256.0;
}
#endif
#endif
