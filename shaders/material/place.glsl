// From a pixel's uv and its footprint to its place in the atlas.

#if btf_HEXAGONS
// Hex tiling (Heitz and Neyret 2018, "High-Performance By-Example Noise using a Histogram-Preserving Blending Operator")
// covers the surface with randomly shifted copies of the tile.

uniform vec4 btf_lattice[2];  // for each period of a regular pattern: its cycles over the tile, and its length

vec2 btf_random_shift(vec2 cell) {
    uvec2 bits = uvec2(ivec2(cell) + 32768) * uvec2(1597334673u, 3812015801u);
    uint mixed = bits.x ^ bits.y;
    mixed = (mixed ^ (mixed >> 15u)) * 2246822519u;
    vec2 shift = vec2(uvec2(mixed, mixed * 2654435761u) >> uvec2(16u)) / 65536.0;
    // Whole periods keep a regular pattern in step.
    shift -= fract(dot(shift, btf_lattice[0].xy)) * btf_lattice[0].zw;
    return shift - fract(dot(shift, btf_lattice[1].xy)) * btf_lattice[1].zw;
}

// The height, from 0 to 1, at some texture coordinates of the tile.
float btf_height_code(btf_Place place, vec2 st) {
    return btf_read(place, btf_patches(st, false).st, btf_HEIGHT_SLICE).a + btf_ZERO;
}

// Averaged normals and roughnesses would dull the gloss. So copies meet in a narrow band, where the one that stands
// highest shows (Mikkelsen 2022, "Practical Real-Time Hex-Tiling"), and most pixels read only one.
btf_Place btf_among_hexagons(btf_Place place, vec2 uv) {
    const float hexagons = 2.5;          // across the tile's shorter side
    const float height_contrast = 12.0;  // octaves of share, from the lowest texel to the highest
    vec2 square = hexagons * uv * btf_size / min(btf_size.x, btf_size.y);
    vec2 skewed = vec2(square.x - square.y / sqrt(3.0), 2.0 * square.y / sqrt(3.0));
    vec2 cell = floor(skewed), within = skewed - cell;
    float upper = step(1.0, within.x + within.y);
    vec2 a = place.st + btf_random_shift(cell + upper);
    vec2 b = place.st + btf_random_shift(cell + vec2(1.0 - upper, upper));
    vec2 c = place.st + btf_random_shift(cell + vec2(upper, 1.0 - upper));
    vec3 heights = vec3(btf_height_code(place, a), btf_height_code(place, b), btf_height_code(place, c));
    vec3 share = abs(vec3(1.0 - within.x - within.y, upper - within.x, upper - within.y));
    share *= share * share * exp2(height_contrast * heights);

    // The two largest shares are blended, by how far each is above the third and above half the first.
    float most = max(share.x, max(share.y, share.z)), least = min(share.x, min(share.y, share.z));
    float middle = share.x + share.y + share.z - most - least, threshold = max(least, 0.5 * most);
    vec2 first = share.x == most ? a : share.y == most ? b : c;
    vec2 last = share.z == least ? c : share.y == least ? b : a;
    place.st = first;
    place.other = a + b + c - last - first;
    place.blend = max(middle - threshold, 0.0) / max(most + middle - 2.0 * threshold, 1e-9);
    return place;
}
#endif

// dx and dy are the derivatives of uv across and down the screen. The place's coordinates are still the tile's.
btf_Place btf_place(vec2 uv, vec2 dx, vec2 dy) {
    btf_Place place;
    place.st = vec2(uv.x, -uv.y);
    place.tone = 1.0;
    place.bevel = vec2(0.0);
    place.other = vec2(0.0);
    place.blend = 0.0;
#if btf_PAIRS == 0
    for (int k = 0; k < btf_MAP_SLICES + btf_PLANE_SLICES; k++) place.texels[k] = vec4(0.0);
#endif
    dx *= vec2(btf_size.x, -btf_size.y);  // Gradients flip with v, or an anisotropic filter would blur the wrong way.
    dy *= vec2(btf_size.x, -btf_size.y);
    place.dx = dx / btf_atlas_size();
    place.dy = dy / btf_atlas_size();
    float footprint = max(dot(dx, dx), dot(dy, dy));
#if btf_FILTER_TAPS > 1
    // An anisotropic filter blurs less, down to the narrow side of the footprint.
    footprint = max(min(dot(dx, dx), dot(dy, dy)), footprint / float(btf_FILTER_TAPS * btf_FILTER_TAPS));
#endif
#if btf_LAYOUT
    footprint *= btf_atlas.z * btf_atlas.z;
#endif
    place.level = 0.5 * log2(max(footprint, 1.0));
#if btf_BOARDS
    vec3 joints = btf_joints(place.st * btf_size, abs(dx) + abs(dy));
    place.bevel = joints.xy;
    place.tone = joints.z;
#endif
#if btf_HEXAGONS
    place = btf_among_hexagons(place, uv);
#endif
    return place;
}

// From the tile's coordinates to the atlas's. Cuts are blended up to some level of the mipmap.
btf_Place btf_in_atlas(btf_Place place, float last_blended_level) {
#if btf_LAYOUT
    float block_level = log2(btf_atlas.z * btf_cells.x / btf_blocks.x);
#else
    float block_level = 0.0;
#endif
    btf_Patches patches = btf_patches(place.st, place.level < max(block_level - 0.5, last_blended_level));
    if (place.level >= last_blended_level) patches.blend = 0.0;
#if btf_HEXAGONS
    if (place.blend > 0.0) {  // The second copy takes the place of any second patch.
        patches.other = btf_patches(place.other, false).st;
        patches.blend = place.blend;
    }
#endif
    place.st = patches.st;
    place.other = patches.other;
    place.blend = patches.blend;
    place.tone *= patches.tone;
    return place;
}

// The height in texels, averaged over about `footprint` texels. For displacing vertices.
float btf_height(vec2 uv, float footprint) {
    btf_Place place = btf_place(uv, vec2(footprint / btf_size.x, 0.0), vec2(0.0, footprint / btf_size.y));
    const float every_level = 99.0;  // A cut that is not blended would be a step in the mesh, at any distance.
    place = btf_in_atlas(place, every_level);
    float height = btf_height_at(place, vec2(0.0));
    if (place.blend > 0.0) height = mix(height, btf_height_at(place, place.other - place.st), place.blend);
#if btf_BOARDS
    vec2 apart = abs(btf_past_joint(vec2(uv.x, -uv.y) * btf_size));
    float shown = min(2.0 * btf_joint.x / max(footprint, 1.0), 1.0);  // of a joint that is narrower than the footprint
    height += shown * btf_BEVEL_SLOPE * min(min(apart.x, apart.y) - btf_joint.x, 0.0);
#endif
    return btf_own_depth * height;
}
