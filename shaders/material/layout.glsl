// From a point of the tile to the point of the atlas that it shows. btfrender/shading/layout.py describes that, and is
// the twin, with boards.py. Points are in texels, to the right and down.

uniform vec2 btf_size;  // of a tile, in texels

// Wang tiles and boards go on without a period by themselves. Any other tile needs hexagons for that.
#if btf_LAYOUT == 2 || btf_BOARDS
#define btf_HEXAGONS 0
#else
#define btf_HEXAGONS (btf_HEX_TILING)
#endif

#if btf_LAYOUT
uniform highp sampler3D btf_layout;
uniform vec3 btf_atlas;  // its width and height in the tile's texels, and its own texels to one of those
uniform vec4 btf_cells;  // a cell's width and height, and the cells across and down the tile
uniform vec2 btf_blocks;  // across and down a cell. Their corners are the nodes, each of which has an offset.
#endif

vec2 btf_atlas_size() {
#if btf_LAYOUT
    return btf_atlas.xy;
#else
    return btf_size;
#endif
}

// Random bits for each of two whole numbers. The high ones are the best.
uvec2 btf_hash(ivec2 numbers) {
    uvec2 bits = uvec2(numbers) * uvec2(1597334673u, 3812015801u) + uvec2(2654435761u, 668265263u);
    return (bits ^ (bits >> uvec2(15u))) * 2246822519u;
}

#if btf_BOARDS
uniform vec4 btf_boards;  // a board's length and width, and the boards along a row and the rows of the tile
uniform vec2 btf_joint;   // the bevel's width, and 1 if the boards run down the image

const float btf_BEVEL_SLOPE = 0.7;

// Whole numbers that start again at `counts`, as the tile does, unless the host wants no repetition.
vec2 btf_repeated(vec2 numbers, vec2 counts) {
#if btf_HEX_TILING
    return numbers;
#else
    return numbers - counts * floor((numbers + 0.5) / counts);
#endif
}

// Between the image's axes and the boards' own, along and across, either way.
vec2 btf_turned(vec2 pair) {
    return btf_joint.y > 0.5 ? pair.yx : pair;
}

// How far a point is along its board and across it, and that board's number.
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

// How far a point is past the nearest joint, along the boards and across them.
vec2 btf_past_joint(vec2 texel) {
    vec2 within = btf_on_board(texel).xy;
    return within - btf_boards.xy * step(0.5 * btf_boards.xy, within);
}

// The joints' slopes and their tone, averaged over a box of `footprint` texels so that they do not shimmer.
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
// The Wang tile of a cell. The upright edges in a row of cells take their colours from the high bits of one hash, in
// turn, and so do the level ones in a column. The colour is 0 where the bits start again, and where the tile does.
int btf_wang_tile(ivec2 cell) {
    uvec2 zeros = uvec2(1u) | (uvec2(1u) << uvec2(ivec2(btf_cells.zw) & ivec2(15)));
    uvec2 colours = (btf_hash(cell.yx) >> uvec2(16u)) & ~zeros;
    colours = (colours >> uvec2(cell & ivec2(15))) & uvec2(3u);
    return int(colours.x + 4u * colours.y);
}
#endif

// What a point of the tile shows.
struct btf_Patches {
    vec2 st;      // in the atlas
    vec2 other;   // beside a cut, where the patch on its other side is read
    float blend;  // the weight of that patch
    float tone;   // a board's factor on the radiance
};

#if btf_LAYOUT
// Where a point within a cell is read in the atlas, by a node's offset.
vec2 btf_through(vec2 within, vec4 node) {
    int high = int(255.0 * node.b + 0.5);
    return (within + 255.0 * node.rg + vec2(ivec2(high & 7, high & 56)) * vec2(256.0, 32.0)) / btf_atlas.xy;
}

// The shares of a block's patches, each under the first corner that has it. `after` is a point within the block, and
// `node` is its first corner.
vec4 btf_shares(vec2 after, vec4 node) {
    int alpha = int(255.0 * node.a + 0.5);
    float both = float((alpha >> 5) + 8 * (int(255.0 * node.b + 0.5) >> 6)), down = floor(0.2 * both + 0.1);
    vec2 quarter = vec2(both - 5.0 * down, down);  // that holds the cut, from 1. With 0 the whole block is blended.
    after = mix(after, clamp(4.0 * after - quarter + 1.0, 0.0, 1.0), min(quarter, 1.0));
    vec2 before = 1.0 - after;
    vec3 weights = vec3(after.x * before.y, before.x * after.y, after.x * after.y);
    vec3 owner = vec3(ivec3(alpha & 1, (alpha >> 1) & 3, (alpha >> 3) & 3));
    vec3 from_corner = vec3(dot(weights, min(owner, 1.0)), dot(weights.yz, step(2.0, owner.yz)), weights.z * step(3.0, owner.z));
    return vec4(1.0, from_corner) - vec4(from_corner, 0.0);
}
#endif

// Look up texture coordinates of the tile. A pixel that is as wide as a block does not show where a cut lies in that, and
// takes the nearest node.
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
        // The two largest shares are blended, by how far each is above the third. So no edge shows where three meet.
        vec4 shares = btf_shares(fract(in_blocks), node);
        vec2 larger = max(shares.xz, shares.yw), smaller = min(shares.xz, shares.yw);
        ivec2 column = ivec2(step(shares.xz, shares.yw));  // of the larger, in each row of corners
        bool is_lower = larger.y >= larger.x;  // The later corner wins a tie.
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
