// What the debug views show of a material. Heights run from -1 to 1.

struct Inspected {
    float height;
    vec3 normal;
    int subspace;  // that counts most
    vec3 colour;
    float roughness, metalness;
    vec3 reflected;  // by the BRDF alone
};

#if btf_PAIRS
int nearest(btf_Corners corners) {
    vec3 share = corners.share;
    return share.x > max(share.y, share.z) ? corners.index.x : share.y > share.z ? corners.index.y : corners.index.z;
}
#endif

Inspected inspect(vec2 uv, vec3 view, vec3 light) {
    Inspected seen;
    btf_Place place = btf_seen_place(uv, view);
    btf_Surface surface = btf_surface_at(place, view);
    seen.height = 2.0 * (btf_fetch(place, btf_HEIGHT_SLICE).a + btf_ZERO) - 1.0;
#if btf_PAIRS == 1
    seen.subspace = btf_selected(nearest(surface.subspace.views), 0);
#elif btf_PAIRS
    seen.subspace = btf_selected(nearest(surface.subspace.views), nearest(btf_corners(light, true)));
#else
    seen.subspace = 0;
#endif
#if btf_BRDF
    btf_Parameters given = btf_parameters(place);
    seen.normal = surface.texel.normal;
    seen.colour = btf_exposure * btf_recoloured(surface, surface.texel.colour);
    seen.roughness = given.roughness;
    seen.metalness = given.metalness;
    btf_Reflected reflected = btf_reflectance(surface.texel, view, light, true);
    vec3 white = reflected.lobe * btf_dielectric_share(surface.texel);
    seen.reflected = btf_exposure * (btf_recoloured(surface, reflected.whole - white) + white);
#else
    seen.normal = normalize(vec3(-surface.slope, 1.0));
#endif
    return seen;
}
