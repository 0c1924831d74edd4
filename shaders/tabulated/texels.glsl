// Reading the planes: four features a layer, with zero at the code 128. Layer 0 is the relief.

uniform highp sampler2DArray btf_planes;
uniform vec2 btf_size;             // of a tile, in texels
uniform vec2 btf_ranges;           // the slope, and the height in texels, at a feature of 1

{% set read = "btf_slice" if split_relief else "btf_fetch" %}
// Where to read. Texture coordinates run down the image, unlike uv.
struct btf_Place {
    vec2 st;
{% if hex_tiling %}
    vec2 dx, dy;
    vec2 shift[3];
    vec3 share;
{% elif reflectance and anisotropy > 1 %}
    vec2 dx, dy;
{% elif reflectance %}
    float level;
{% endif %}
};

vec4 btf_features(vec4 texel) {
    return texel * (255.0 / {{ features.ONE }}.0) - {{ features.ZERO }}.0 / {{ features.ONE }}.0;
}

{% if hex_tiling %}
// Hex tiling (Heitz and Neyret 2018): three randomly shifted copies. Unrelated copies of linear planes are blended so
// that the variance is kept. Copies that are in step with a lattice are alike, and a plain mean keeps it.
vec2 btf_random(vec2 cell) {
    uvec2 bits = uvec2(ivec2(cell) + 32768) * uvec2(1597334673u, 3812015801u);
    uint mixed = bits.x ^ bits.y;
    mixed = (mixed ^ (mixed >> 15u)) * 2246822519u;
    vec2 shift = vec2(uvec2(mixed, mixed * 2654435761u) >> uvec2(16u)) / 65536.0;
{% for cycles, period in lattice %}
    shift -= fract(dot(shift, {{ cycles | glsl }})) * {{ period | glsl }};  // to a whole number of periods
{% endfor %}
    return shift;
}

btf_Place btf_place(vec2 uv, vec2 dx, vec2 dy) {
    const float hexagons = 2.5;  // across the tile's shorter side
    vec2 square = hexagons * uv * btf_size / min(btf_size.x, btf_size.y);
    vec2 skewed = vec2(square.x - square.y / sqrt(3.0), 2.0 * square.y / sqrt(3.0));
    vec2 cell = floor(skewed), within = skewed - cell;
    float upper = step(1.0, within.x + within.y);
    vec3 share = abs(vec3(1.0 - within.x - within.y, upper - within.x, upper - within.y));
    share *= share * share;  // Most of a hexagon shows one copy, unblended.
    btf_Place place;
    place.st = vec2(uv.x, -uv.y);
    place.dx = vec2(dx.x, -dx.y);  // Gradients flip with v, or an anisotropic filter would blur the wrong way.
    place.dy = vec2(dy.x, -dy.y);
    place.shift[0] = btf_random(cell + upper);
    place.shift[1] = btf_random(cell + vec2(1.0 - upper, upper));
    place.shift[2] = btf_random(cell + vec2(upper, 1.0 - upper));
{% if reflectance %}
    // Averaged normals and roughnesses would dull the gloss. So the copies meet in a narrow band, where the one that
    // stands highest shows (Mikkelsen 2022), and nearly every pixel keeps the values of one copy.
    for (int k = 0; k < 3; k++) {
        vec3 where = vec3(place.st + place.shift[k], {{ "1.0" if split_relief else "0.0" }});
        share[k] *= exp2(6.0 * btf_features(textureGrad(btf_planes, where, place.dx, place.dy)).{{ "g" if split_relief else "z" }});
    }
    share /= max(share.x, max(share.y, share.z));
    share = max(share - 0.5, 0.0);
{% endif %}
{% if lattice or reflectance %}
    place.share = share / (share.x + share.y + share.z);
{% else %}
    place.share = normalize(share);
{% endif %}
    return place;
}

vec4 {{ read }}(btf_Place place, int layer) {
    vec4 sum = vec4(0.0);
    for (int k = 0; k < 3; k++) {
        vec3 where = vec3(place.st + place.shift[k], float(layer));
        sum += place.share[k] * btf_features(textureGrad(btf_planes, where, place.dx, place.dy));
    }
    return sum;
}
{% elif reflectance %}
// The footprint is the smooth surface's. That of the coordinates after parallax would blur the normals unevenly.
btf_Place btf_place(vec2 uv, vec2 dx, vec2 dy) {
{% if anisotropy > 1 %}
    return btf_Place(vec2(uv.x, -uv.y), vec2(dx.x, -dx.y), vec2(dy.x, -dy.y));
{% else %}
    dx *= btf_size;
    dy *= btf_size;
    return btf_Place(vec2(uv.x, -uv.y), 0.5 * log2(max(max(dot(dx, dx), dot(dy, dy)), 1.0)));
{% endif %}
}

vec4 {{ read }}(btf_Place place, int layer) {
{% if anisotropy > 1 %}
    return btf_features(textureGrad(btf_planes, vec3(place.st, float(layer)), place.dx, place.dy));
{% else %}
    return btf_features(textureLod(btf_planes, vec3(place.st, float(layer)), place.level));
{% endif %}
}
{% else %}
btf_Place btf_place(vec2 uv, vec2 dx, vec2 dy) {
    return btf_Place(vec2(uv.x, -uv.y));
}

vec4 {{ read }}(btf_Place place, int layer) {
    return btf_features(texture(btf_planes, vec3(place.st, float(layer))));
}
{% endif %}

{% if split_relief %}
// Block compression keeps two channels of a slice well, so the relief takes two slices.
vec4 btf_fetch(btf_Place place, int layer) {
    if (layer > 0) return btf_slice(place, layer + 1);
    return vec4(btf_slice(place, 0).ga, btf_slice(place, 1).ga);
}

{% endif %}
// Moved by texels to the right and up.
btf_Place btf_moved(btf_Place place, vec2 texels) {
    place.st += vec2(texels.x, -texels.y) / btf_size;
    return place;
}

// The height in texels, averaged over about `footprint` texels. For displacing vertices.
float btf_height(vec2 uv, float footprint) {
    btf_Place place = btf_place(uv, vec2(footprint / btf_size.x, 0.0), vec2(0.0, footprint / btf_size.y));
{% if hex_tiling %}
    return btf_fetch(place, 0).z * btf_ranges.y;
{% else %}
    vec3 where = vec3(place.st, {{ "1.0" if split_relief else "0.0" }});
    return btf_features(textureLod(btf_planes, where, log2(footprint))).{{ "g" if split_relief else "z" }} * btf_ranges.y;
{% endif %}
}
