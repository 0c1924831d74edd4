// An artist's changes to a measured material. They are uniforms, so a host may change them live.
// btfrender/shading/edits.py describes them, and is the twin.

uniform float btf_depth;  // the host's factor on the relief

#if btf_EDITS
uniform vec3 btf_colour;       // the mean base colour to show, in linear RGB
uniform float btf_roughness;   // a factor on the roughness
uniform float btf_own_depth;   // the material's own factor on the relief
uniform vec3 btf_own_colour;   // the mean base colour as measured
uniform vec2 btf_luminances;   // of the BRDF's colour: the mean, and the brightest texels' over that

const vec3 btf_LUMINANCE = vec3(0.2126, 0.7152, 0.0722);

float btf_largest(vec3 colour) {
    return max(colour.r, max(colour.g, colour.b));
}

// The share of the pattern's contrast that is kept. It falls as far as the brightest texels would exceed white.
float btf_kept_contrast() {
    float white = max(btf_largest(btf_own_colour) * btf_luminances.y, 1.0);
    return clamp((white / max(btf_largest(btf_colour), 1e-4) - 1.0) / (btf_luminances.y - 1.0), 0.0, 1.0);
}

// The factor on a texel's colour that gives the pattern that contrast, and keeps its mean.
float btf_contrast_gain(vec3 colour) {
    const float darkest = 0.1;  // of the mean luminance. Darker texels are mostly noise, and are lifted less.
    return mix(1.0 / max(dot(colour, btf_LUMINANCE) / btf_luminances.x, darkest), 1.0, btf_kept_contrast());
}

// Recolours light that the base colour has tinted. Some of it is kept, the more the nearer the two hues are. The rest
// of the new colour follows its luminance.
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
