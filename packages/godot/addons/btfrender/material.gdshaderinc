// Made by packages/godot/build.py from btfrender's shaders/material/, which has the comments.
#ifdef GL_ES
precision highp float;
precision highp int;
#endif
#define btf_NO_RELIEF 0
#define btf_BUMP 1
#define btf_OCCLUSION_MAPPING 2
#define btf_DISPLACEMENT 3
uniform float btf_depth = 1.0;
#if btf_EDITS
uniform vec3 btf_colour;
uniform float btf_roughness;
uniform float btf_own_depth;
uniform vec3 btf_own_colour;
uniform vec2 btf_luminances;
const vec3 btf_LUMINANCE = vec3(0.2126, 0.7152, 0.0722);
float btf_largest(vec3 colour) {
    return max(colour.r, max(colour.g, colour.b));
}
float btf_kept_contrast() {
    float white = max(btf_largest(btf_own_colour) * btf_luminances.y, 1.0);
    return clamp((white / max(btf_largest(btf_colour), 1e-4) - 1.0) / (btf_luminances.y - 1.0), 0.0, 1.0);
}
float btf_contrast_gain(vec3 colour) {
    const float darkest = 0.1;
    return mix(1.0 / max(dot(colour, btf_LUMINANCE) / btf_luminances.x, darkest), 1.0, btf_kept_contrast());
}
vec3 btf_dyed(vec3 radiance) {
    float fitting = -btf_largest(-btf_colour / btf_own_colour), own_luminance = dot(btf_own_colour, btf_LUMINANCE);
    float kept = btf_kept_contrast() * fitting * fitting * own_luminance / max(dot(btf_colour, btf_LUMINANCE), 1e-4);
    return kept * radiance + (btf_colour - kept * btf_own_colour) / own_luminance * dot(radiance, btf_LUMINANCE);
}
#else
const float btf_roughness = 1.0;
const float btf_own_depth = 1.0;
#endif
float btf_drawn_depth() {
    return btf_RELIEF == btf_NO_RELIEF ? 0.0 : btf_depth * btf_own_depth;
}
uniform vec2 btf_size;
#if btf_LAYOUT == 2 || btf_BOARDS
#define btf_HEXAGONS 0
#else
#define btf_HEXAGONS (btf_HEX_TILING)
#endif
#if btf_LAYOUT
uniform highp sampler3D btf_layout : filter_linear, repeat_disable;
uniform vec3 btf_atlas;
uniform vec4 btf_cells;
uniform vec2 btf_blocks;
#endif
vec2 btf_atlas_size() {
#if btf_LAYOUT
    return btf_atlas.xy;
#else
    return btf_size;
#endif
}
uvec2 btf_hash(ivec2 numbers) {
    uvec2 bits = uvec2(numbers) * uvec2(1597334673u, 3812015801u) + uvec2(2654435761u, 668265263u);
    return (bits ^ (bits >> uvec2(15u))) * 2246822519u;
}
#if btf_BOARDS
uniform vec4 btf_boards;
uniform vec2 btf_joint;
const float btf_BEVEL_SLOPE = 0.7;
vec2 btf_repeated(vec2 numbers, vec2 counts) {
#if btf_HEX_TILING
    return numbers;
#else
    return numbers - counts * floor((numbers + 0.5) / counts);
#endif
}
vec2 btf_turned(vec2 pair) {
    return btf_joint.y > 0.5 ? pair.yx : pair;
}
vec3 btf_on_board(vec2 texel) {
    const float stagger_spread = 0.3, row_stride = 1021.0;
    texel = btf_turned(texel);
    float row = btf_repeated(floor(texel / btf_boards.xy), btf_boards.zw).y;
    float stagger = fract(0.5 * row) + stagger_spread * float(btf_hash(ivec2(int(row))).x >> 24u) / 256.0;
    texel.x += floor(stagger * btf_boards.x + 1e-3);
    vec2 board = floor(texel / btf_boards.xy);
    float number = btf_repeated(board, btf_boards.zw).x + row_stride * row;
    return vec3(texel - board * btf_boards.xy, number);
}
vec2 btf_past_joint(vec2 texel) {
    vec2 within = btf_on_board(texel).xy;
    return within - btf_boards.xy * step(0.5 * btf_boards.xy, within);
}
vec3 btf_joints(vec2 texel, vec2 footprint) {
    const float gap_share = 0.45, gap_darkness = 0.8;
    vec2 box = clamp(btf_turned(footprint), vec2(1.0), btf_boards.xy);
    vec2 before = btf_past_joint(texel) - 0.5 * box, after = before + box;
    float gap = gap_share * btf_joint.x;
    vec2 tone = 1.0 - gap_darkness * (clamp(after, -gap, gap) - clamp(before, -gap, gap)) / box;
    vec2 slope = btf_turned(btf_BEVEL_SLOPE * (min(abs(after), btf_joint.x) - min(abs(before), btf_joint.x)) / box);
    return vec3(slope.x, -slope.y, tone.x * tone.y);
}
#endif
#if btf_LAYOUT == 2
int btf_wang_tile(ivec2 cell) {
    uvec2 zeros = uvec2(1u) | (uvec2(1u) << uvec2(ivec2(btf_cells.zw) & ivec2(15)));
    uvec2 colours = (btf_hash(cell.yx) >> uvec2(16u)) & ~zeros;
    colours = (colours >> uvec2(cell & ivec2(15))) & uvec2(3u);
    return int(colours.x + 4u * colours.y);
}
#endif
struct btf_Patches {
    vec2 st;
    vec2 other;
    float blend;
    float tone;
};
#if btf_LAYOUT
vec2 btf_through(vec2 within, vec4 node) {
    int high = int(255.0 * node.b + 0.5);
    return (within + 255.0 * node.rg + vec2(ivec2(high & 7, high & 56)) * vec2(256.0, 32.0)) / btf_atlas.xy;
}
vec4 btf_shares(vec2 after, vec4 node) {
    int alpha = int(255.0 * node.a + 0.5);
    float both = float((alpha >> 5) + 8 * (int(255.0 * node.b + 0.5) >> 6)), down = floor(0.2 * both + 0.1);
    vec2 quarter = vec2(both - 5.0 * down, down);
    after = mix(after, clamp(4.0 * after - quarter + 1.0, 0.0, 1.0), min(quarter, 1.0));
    vec2 before = 1.0 - after;
    vec3 weights = vec3(after.x * before.y, before.x * after.y, after.x * after.y);
    vec3 owner = vec3(ivec3(alpha & 1, (alpha >> 1) & 3, (alpha >> 3) & 3));
    vec3 from_corner = vec3(dot(weights, min(owner, 1.0)), dot(weights.yz, step(2.0, owner.yz)), weights.z * step(3.0, owner.z));
    return vec4(1.0, from_corner) - vec4(from_corner, 0.0);
}
#endif
btf_Patches btf_patches(vec2 st, bool is_narrow) {
    btf_Patches patches = btf_Patches(st, st, 0.0, 1.0);
#if btf_LAYOUT
#if btf_BOARDS
    const float tone_spread = 0.4;
    vec3 board = btf_on_board(st * btf_size);
    uvec2 bits = btf_hash(ivec2(board.zz));
    st = (btf_turned(board.xy) + vec2(uvec2((bits.x >> 8u) & 4095u, bits.x >> 20u))) / (btf_cells.xy * btf_cells.zw);
    patches.tone += tone_spread * (float(bits.y >> 24u) / 256.0 - 0.5);
#endif
#if btf_LAYOUT == 2 && btf_HEX_TILING == 0
    st = fract(st);
#endif
    vec2 in_cells = st * btf_cells.zw, in_cell = fract(in_cells);
    vec2 within = in_cell * btf_cells.xy, in_blocks = in_cell * btf_blocks + (is_narrow ? 0.0 : 0.5);
#if btf_LAYOUT == 2
    ivec3 first = ivec3(ivec2(in_blocks), btf_wang_tile(ivec2(floor(in_cells))));
#else
    ivec3 first = ivec3(ivec2(in_blocks), 0);
#endif
    vec4 node = texelFetch(btf_layout, first, 0);
    if (is_narrow && node.a > 0.0) {
        vec4 shares = btf_shares(fract(in_blocks), node);
        vec2 larger = max(shares.xz, shares.yw), smaller = min(shares.xz, shares.yw);
        ivec2 column = ivec2(step(shares.xz, shares.yw));
        bool is_lower = larger.y >= larger.x;
        int row = int(is_lower), own = is_lower ? column.y : column.x;
        float most = max(larger.x, larger.y), across = min(larger.x, larger.y), beside = is_lower ? smaller.y : smaller.x;
        float second = max(across, beside), third = max(min(across, beside), is_lower ? smaller.x : smaller.y);
        ivec2 other = beside > across ? ivec2(1 - own, row) : ivec2(column.x + column.y - own, 1 - row);
        node = texelFetch(btf_layout, first + ivec3(own, row, 0), 0);
        patches.other = btf_through(within, texelFetch(btf_layout, first + ivec3(other, 0), 0));
        patches.blend = (second - third) / (most + second - 2.0 * third + 1e-6);
    }
    patches.st = btf_through(within, node);
#endif
    return patches;
}
#define btf_HEIGHT_SLICE 0
#define btf_COLOUR_SLICE 1
#define btf_SHADOW_SLICE 2
#define btf_FINISH_SLICE (2 + btf_HORIZONS)
#define btf_FINE_SLICE (btf_FINISH_SLICE + btf_FINISH)
#define btf_RELIEF_SLICE (btf_HEIGHT_APART * (btf_FINE_SLICE + btf_FINE_SLOPES))
#if btf_BRDF
#define btf_MAP_SLICES (btf_FINE_SLICE + btf_FINE_SLOPES + btf_HEIGHT_APART)
#else
#define btf_MAP_SLICES 1
#endif
#define btf_FEATURE_SLICE (btf_BRDF * btf_MAP_SLICES)
const mediump float btf_ZERO = 128.0 / 255.0;
uniform highp sampler2DArray btf_planes : filter_linear_mipmap_anisotropic, repeat_enable;
uniform vec4 btf_low[btf_MAP_SLICES];
uniform vec4 btf_span[btf_MAP_SLICES];
struct btf_Place {
    vec2 st;
    vec2 dx, dy;
    float level;
    float tone;
    vec2 bevel;
    vec2 other;
    float blend;
#if btf_PAIRS == 0
    mediump vec4 texels[btf_MAP_SLICES + btf_PLANE_SLICES];
#endif
};
mediump vec4 btf_read(btf_Place place, vec2 st, int slice) {
#if btf_FILTER_TAPS > 1
    mediump vec4 texel = textureGrad(btf_planes, vec3(st, float(slice)), place.dx, place.dy);
#else
    mediump vec4 texel = textureLod(btf_planes, vec3(st, float(slice)), place.level);
#endif
    return texel - btf_ZERO;
}
mediump vec4 btf_fetch(btf_Place place, int slice) {
#if btf_PAIRS
    vec4 texel = btf_read(place, place.st, slice);
#if btf_LAYOUT || btf_HEXAGONS
    if (place.blend > 0.0) texel = mix(texel, btf_read(place, place.other, slice), place.blend);
#endif
    return texel;
#else
    return place.texels[slice];
#endif
}
vec4 btf_features(btf_Place place, int slice) {
    return btf_fetch(place, slice) * (255.0 / 127.0);
}
vec4 btf_maps(btf_Place place, int slice) {
    return (btf_low[slice] + btf_span[slice] * btf_ZERO) + btf_span[slice] * btf_fetch(place, slice);
}
float btf_height_at(btf_Place place, vec2 shift) {
    float texel = textureLod(btf_planes, vec3(place.st + shift, float(btf_HEIGHT_SLICE)), place.level).a;
    return btf_low[btf_HEIGHT_SLICE].a + btf_span[btf_HEIGHT_SLICE].a * texel;
}
#if btf_HEXAGONS
uniform vec4 btf_lattice[2];
vec2 btf_random_shift(vec2 cell) {
    uvec2 bits = uvec2(ivec2(cell) + 32768) * uvec2(1597334673u, 3812015801u);
    uint mixed = bits.x ^ bits.y;
    mixed = (mixed ^ (mixed >> 15u)) * 2246822519u;
    vec2 shift = vec2(uvec2(mixed, mixed * 2654435761u) >> uvec2(16u)) / 65536.0;
    shift -= fract(dot(shift, btf_lattice[0].xy)) * btf_lattice[0].zw;
    return shift - fract(dot(shift, btf_lattice[1].xy)) * btf_lattice[1].zw;
}
float btf_height_code(btf_Place place, vec2 st) {
    return btf_read(place, btf_patches(st, false).st, btf_HEIGHT_SLICE).a + btf_ZERO;
}
btf_Place btf_among_hexagons(btf_Place place, vec2 uv) {
    const float hexagons = 2.5;
    const float height_contrast = 12.0;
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
    dx *= vec2(btf_size.x, -btf_size.y);
    dy *= vec2(btf_size.x, -btf_size.y);
    place.dx = dx / btf_atlas_size();
    place.dy = dy / btf_atlas_size();
    float footprint = max(dot(dx, dx), dot(dy, dy));
#if btf_FILTER_TAPS > 1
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
btf_Place btf_in_atlas(btf_Place place, float last_blended_level) {
#if btf_LAYOUT
    float block_level = log2(btf_atlas.z * btf_cells.x / btf_blocks.x);
#else
    float block_level = 0.0;
#endif
    btf_Patches patches = btf_patches(place.st, place.level < max(block_level - 0.5, last_blended_level));
    if (place.level >= last_blended_level) patches.blend = 0.0;
#if btf_HEXAGONS
    if (place.blend > 0.0) {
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
float btf_height(vec2 uv, float footprint) {
    btf_Place place = btf_place(uv, vec2(footprint / btf_size.x, 0.0), vec2(0.0, footprint / btf_size.y));
    const float every_level = 99.0;
    place = btf_in_atlas(place, every_level);
    float height = btf_height_at(place, vec2(0.0));
    if (place.blend > 0.0) height = mix(height, btf_height_at(place, place.other - place.st), place.blend);
#if btf_BOARDS
    vec2 apart = abs(btf_past_joint(vec2(uv.x, -uv.y) * btf_size));
    float shown = min(2.0 * btf_joint.x / max(footprint, 1.0), 1.0);
    height += shown * btf_BEVEL_SLOPE * min(min(apart.x, apart.y) - btf_joint.x, 0.0);
#endif
    return btf_own_depth * height;
}
vec2 btf_on_disc(vec3 direction) {
    return direction.xy * inversesqrt(1.0 + max(direction.z, 0.0));
}
#if btf_RESIDUAL
uniform mediump sampler3D btf_table : filter_linear, repeat_disable;
#elif btf_PAIRS
uniform highp sampler3D btf_table : filter_linear, repeat_disable;
#endif
#if btf_PAIRS
uniform vec4 btf_table_layout[2];
const float btf_SIGNED_ZERO = 32768.0;
struct btf_Corners {
    ivec3 index;
    vec3 share;
    ivec2 record;
};
vec2 btf_divided(float number, float divisor) {
    float quotient = floor((number + 0.5) / divisor);
    return vec2(number - quotient * divisor, quotient);
}
ivec2 btf_record(float number) {
    return ivec2(btf_divided(number, btf_table_layout[0].x) + vec2(0.5, 0.5 + btf_table_layout[0].w));
}
vec4 btf_field(ivec2 record, int field) {
    return 65280.0 * texelFetch(btf_table, ivec3(record, 2 * field), 0) + 255.0 * texelFetch(btf_table, ivec3(record, 2 * field + 1), 0);
}
btf_Corners btf_corners(vec3 direction, bool is_light) {
    const float least_z = 1e-4;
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
    vec3 share = max(vec3(dot(direction, cross(b, c)), -dot(turned, c), dot(turned, b)), 1e-9);
    corners.share = share / (share.x + share.y + share.z);
    corners.index = ivec3(vec3(first.w, second.w, third.w) + 0.5);
    return corners;
}
float btf_payload(btf_Corners corners, int part) {
    return dot(corners.share, btf_field(corners.record, 3 + part).xyz - btf_SIGNED_ZERO);
}
#if btf_OFFSETS
vec2 btf_view_offset(vec3 view) {
    btf_Corners views = btf_corners(view, false);
    return vec2(btf_payload(views, 1), btf_payload(views, 0)) / 256.0;
}
#endif
#endif
uniform float btf_parallax_share;
const float btf_LEAST_VIEW_Z = 0.2;
#if btf_PAIRS
uniform vec4 btf_relief_ranges;
uniform float btf_least_rate;
#endif
struct btf_Probe {
    float rise;
    float stride;
    float gap;
};
btf_Probe btf_secant_step(btf_Place place, vec2 run, btf_Probe last) {
    const float least_rate = 0.7;
    const float least_squared_stride = 1e-4;
    float gap = btf_height_at(place, run * last.rise) - last.rise;
    float squared = last.stride * last.stride + least_squared_stride;
    float stride = gap * squared / max((last.gap - gap) * last.stride, least_rate * squared);
    return btf_Probe(last.rise + stride, stride, gap);
}
float btf_hit(btf_Place place, vec2 run) {
#if btf_RELIEF == btf_OCCLUSION_MAPPING
    const int steps = 9;
    float top = btf_low[btf_HEIGHT_SLICE].a + btf_span[btf_HEIGHT_SLICE].a;
    float stride = -2.0 * top / float(steps), rise = top, gap = stride, last_gap = stride;
    for (int k = 0; k < steps; k++) {
        rise += stride;
        last_gap = gap;
        gap = btf_height_at(place, run * rise) - rise;
        if (gap >= 0.0) break;
    }
    float back = -stride * max(gap, 0.0) / max(gap - last_gap, 1e-6);
    return btf_secant_step(place, run, btf_Probe(rise + back, back, gap)).rise;
#elif btf_PAIRS
    vec2 texels = vec2(run.x, -run.y) * btf_atlas_size(), start = place.st;
    place.blend = 0.0;
    float rise = 0.0;
    for (int k = 0; k < 2; k++) {
        place.st = start + run * rise;
        vec4 seen = btf_features(place, btf_FEATURE_SLICE) * btf_relief_ranges;
        rise += (seen.a - rise) / max(1.0 - dot(seen.xy, texels), btf_least_rate);
    }
    return rise;
#else
    float height = btf_height_at(place, vec2(0.0));
    return btf_secant_step(place, run, btf_secant_step(place, run, btf_Probe(height, height, height))).rise;
#endif
}
vec2 btf_parallax(btf_Place place, vec3 view, float detail) {
    vec2 across = vec2(view.x, -view.y) / btf_atlas_size();
#if btf_RELIEF == btf_DISPLACEMENT
    return (btf_parallax_share - 1.0) * detail * across / max(view.z, 0.5) * btf_height_at(place, vec2(0.0));
#elif btf_RELIEF == btf_OCCLUSION_MAPPING || (btf_RELIEF == btf_BUMP && btf_PARALLAX)
    float gain = btf_parallax_share * btf_drawn_depth();
#if btf_RELIEF == btf_OCCLUSION_MAPPING
    gain += (1.0 - btf_parallax_share) * max(btf_drawn_depth() - 1.0, 0.0);
#endif
    vec2 run = across * (gain * detail / max(view.z, btf_LEAST_VIEW_Z));
    return run * btf_hit(place, run);
#else
    return vec2(0.0);
#endif
}
#if btf_BRDF
uniform mediump sampler3D btf_lobe_table : filter_linear, repeat_disable;
uniform mediump vec4 btf_gains;
uniform highp vec3 btf_anisotropy;
uniform mediump float btf_grazing;
#if btf_SHEEN
uniform mediump float btf_sheen;
#endif
#if btf_EXTRA_TERMS
uniform mediump vec4 btf_extra_terms;
uniform mediump float btf_tail;
#endif
const mediump vec3 btf_LOBE_TABLE_SIZE = vec3(24.0, 8.0, 7.0);
const mediump float btf_DIELECTRIC_F0 = 0.04;
const mediump float btf_FRESNEL_DAMPING = 8.0;
const mediump float btf_LEAST_NoV = 0.05;
struct btf_Parameters {
    highp vec2 slope;
    mediump vec3 root_colour;
    mediump float roughness, specular, metalness, ambient;
    mediump float horizon, penumbra;
    mediump vec4 horizon_series;
    mediump float level;
};
struct btf_Reflected {
    mediump vec3 whole, lobe;
};
struct btf_Texel {
    highp vec3 normal;
    highp float lean;
    highp float inverse_a2;
    mediump float alpha, NoV;
    mediump float peak;
    mediump vec3 colour;
    mediump float metalness, ambient;
    mediump float white_f0, rise;
    mediump float horizon, squared_penumbra;
    mediump vec4 horizon_series;
    mediump float table_z;
};
mediump float btf_inverse_V_Smith(mediump float cosine, mediump float alpha) {
    return cosine + sqrt(cosine * cosine + alpha * alpha * (1.0 - cosine * cosine));
}
mediump float btf_root_D_GGX(mediump float widths2, mediump float NoH) {
    return 1.0 / (widths2 + NoH * NoH);
}
mediump float btf_schlick_weight(mediump float VoH) {
    mediump float square = (1.0 - VoH) * (1.0 - VoH);
    return square * square;
}
mediump vec2 btf_F_Schlick(btf_Texel texel, mediump vec2 weights) {
    mediump float risen = texel.rise * weights.y;
    return vec2(texel.metalness, texel.white_f0) * (weights.x - risen) + vec2(0.0, risen * (texel.white_f0 / btf_DIELECTRIC_F0 + texel.metalness));
}
mediump float btf_DV_Charlie(mediump float sin2, mediump float NoV, mediump float NoL) {
    return 0.5 * sin2 / (NoV + NoL * (1.0 - NoV));
}
btf_Texel btf_texel(btf_Parameters given, highp vec3 view) {
    btf_Texel texel;
    texel.normal = normalize(vec3(-given.slope, 1.0));
    texel.lean = dot(texel.normal.xy, btf_anisotropy.xy) / (1.0 + texel.normal.z);
    texel.NoV = max(dot(texel.normal, view), btf_LEAST_NoV);
    texel.alpha = given.roughness * given.roughness;
    mediump float a2 = texel.alpha * texel.alpha;
    texel.inverse_a2 = 1.0 / a2;
    texel.peak = texel.inverse_a2 / btf_inverse_V_Smith(texel.NoV, texel.alpha);
    texel.colour = given.root_colour * given.root_colour;
    texel.metalness = given.metalness;
    texel.ambient = given.ambient;
    texel.white_f0 = btf_DIELECTRIC_F0 * given.specular * given.specular * (1.0 - given.metalness);
    texel.rise = btf_grazing / (1.0 + btf_FRESNEL_DAMPING * a2);
    texel.horizon = given.horizon;
    texel.horizon_series = given.horizon_series;
    texel.squared_penumbra = given.penumbra * given.penumbra;
    texel.table_z = (given.level + 0.5) / btf_LOBE_TABLE_SIZE.z;
    return texel;
}
mediump float btf_horizon(btf_Texel texel, mediump vec3 towards) {
#if btf_HORIZONS
    mediump vec2 xy = towards.xy;
    return texel.horizon + dot(texel.horizon_series, vec4(xy, xy.x * xy.x - xy.y * xy.y, 2.0 * xy.x * xy.y));
#else
    return texel.horizon;
#endif
}
mediump float btf_visibility(btf_Texel texel, mediump vec3 light) {
    const mediump float setting_cosine = 0.05;
    mediump float clearance = light.z - btf_horizon(texel, light);
    mediump float edge = clearance * inversesqrt(texel.squared_penumbra + clearance * clearance);
    return (0.5 + 0.5 * edge) * clamp(light.z / setting_cosine, 0.0, 1.0);
}
mediump float btf_lobe_visibility(btf_Texel texel, mediump vec3 direction, mediump float mirror_z, mediump float alpha) {
    const mediump float widening = 3.73;
    const mediump vec2 roughest_range = vec2(0.114, 1.17), pace = vec2(1.0, 1.1);
    mediump float spread = widening * alpha / (1.0 + (widening - 1.0) * alpha);
    mediump vec2 range = mirror_z + (roughest_range - mirror_z) * pace * spread;
    mediump vec2 clearances = range - btf_horizon(texel, direction);
    mediump vec2 lengths = sqrt(texel.squared_penumbra + clearances * clearances);
    mediump float above_surface = clamp(range.y / (range.y - range.x + 1e-4), 0.0, 1.0);
    return (0.5 + 0.5 * (clearances.x + clearances.y) / (lengths.x + lengths.y)) * above_surface;
}
mediump vec2 btf_lobe_albedo(mediump float NoV, mediump float alpha) {
    mediump vec4 level = vec4(0.782, 0.798, 1.0, 1.0) + alpha * (vec4(29.591, 0.167, 32.363, 9.285) + alpha * vec4(-21.971, -0.089, -19.212, 15.887));
    mediump vec4 slope = vec4(3.821, -1.78, 2.277, -1.125) + alpha * (vec4(-12.114, 0.41, 4.156, -28.874) + alpha * vec4(33.527, -0.467, 46.427, 81.866));
    mediump vec4 bend = vec4(31.744, 0.987, 33.398, 8.503) + alpha * (vec4(-12.453, -0.591, -40.224, 20.674) + alpha * vec4(-19.632, 0.583, 48.747, -76.311));
    mediump vec4 sums = level + NoV * (slope + NoV * bend);
    return clamp(sums.xy / sums.zw, 0.0, 1.0);
}
mediump vec4 btf_table_gains(btf_Texel texel, mediump float widths2, mediump float NoH, mediump float VoL) {
    const mediump float middle_widths = 2.0;
    mediump float widths = sqrt(widths2);
    mediump vec2 place = vec2(widths / (widths + middle_widths * NoH), 0.5 - 0.5 * VoL);
    place = place * (1.0 - 1.0 / btf_LOBE_TABLE_SIZE.xy) + 0.5 / btf_LOBE_TABLE_SIZE.xy;
    mediump vec4 roots = textureLod(btf_lobe_table, vec3(place, texel.table_z), 0.0);
    return btf_gains * roots * roots;
}
#if btf_EXTRA_TERMS
mediump float btf_glow_and_backscatter(btf_Texel texel, mediump float NoL, mediump float VoL) {
    mediump float glow = btf_extra_terms.z * (1.0 - texel.NoV) * (1.0 - texel.NoV) * (1.0 - 0.5 * NoL);
    return glow + max(btf_extra_terms.w * (VoL - NoL * texel.NoV), -1.0);
}
highp float btf_coat(btf_Texel texel, highp float sin2, mediump float NoH, mediump float NoL, mediump float VoH) {
    highp float a2 = btf_extra_terms.y;
    a2 *= a2;
    highp float ellipse = sin2 + a2 * NoH * NoH;
    mediump float masking = btf_inverse_V_Smith(texel.NoV, texel.alpha) * btf_inverse_V_Smith(NoL, texel.alpha);
    mediump float fresnel = btf_DIELECTRIC_F0 + (1.0 - btf_DIELECTRIC_F0) * texel.rise * btf_schlick_weight(VoH);
    return btf_extra_terms.x * a2 / (ellipse * ellipse * masking) * fresnel;
}
#endif
btf_Reflected btf_reflectance(btf_Texel texel, highp vec3 view, highp vec3 light, bool with_lobe) {
    const mediump float brightest = 4096.0;
    highp vec3 sum = view + light;
    highp float length2 = max(dot(sum, sum), 1e-8), inverse_length = inversesqrt(length2);
    highp float along_normal = dot(texel.normal, sum), cosine = along_normal * inverse_length;
    highp float sin2 = max(1.0 - cosine * cosine, 0.0), stretched_sin2 = sin2;
#if btf_ANISOTROPIC
    highp float ToH = (dot(btf_anisotropy.xy, sum.xy) - texel.lean * (along_normal + sum.z)) * inverse_length;
    stretched_sin2 = max(btf_anisotropy.z * sin2 - ToH * ToH, 0.0);
#endif
    mediump float widths2 = stretched_sin2 * texel.inverse_a2;
    mediump float NoH = clamp(cosine, 0.0, 1.0), NoL = clamp(dot(texel.normal, light), 0.0, 1.0);
    mediump float VoH = 0.5 * length2 * inverse_length, VoL = 2.0 * VoH * VoH - 1.0;
    mediump vec4 gains = btf_table_gains(texel, widths2, NoH, VoL);
    mediump float irradiance = NoL * btf_visibility(texel, light), matte = 1.0;
#if btf_SHEEN
    matte += btf_sheen * btf_DV_Charlie(sin2, texel.NoV, NoL);
#endif
#if btf_EXTRA_TERMS
    matte += btf_glow_and_backscatter(texel, NoL, VoL);
#endif
    mediump vec2 lobe = vec2(0.0);
    if (with_lobe) {
        mediump float root_D = btf_root_D_GGX(widths2, NoH);
        mediump float DV = texel.peak * root_D * (irradiance / btf_inverse_V_Smith(NoL, texel.alpha)) * root_D;
#if btf_EXTRA_TERMS
        DV *= mix(1.0, 3.0 * min(root_D * root_D, 1.0), btf_tail);
        lobe.y = irradiance * btf_coat(texel, sin2, NoH, NoL, VoH);
#endif
        lobe += min(gains.a * DV, brightest) * btf_F_Schlick(texel, vec2(1.0, btf_schlick_weight(VoH)));
    }
    mediump float height = light.z;
    mediump vec3 tinted = gains.rgb * (matte * (1.0 - texel.metalness) * irradiance + lobe.x) + texel.ambient * height;
    return btf_Reflected(texel.colour * tinted + gains.rgb * lobe.y, gains.rgb * (texel.colour * lobe.x + lobe.y));
}
#endif
#if btf_RESIDUAL
uniform highp vec4 btf_grids;
uniform mediump vec4 btf_weight_spans;
uniform mediump vec3 btf_mean_colour;
#if btf_PLANE_SLICES > 0
uniform mediump vec4 btf_plane_colours[4 * btf_PLANE_SLICES];
#endif
struct btf_Subspace {
    highp vec2 rows;
    mediump float between;
    mediump vec3 tint;
    bool has_planes;
    mediump vec4 factors[1 + btf_PLANE_SLICES];
};
highp vec2 btf_in_grid(mediump vec3 direction, int group) {
    return 0.5 * btf_grids.xy * btf_on_disc(direction) + vec2((float(group) + 0.5) * btf_grids.z, 0.5);
}
#if btf_OFFSETS
uniform mediump float btf_offset_span;
mediump vec2 btf_view_offset(mediump vec3 view) {
    return (textureLod(btf_table, vec3(btf_in_grid(view, 1 + btf_PLANE_SLICES), 0.0), 0.0).yx - btf_ZERO) * btf_offset_span;
}
#endif
btf_Subspace btf_subspace_at(btf_Place place, mediump vec3 view, mediump vec3 root_colour, mediump float detail) {
    const mediump float tint_floor = 0.02;
    btf_Subspace subspace;
    highp float side = btf_grids.w;
    highp vec2 node = clamp(0.5 + 0.5 * btf_on_disc(view), 0.0, 1.0) * (side - 1.0);
    highp float row = min(floor(node.y), side - 2.0);
    subspace.rows = (node.x + 0.5 + side * vec2(row, row + 1.0)) / (side * side);
    subspace.between = node.y - row;
    mediump vec3 lifted = root_colour + tint_floor;
    subspace.tint = normalize(lifted);
    subspace.factors[0] = btf_weight_spans * vec4(1.0, 1.0, 1.0, dot(subspace.tint, lifted));
    subspace.has_planes = detail > 0.0;
    for (int k = 1; k <= btf_PLANE_SLICES; k++) {
        subspace.factors[k] = btf_fetch(place, btf_MAP_SLICES + k - 1) * detail;
    }
    return subspace;
}
mediump vec4 btf_weights(btf_Subspace subspace, highp vec2 in_grid, int group) {
    in_grid.x += float(group) * btf_grids.z;
    mediump vec4 first = textureLod(btf_table, vec3(in_grid, subspace.rows.x), 0.0);
    mediump vec4 second = textureLod(btf_table, vec3(in_grid, subspace.rows.y), 0.0);
    return first * (1.0 - subspace.between) + (second * subspace.between - btf_ZERO);
}
mediump vec3 btf_residual(btf_Subspace subspace, mediump vec3 light) {
    highp vec2 in_grid = btf_in_grid(light, 0);
    mediump vec4 offset_and_gain = btf_weights(subspace, in_grid, 0);
    mediump vec4 sums = subspace.factors[0] * offset_and_gain;
    sums.rgb -= offset_and_gain.a * btf_mean_colour;
#if btf_PLANE_SLICES > 0
    if (subspace.has_planes) {
        for (int k = 1; k <= btf_PLANE_SLICES; k++) {
            mediump vec4 planes = subspace.factors[k] * btf_weights(subspace, in_grid, k);
            sums += planes.x * btf_plane_colours[4 * k - 4] + planes.y * btf_plane_colours[4 * k - 3]
                  + planes.z * btf_plane_colours[4 * k - 2] + planes.w * btf_plane_colours[4 * k - 1];
        }
    }
#endif
    return (sums.rgb + sums.a * subspace.tint) * sqrt(max(light.z, 0.0));
}
#endif
#if btf_PAIRS
#define btf_ROW_ENTRIES (2 + 3 * btf_COMMON_SLICES + 3 * btf_OWN_SLICES)
#if btf_COMMON_SLICES > 0
#define btf_FIRST_OWN_SLICE (btf_FEATURE_SLICE + btf_COMMON_SLICES)
#else
#define btf_FIRST_OWN_SLICE (btf_FEATURE_SLICE + 1)
#endif
uniform vec4 btf_row_low[btf_ROW_ENTRIES];
uniform vec4 btf_row_span[btf_ROW_ENTRIES];
struct btf_Subspace {
    btf_Place place;
    btf_Corners views;
#if btf_COMMON_SLICES > 0
    vec4 features[btf_COMMON_SLICES];
#endif
#if btf_PAIRS == 1 && btf_OWN_SLICES > 0
    vec4 planes[3 * btf_OWN_SLICES];
#endif
};
struct btf_Lights {
#if btf_LIGHT_GRID
    vec2 in_tile;
#else
    btf_Corners corners;
#endif
    float cosine_gain;
};
#if btf_LIGHT_GRID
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
vec4 btf_blended(btf_Corners views, btf_Lights lights, int entry) {
    return btf_entry(entry, views.share.x * btf_under_lights(views.index.x, lights, entry)
        + views.share.y * btf_under_lights(views.index.y, lights, entry) + views.share.z * btf_under_lights(views.index.z, lights, entry));
}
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
vec3 btf_residual(btf_Subspace subspace, vec3 light) {
    btf_Lights lights = btf_lights(light);
    vec3 codes = btf_blended(subspace.views, lights, 0).rgb + btf_weighed_features(subspace, lights);
    return codes * sqrt(lights.cosine_gain);
}
#endif
#if btf_BRDF
uniform mediump vec4 btf_finish;
uniform mediump vec4 btf_distance;
uniform mediump vec4 btf_lobes[2];
uniform mediump float btf_mean_horizon;
uniform highp float btf_exposure;
#if btf_PAIRS
uniform mediump vec2 btf_mean_slope;
uniform mediump vec4 btf_mean_series;
#endif
struct btf_Surface {
    highp vec3 view;
    highp float gain;
    btf_Texel texel;
#if btf_RESIDUAL || btf_PAIRS
    btf_Subspace subspace;
#endif
#if btf_EDITS
    mediump vec3 tint;
#endif
};
mediump float btf_detail(btf_Place place) {
    return clamp(btf_distance.w - place.level, 0.0, 1.0);
}
btf_Parameters btf_parameters(btf_Place place) {
    const mediump float least_roughness = 0.15;
    highp vec4 relief = btf_maps(place, btf_RELIEF_SLICE);
    mediump vec4 colour = btf_maps(place, btf_COLOUR_SLICE);
    btf_Parameters given;
    given.root_colour = max(colour.rgb, 0.0);
#if btf_HORIZONS
    highp vec4 shadows = btf_maps(place, btf_SHADOW_SLICE);
    given.slope = vec2(relief.r, shadows.r);
    given.horizon = shadows.a;
    given.horizon_series = vec4(relief.g, shadows.g, relief.b, shadows.b);
#else
    given.slope = relief.rg;
    given.horizon = relief.b;
    given.horizon_series = vec4(0.0);
#endif
#if btf_FINE_SLOPES
    given.slope += btf_maps(place, btf_FINE_SLICE).rg;
#endif
    given.slope += place.bevel;
#if btf_FINISH
    mediump vec3 finish = max(btf_maps(place, btf_FINISH_SLICE).rgb, 0.0);
#else
    mediump vec3 finish = btf_finish.rgb;
#endif
    given.specular = finish.r;
    given.metalness = min(finish.g, 1.0);
    given.ambient = finish.b;
    mediump float depth = btf_drawn_depth();
    mediump float flattened = clamp(1.0 - depth * depth, 0.0, 1.0);
#if btf_PAIRS
    given.slope = mix(btf_mean_slope, given.slope, depth);
    given.horizon_series = mix(btf_mean_series, given.horizon_series, depth);
#else
    given.slope *= depth;
    given.horizon_series *= depth;
#endif
    given.horizon = mix(given.horizon, btf_mean_horizon, 1.0 - depth);
    given.roughness = max(max(colour.a, least_roughness), mix(colour.a, btf_distance.x, flattened));
#if btf_EDITS
    given.roughness = clamp(btf_roughness * given.roughness, least_roughness, 1.0);
#endif
    given.level = mix(place.level, btf_LOBE_TABLE_SIZE.z - 1.0, flattened);
    given.penumbra = btf_finish.a + min(given.level * btf_distance.y, btf_distance.z);
    return given;
}
btf_Surface btf_surface_with(btf_Place place, btf_Parameters given, highp vec3 view) {
    btf_Surface surface;
    surface.view = view;
    surface.gain = btf_exposure * place.tone;
    surface.texel = btf_texel(given, view);
#if btf_EDITS
    surface.tint = vec3(btf_contrast_gain(surface.texel.colour));
#endif
#if btf_RESIDUAL
    surface.subspace = btf_subspace_at(place, view, given.root_colour, btf_detail(place));
#elif btf_PAIRS
    surface.subspace = btf_subspace_at(place, view);
#endif
    return surface;
}
btf_Surface btf_surface_at(btf_Place place, highp vec3 view) {
    return btf_surface_with(place, btf_parameters(place), view);
}
mediump float btf_dielectric_share(btf_Texel texel) {
    return clamp(2.0 - 4.0 * texel.metalness, 0.0, 1.0);
}
mediump vec3 btf_recoloured(btf_Surface surface, mediump vec3 radiance) {
#if btf_EDITS
    return surface.tint * btf_dyed(radiance);
#else
    return radiance;
#endif
}
highp vec3 btf_radiance(btf_Surface surface, highp vec3 light, bool with_lobe) {
    if (light.z <= 0.0) return vec3(0.0);
    btf_Reflected reflected = btf_reflectance(surface.texel, surface.view, light, with_lobe);
    mediump vec3 radiance = reflected.whole, white = reflected.lobe * btf_dielectric_share(surface.texel);
#if btf_RESIDUAL || btf_PAIRS
    const mediump float black = 0.001;
    mediump vec3 lifted = abs(radiance) + black;
    mediump vec3 root = sqrt(lifted) + btf_residual(surface.subspace, light);
    radiance = max(root * abs(root) - black, 0.0);
    white *= (radiance + black) / lifted;
#endif
#if btf_EDITS
    radiance = max(white + btf_recoloured(surface, radiance - white), 0.0);
#endif
    return surface.gain * radiance;
}
#endif
#if btf_BRDF == 0
uniform vec4 btf_hidden[2];
uniform vec2 btf_slope_variance;
uniform float btf_shadow_strength;
uniform vec4 btf_mean_shadows[2];
struct btf_Surface {
    vec3 view;
    vec2 slope;
    float height;
    float hidden;
    btf_Subspace subspace;
#if btf_EDITS
    vec3 tint;
#endif
};
float btf_detail(btf_Place place) {
    return 1.0;
}
btf_Surface btf_surface_at(btf_Place place, vec3 view) {
    btf_Surface surface;
    vec4 relief = btf_maps(place, btf_FEATURE_SLICE);
    surface.view = view;
    surface.slope = relief.xy * btf_drawn_depth();
    surface.height = relief.a;
    surface.hidden = dot(clamp(place.level - vec4(0.0, 1.0, 2.0, 3.0), 0.0, 1.0), btf_hidden[0])
        + dot(clamp(place.level - vec4(4.0, 5.0, 6.0, 7.0), 0.0, 1.0), btf_hidden[1]);
    surface.subspace = btf_subspace_at(place, view);
#if btf_EDITS
    surface.tint = vec3(1.0);
#endif
    return surface;
}
float btf_self_shadow(btf_Surface surface, vec3 light) {
#if btf_RELIEF == btf_OCCLUSION_MAPPING || btf_RELIEF == btf_DISPLACEMENT
    const float penumbra = 0.12;
    float across = max(length(light.xy), 1e-4);
    vec2 towards = vec2(light.x, -light.y) / (across * btf_atlas_size());
    float horizon = -1e3;
    for (int k = 0; k < 4; k++) {
        float reach = 1.2 * exp2(1.1 * float(k));
        horizon = max(horizon, (btf_height_at(surface.subspace.place, towards * reach) - surface.height) / reach);
    }
    float shadow = clamp(0.5 - (atan(light.z, across) - atan(horizon * btf_drawn_depth())) / penumbra, 0.0, 1.0);
    float usual = dot(btf_mean_shadows[0], max(1.0 - abs(5.0 * light.z - vec4(0.0, 1.0, 2.0, 3.0)), 0.0))
        + btf_mean_shadows[1].x * max(1.0 - abs(5.0 * light.z - 4.0), 0.0);
    float share = 1.0 - (1.0 - btf_shadow_strength) / max(btf_drawn_depth(), 1.0);
    return (1.0 - share * shadow) / (1.0 - share * usual * min(btf_drawn_depth(), 1.0) * (1.0 - surface.hidden));
#else
    return 1.0;
#endif
}
float btf_relief_shading(btf_Surface surface, vec3 light, float strength) {
    const float ambient = 0.08, least_light_z = 0.1;
    vec2 slope = surface.slope * strength;
    float facing = max(1.0 - dot(slope, light.xy) / max(light.z, least_light_z), 0.0);
    float unseen = max(1.0 - btf_drawn_depth() * btf_drawn_depth() * (1.0 - surface.hidden), 0.0) * strength * strength * btf_slope_variance.y;
    return mix(facing * inversesqrt(1.0 + dot(slope, slope) + unseen), 1.0, ambient);
}
vec3 btf_decoded(vec3 codes, vec3 variance) {
    const float gamma = 2.4, offset = 0.055, toe_code = 0.04045, toe_slope = 12.92;
    const float half_curvature = 0.5 * gamma * (gamma - 1.0) / ((1.0 + offset) * (1.0 + offset));
    vec3 base = (codes + offset) / (1.0 + offset), root = pow(base, vec3(gamma - 2.0));
    return mix(root * base * base, codes / toe_slope, step(codes, vec3(toe_code))) + half_curvature * root * variance;
}
vec3 btf_radiance(btf_Surface surface, vec3 light, bool with_lobe) {
    btf_Lights lights = btf_lights(light);
    vec4 head = btf_blended(surface.subspace.views, lights, 0);
    vec3 codes = max(head.rgb + btf_weighed_features(surface.subspace, lights), 0.0);
    float flattened = max(1.0 - btf_drawn_depth() * btf_drawn_depth(), 0.0) * btf_slope_variance.x;
    vec3 variance = btf_blended(surface.subspace.views, lights, 1).rgb * mix(flattened, 1.0, surface.hidden);
    float shading = btf_relief_shading(surface, light, head.a) * btf_self_shadow(surface, light);
    vec3 radiance = btf_decoded(codes, variance) * (lights.cosine_gain * shading);
#if btf_EDITS
    radiance = surface.tint * btf_dyed(radiance);
#endif
    return radiance;
}
#endif
vec2 btf_seen_st(btf_Place place, vec3 view) {
    float detail = btf_detail(place);
#if btf_OFFSETS
    place.st += btf_view_offset(view) / btf_atlas_size();
#endif
    if (detail > 0.0) place.st += btf_parallax(place, view, detail);
    return place.st;
}
btf_Place btf_seen_place(vec2 uv, vec3 view) {
    const float last_blended_level = 0.5;
    btf_Place place = btf_in_atlas(btf_place(uv, dFdx(uv), dFdy(uv)), last_blended_level);
    place.st = btf_seen_st(place, view);
#if btf_PAIRS == 0
    for (int k = 0; k < btf_MAP_SLICES; k++) place.texels[k] = btf_read(place, place.st, k);
    if (btf_detail(place) > 0.0) {
        for (int k = btf_MAP_SLICES; k < btf_MAP_SLICES + btf_PLANE_SLICES; k++) place.texels[k] = btf_read(place, place.st, k);
    }
#endif
#if btf_LAYOUT || btf_HEXAGONS
    if (place.blend > 0.0) {
        btf_Place second = place;
        second.st = place.other;
        place.other = btf_seen_st(second, view);
#if btf_PAIRS == 0
        mediump float blend = place.blend;
        for (int k = 0; k < btf_MAP_SLICES + btf_PLANE_SLICES; k++) place.texels[k] = mix(place.texels[k], btf_read(place, place.other, k), blend);
#endif
    }
#endif
    return place;
}
btf_Surface btf_surface(vec2 uv, vec3 view) {
    return btf_surface_at(btf_seen_place(uv, view), view);
}
vec3 btf_light(btf_Surface surface, vec3 light) {
    return btf_radiance(surface, light, true);
}
vec3 btf_shade(vec2 uv, vec3 view, vec3 light) {
    return btf_light(btf_surface(uv, view), light);
}
vec3 btf_matte(btf_Surface surface, vec3 light) {
    return btf_radiance(surface, light, false);
}
struct btf_Lobe {
    vec3 direction;
    float roughness;
    vec3 weight;
};
btf_Lobe btf_lobe(btf_Surface surface, int number) {
#if btf_BRDF
    btf_Texel texel = surface.texel;
    float alpha = min(texel.alpha * btf_lobes[number].a, 1.0);
    vec2 albedo = btf_lobe_albedo(min(texel.NoV, 1.0), alpha);
    vec2 fresnel = btf_F_Schlick(texel, albedo);
    vec3 weight = texel.colour * fresnel.x + fresnel.y;
#if btf_EDITS
    weight = mix(btf_recoloured(surface, weight), weight, btf_dielectric_share(texel));
#endif
    vec3 mirror = reflect(-surface.view, texel.normal);
    vec3 direction = normalize(mix(mirror, texel.normal, alpha * alpha) + vec3(0.0, 0.0, 1e-4));
    float open = btf_lobe_visibility(texel, direction, mirror.z, alpha);
    return btf_Lobe(direction, sqrt(alpha), surface.gain * open * btf_lobes[number].rgb * weight);
#else
    return btf_Lobe(vec3(0.0, 0.0, 1.0), 1.0, vec3(0.0));
#endif
}
vec3 btf_sampled_albedo(btf_Surface surface) {
    const float cosine = 0.714, sine = 0.7;
    vec3 sum = vec3(0.0);
    for (int k = 0; k < 3; k++) {
        float azimuth = radians(120.0) * float(k);
        sum += btf_matte(surface, vec3(sine * cos(azimuth), sine * sin(azimuth), cosine));
    }
    return sum / (3.0 * cosine);
}
#if btf_BRDF
uniform vec4 btf_ambient_terms[6];
vec3 btf_albedo(btf_Surface surface) {
#if btf_FITTED_ALBEDO == 0 && (btf_PLANE_SLICES > 0 || btf_PAIRS)
    return btf_sampled_albedo(surface);
#else
    btf_Texel texel = surface.texel;
    vec3 view = surface.view;
    float horizon = max(texel.horizon, 0.0), tilt = 1.0 - max(view.z, 0.0);
    vec3 open = texel.colour * ((1.0 - texel.metalness) * (1.0 - horizon * horizon) * (0.5 + 0.5 * texel.normal.z) + texel.ambient);
    vec3 albedo = open * (btf_ambient_terms[0].rgb + tilt * btf_ambient_terms[1].rgb) + btf_ambient_terms[2].rgb + tilt * btf_ambient_terms[3].rgb;
    albedo += (view.x * view.x - view.y * view.y) * btf_ambient_terms[4].rgb + view.x * view.y * btf_ambient_terms[5].rgb;
    return surface.gain / btf_exposure * btf_recoloured(surface, max(albedo, 0.0));
#endif
}
vec3 btf_normal(btf_Surface surface) {
    return surface.texel.normal;
}
#else
vec3 btf_albedo(btf_Surface surface) {
    return btf_sampled_albedo(surface);
}
vec3 btf_normal(btf_Surface surface) {
    return vec3(0.0, 0.0, 1.0);
}
#endif
