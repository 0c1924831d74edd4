// A pixel's surface, and what it reflects.

uniform vec4 btf_finish;    // specular, metalness and ambient where they have no maps, and the penumbra
uniform vec4 btf_distance;  // btfrender/shading/reflectance.py, Minified: its four fields in order
uniform vec4 btf_lobes[2];  // the GGX lobes nearest to the table's: each one's gain, and its factor on alpha
uniform float btf_mean_horizon;
uniform float btf_exposure;

struct btf_Surface {
    vec3 view;
    btf_Texel texel;
#if btf_RESIDUAL
    btf_Subspace subspace;
#endif
};

// The share of the parallax and of the planes that is drawn. Far pixels skip both.
float btf_detail(btf_Place place) {
    return clamp(btf_distance.w - place.level, 0.0, 1.0);
}

// The place in the maps that a pixel sees.
btf_Place btf_seen_place(vec2 uv, vec3 view) {
    btf_Place place = btf_place(uv, dFdx(uv), dFdy(uv));
#if btf_OFFSETS
    place.st += btf_view_offset(view) / btf_size;
#endif
    if (btf_detail(place) > 0.0) place.st += btf_parallax(place, view, btf_detail(place));
    return place;
}

btf_Parameters btf_parameters(btf_Place place) {
    const float least_roughness = 0.15;  // Block compression may undershoot the fit's limit.
    vec4 relief = btf_maps(place, btf_RELIEF_SLICE), colour = btf_maps(place, btf_COLOUR_SLICE);
    btf_Parameters given;
    given.root_colour = max(colour.rgb, 0.0);
#if btf_HORIZONS
    vec4 shadows = btf_maps(place, btf_SHADOW_SLICE);
    given.slope = vec2(relief.r, shadows.r);
    given.horizon = shadows.a;
    given.horizon_series = vec4(relief.g, shadows.g, relief.b, shadows.b);
#else
    given.slope = relief.rg;
    given.horizon = relief.b;
    given.horizon_series = vec4(0.0);
#endif
#if btf_FINISH
    vec3 finish = max(btf_maps(place, btf_FINISH_SLICE).rgb, 0.0);
#else
    vec3 finish = btf_finish.rgb;
#endif
    given.specular = finish.r;
    given.metalness = min(finish.g, 1.0);
    given.ambient = finish.b;

    // A relief that is made shallower reflects as the distant surface does, which keeps its brightness.
    float depth = btf_RELIEF == btf_NO_RELIEF ? 0.0 : btf_depth;
    float flattened = clamp(1.0 - depth * depth, 0.0, 1.0);
    given.slope *= depth;
    given.horizon_series *= depth;
    given.horizon = mix(given.horizon, btf_mean_horizon, 1.0 - depth);
    given.roughness = max(max(colour.a, least_roughness), mix(colour.a, btf_distance.x, flattened));
    given.level = mix(place.level, btf_LOBE_TABLE_SIZE.z - 1.0, flattened);
    given.penumbra = btf_finish.a + min(given.level * btf_distance.y, btf_distance.z);
    return given;
}

btf_Surface btf_surface_at(btf_Place place, btf_Parameters given, vec3 view) {
    btf_Surface surface;
    surface.view = view;
    surface.texel = btf_texel(given, view);
#if btf_RESIDUAL
    surface.subspace = btf_subspace_at(place, view, given.root_colour, btf_detail(place));
#endif
    return surface;
}

btf_Surface btf_surface(vec2 uv, vec3 view) {
    btf_Place place = btf_seen_place(uv, view);
    return btf_surface_at(place, btf_parameters(place), view);
}

vec3 btf_radiance(btf_Surface surface, vec3 light, bool with_lobe) {
    vec3 radiance = btf_reflectance(surface.texel, surface.view, light, with_lobe);
#if btf_RESIDUAL
    radiance = btf_with_residual(radiance, surface.subspace, light);
#endif
    return btf_exposure * radiance;
}

vec3 btf_light(btf_Surface surface, vec3 light) {
    return btf_radiance(surface, light, true);
}

vec3 btf_shade(vec2 uv, vec3 view, vec3 light) {
    return btf_light(btf_surface(uv, view), light);
}

vec3 btf_shade_smooth(vec2 uv, vec3 view, vec3 light, vec4 terms[btf_TERMS]) {
    return btf_shade(uv, view, light);
}

// btf_light without the specular lobes, for the lights that stand in for an environment.
vec3 btf_matte(btf_Surface surface, vec3 light) {
    return btf_radiance(surface, light, false);
}

// A specular lobe, for a host's prefiltered environment. What that holds in this direction and at this perceptual
// roughness is multiplied by the weight.
struct btf_Lobe {
    vec3 direction;
    float roughness;
    vec3 weight;
};

// The lobes that btf_matte leaves out: 0 is the main one, and 1 a coat or a haze.
btf_Lobe btf_lobe(btf_Surface surface, int number) {
    btf_Texel texel = surface.texel;
    float alpha = min(texel.alpha * btf_lobes[number].a, 1.0);
    vec2 albedo = btf_lobe_albedo(clamp(texel.NoV, btf_LEAST_NoV, 1.0), alpha);
    vec3 weight = texel.f0 * albedo.x + max(texel.fresnel_rise, 0.0) * albedo.y;
    // A rough lobe leans towards the normal.
    vec3 mirror = reflect(-surface.view, texel.normal);
    vec3 direction = normalize(mix(mirror, texel.normal, alpha * alpha) + vec3(0.0, 0.0, 1e-4));
    float open = btf_lobe_visibility(texel, direction, mirror.z, alpha);
    return btf_Lobe(direction, sqrt(alpha), btf_exposure * open * btf_lobes[number].rgb * weight);
}
