// Reading the atlas, a texture array of maps and planes. btfrender/shading/map_layout.py lays its slices out.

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

const mediump float btf_ZERO = 128.0 / 255.0;  // the texel that stands for 0, in the planes and the weights

uniform highp sampler2DArray btf_planes;  // Mesa 22 rounds the coordinates of a mediump sampler too.
uniform vec4 btf_low[btf_MAP_SLICES];  // A map's value is low + span * texel.
uniform vec4 btf_span[btf_MAP_SLICES];

// What a pixel reads of the atlas. Texture coordinates run down the image, unlike uv. The footprint is the smooth
// surface's, since that of the coordinates after parallax would blur the normals unevenly.
struct btf_Place {
    vec2 st;
    vec2 dx, dy;
    float level;  // of the mipmap
    float tone;   // a board's factor on the radiance
    vec2 bevel;   // the slope that a board's joint adds
    vec2 other;   // where a second patch is read, or a second copy of the tile
    float blend;  // the weight of that second read
#if btf_PAIRS == 0
    mediump vec4 texels[btf_MAP_SLICES + btf_PLANE_SLICES];  // Subspaces that lights select can only be read later.
#endif
};

// A texel less btf_ZERO. As that is taken in half precision, a mobile GPU fetches straight into half registers.
mediump vec4 btf_read(btf_Place place, vec2 st, int slice) {
#if btf_FILTER_TAPS > 1
    mediump vec4 texel = textureGrad(btf_planes, vec3(st, float(slice)), place.dx, place.dy);
#else
    mediump vec4 texel = textureLod(btf_planes, vec3(st, float(slice)), place.level);
#endif
    return texel - btf_ZERO;
}

// The same at the pixel's own place, blended across any cut.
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

// A slice's texel, from -1 to 1.
vec4 btf_features(btf_Place place, int slice) {
    return btf_fetch(place, slice) * (255.0 / 127.0);
}

vec4 btf_maps(btf_Place place, int slice) {
    return (btf_low[slice] + btf_span[slice] * btf_ZERO) + btf_span[slice] * btf_fetch(place, slice);
}

// In texels. It only moves the place where the maps are read, which is not worth an anisotropic fetch.
float btf_height_at(btf_Place place, vec2 shift) {
    float texel = textureLod(btf_planes, vec3(place.st + shift, float(btf_HEIGHT_SLICE)), place.level).a;
    return btf_low[btf_HEIGHT_SLICE].a + btf_span[btf_HEIGHT_SLICE].a * texel;
}
