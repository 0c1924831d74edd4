// The public functions, over maps.glsl or, for a material without a BRDF, over codes.glsl.

// Where a pixel's ray meets the relief of the patch at place.st.
vec2 btf_seen_st(btf_Place place, vec3 view) {
    float detail = btf_detail(place);
#if btf_OFFSETS
    place.st += btf_view_offset(view) / btf_atlas_size();
#endif
    if (detail > 0.0) place.st += btf_parallax(place, view, detail);
    return place.st;
}

// What a pixel sees of the atlas. Only one that is close up and on a cut, or between hexagons, reads a second patch.
btf_Place btf_seen_place(vec2 uv, vec3 view) {
    const float last_blended_level = 0.5;  // Further off, a cut is no sharper than the texels around it.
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
    vec2 albedo = btf_lobe_albedo(min(texel.NoV, 1.0), alpha);
    vec2 fresnel = btf_F_Schlick(texel, albedo);
    vec3 weight = texel.colour * fresnel.x + fresnel.y;
#if btf_EDITS
    weight = mix(btf_recoloured(surface, weight), weight, btf_dielectric_share(texel));
#endif
    // A rough lobe leans towards the normal.
    vec3 mirror = reflect(-surface.view, texel.normal);
    vec3 direction = normalize(mix(mirror, texel.normal, alpha * alpha) + vec3(0.0, 0.0, 1e-4));
    float open = btf_lobe_visibility(texel, direction, mirror.z, alpha);
    return btf_Lobe(direction, sqrt(alpha), surface.gain * open * btf_lobes[number].rgb * weight);
#else
    return btf_Lobe(vec3(0.0, 0.0, 1.0), 1.0, vec3(0.0));
#endif
}
