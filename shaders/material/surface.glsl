// The public functions, over maps.glsl or, for a material without a BRDF, over codes.glsl.

// The place in the maps that a pixel sees.
btf_Place btf_seen_place(vec2 uv, vec3 view) {
    btf_Place place = btf_place(uv, dFdx(uv), dFdy(uv));
#if btf_OFFSETS
    place.st += btf_view_offset(view) / btf_size;
#endif
    if (btf_detail(place) > 0.0) place.st += btf_parallax(place, view, btf_detail(place));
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
#if btf_BRDF
    btf_Texel texel = surface.texel;
    float alpha = min(texel.alpha * btf_lobes[number].a, 1.0);
    vec2 albedo = btf_lobe_albedo(clamp(texel.NoV, btf_LEAST_NoV, 1.0), alpha);
    vec3 weight = texel.f0 * albedo.x + max(texel.fresnel_rise, 0.0) * albedo.y;
    // A rough lobe leans towards the normal.
    vec3 mirror = reflect(-surface.view, texel.normal);
    vec3 direction = normalize(mix(mirror, texel.normal, alpha * alpha) + vec3(0.0, 0.0, 1e-4));
    float open = btf_lobe_visibility(texel, direction, mirror.z, alpha);
    return btf_Lobe(direction, sqrt(alpha), btf_exposure * open * btf_lobes[number].rgb * weight);
#else
    return btf_Lobe(vec3(0.0, 0.0, 1.0), 1.0, vec3(0.0));
#endif
}
