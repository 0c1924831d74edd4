// A material with a BRDF: from its maps to a pixel's surface, and that surface's radiance.

#ifdef GL_ES
precision mediump float;
#endif

#if btf_BRDF
uniform vec4 btf_finish;    // specular, metalness and ambient where they have no maps, and the penumbra
uniform vec4 btf_distance;  // btfrender/shading/reflectance.py, Minified: its four fields in order
uniform vec4 btf_lobes[2];  // the GGX lobes nearest to the table's: each one's gain, and its factor on alpha
uniform float btf_mean_horizon;
uniform highp float btf_exposure;
#if btf_PAIRS
uniform vec2 btf_mean_slope;
uniform vec4 btf_mean_series;  // of the horizon
#endif

struct btf_Surface {
    highp vec3 view;
    highp float gain;  // the exposure, times the place's tone
    btf_Texel texel;
#if btf_RESIDUAL || btf_PAIRS
    btf_Subspace subspace;
#endif
#if btf_EDITS
    vec3 tint;  // on the base colour, and so not on a dielectric's highlight. A host may multiply it.
#endif
};

// The share of the parallax and of the planes that is drawn. Far pixels skip both.
float btf_detail(btf_Place place) {
    return clamp(btf_distance.w - place.level, 0.0, 1.0);
}

btf_Parameters btf_parameters(btf_Place place) {
    const float least_roughness = 0.15;  // Block compression may undershoot the fit's limit.
    highp vec4 relief = btf_maps(place, btf_RELIEF_SLICE);
    vec4 colour = btf_maps(place, btf_COLOUR_SLICE);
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
    vec3 finish = max(btf_maps(place, btf_FINISH_SLICE).rgb, 0.0);
#else
    vec3 finish = btf_finish.rgb;
#endif
    given.specular = finish.r;
    given.metalness = min(finish.g, 1.0);
    given.ambient = finish.b;

    // A relief that is made shallower reflects as the distant surface does, which keeps its brightness.
    float depth = btf_drawn_depth();
    float flattened = clamp(1.0 - depth * depth, 0.0, 1.0);
#if btf_PAIRS
    // The weights of each pair count on the lean that all texels share, such as a pile's.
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

// How far a texel's highlight is a dielectric's, which a new colour leaves alone. A little metalness only tints it.
float btf_dielectric_share(btf_Texel texel) {
    return clamp(2.0 - 4.0 * texel.metalness, 0.0, 1.0);
}

// Light that the measured colour has tinted, in the colour that is shown.
vec3 btf_recoloured(btf_Surface surface, vec3 radiance) {
#if btf_EDITS
    return surface.tint * btf_dyed(radiance);
#else
    return radiance;
#endif
}

highp vec3 btf_radiance(btf_Surface surface, highp vec3 light, bool with_lobe) {
    if (light.z <= 0.0) return vec3(0.0);
    btf_Reflected reflected = btf_reflectance(surface.texel, surface.view, light, with_lobe);
    vec3 radiance = reflected.whole, white = reflected.lobe * btf_dielectric_share(surface.texel);
#if btf_RESIDUAL || btf_PAIRS
    const float black = 0.001;  // gives the square root a finite slope at black, as sRGB's toe does
    vec3 lifted = abs(radiance) + black;  // A GPU takes absolute values for free.
    vec3 root = sqrt(lifted) + btf_residual(surface.subspace, light);
    radiance = max(root * abs(root) - black, 0.0);
    white *= (radiance + black) / lifted;  // Each part takes its share of the residual.
#endif
#if btf_EDITS
    radiance = max(white + btf_recoloured(surface, radiance - white), 0.0);
#endif
    return surface.gain * radiance;
}
#endif

#ifdef GL_ES
precision highp float;
#endif
