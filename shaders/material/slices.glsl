// Reading the texture array of maps and planes. btfrender/shading/map_layout.py lays its slices out.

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
// Subspaces that measured pairs select start with the features of btfrender/shading/relief_slice.py.
#define btf_FEATURE_SLICE (btf_BRDF * btf_MAP_SLICES)

const float btf_ZERO = 128.0 / 255.0;  // the texel that stands for 0, in the planes and the weights

uniform highp sampler2DArray btf_planes;
uniform vec2 btf_size;  // of a tile, in texels
uniform vec4 btf_low[btf_MAP_SLICES];  // A map's value is low + span * texel.
uniform vec4 btf_span[btf_MAP_SLICES];

// Where to read. Texture coordinates run down the image, unlike uv. The footprint is the smooth surface's, since that
// of the coordinates after parallax would blur the normals unevenly.
struct btf_Place {
    vec2 st;
    vec2 dx, dy;
    float level;  // of the mipmap
    vec2 other;   // With hex tiling: from st to a second copy of the tile,
    float blend;  // and that copy's share.
};

vec4 btf_read(btf_Place place, vec2 st, int slice) {
#if btf_FILTER_TAPS > 1
    return textureGrad(btf_planes, vec3(st, float(slice)), place.dx, place.dy);
#else
    return textureLod(btf_planes, vec3(st, float(slice)), place.level);
#endif
}

#if btf_HEX_TILING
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
    vec3 heights = vec3(btf_read(place, a, btf_HEIGHT_SLICE).a, btf_read(place, b, btf_HEIGHT_SLICE).a, btf_read(place, c, btf_HEIGHT_SLICE).a);
    vec3 share = abs(vec3(1.0 - within.x - within.y, upper - within.x, upper - within.y));
    share *= share * share * exp2(height_contrast * heights);

    // The two largest shares are blended, by how far each is above the third and above half the first.
    float most = max(share.x, max(share.y, share.z)), least = min(share.x, min(share.y, share.z));
    float middle = share.x + share.y + share.z - most - least, threshold = max(least, 0.5 * most);
    vec2 first = share.x == most ? a : share.y == most ? b : c;
    vec2 last = share.z == least ? c : share.y == least ? b : a;
    place.st = first;
    place.other = a + b + c - last - 2.0 * first;
    place.blend = max(middle - threshold, 0.0) / max(most + middle - 2.0 * threshold, 1e-9);
    return place;
}
#endif

// dx and dy are the derivatives of uv across and down the screen.
btf_Place btf_place(vec2 uv, vec2 dx, vec2 dy) {
    btf_Place place;
    place.st = vec2(uv.x, -uv.y);
    place.dx = vec2(dx.x, -dx.y);  // Gradients flip with v, or an anisotropic filter would blur the wrong way.
    place.dy = vec2(dy.x, -dy.y);
    place.other = vec2(0.0);
    place.blend = 0.0;
    dx *= btf_size;
    dy *= btf_size;
    float footprint = max(dot(dx, dx), dot(dy, dy));
#if btf_FILTER_TAPS > 1
    // An anisotropic filter blurs less, down to the narrow side of the footprint.
    footprint = max(min(dot(dx, dx), dot(dy, dy)), footprint / float(btf_FILTER_TAPS * btf_FILTER_TAPS));
#endif
    place.level = 0.5 * log2(max(footprint, 1.0));
#if btf_HEX_TILING
    place = btf_among_hexagons(place, uv);
#endif
    return place;
}

// A slice's texel, from 0 to 1.
vec4 btf_fetch(btf_Place place, int slice) {
    vec4 texel = btf_read(place, place.st, slice);
#if btf_HEX_TILING
    if (place.blend > 0.0) texel = mix(texel, btf_read(place, place.st + place.other, slice), place.blend);
#endif
    return texel;
}

// A slice's texel, from -1 to 1.
vec4 btf_features(btf_Place place, int slice) {
    return (btf_fetch(place, slice) - btf_ZERO) * (255.0 / 127.0);
}

vec4 btf_maps(btf_Place place, int slice) {
    return btf_low[slice] + btf_span[slice] * btf_fetch(place, slice);
}

// In texels. It only moves the place where the maps are read, which is not worth an anisotropic fetch.
float btf_height_at(btf_Place place, vec2 shift) {
    vec3 where = vec3(place.st + shift, float(btf_HEIGHT_SLICE));
    float texel = textureLod(btf_planes, where, place.level).a;
#if btf_HEX_TILING
    if (place.blend > 0.0) texel = mix(texel, textureLod(btf_planes, where + vec3(place.other, 0.0), place.level).a, place.blend);
#endif
    return btf_low[btf_HEIGHT_SLICE].a + btf_span[btf_HEIGHT_SLICE].a * texel;
}

// The height in texels, averaged over about `footprint` texels. For displacing vertices.
float btf_height(vec2 uv, float footprint) {
    return btf_height_at(btf_place(uv, vec2(footprint / btf_size.x, 0.0), vec2(0.0, footprint / btf_size.y)), vec2(0.0));
}
