// The matte part under light from all round, for engines that gather such light into one irradiance. It goes after the
// material's source. btfrender/material/ambient.py is its twin, and fits its uniform.
//
//   btf_FITTED_ALBEDO  0 if the first of btf_ambient_terms has an alpha of 0, and otherwise 1

// Three lights halfway up the sky stand in for all of it.
vec3 btf_sampled_albedo(btf_Surface surface) {
    const float cosine = 0.714, sine = 0.7;
    vec3 sum = vec3(0.0);
    for (int k = 0; k < 3; k++) {
        float azimuth = radians(120.0) * float(k);
        sum += btf_matte(surface, vec3(sine * cos(azimuth), sine * sin(azimuth), cosine));
    }
    return sum / (3.0 * cosine);
}

#if btf_BRDF
uniform vec4 btf_ambient_terms[6];  // rgb: the weight of each term below. The first's alpha is 0 if the planes defy them.

// Each texel's own share of the sky is worked out. What the lobe table, the sheen and the residual add to it is mostly
// the same for all texels, and smooth in the view, so it is fitted. That costs no fetch, where a light costs up to nine.
vec3 btf_albedo(btf_Surface surface) {
#if btf_FITTED_ALBEDO == 0 && (btf_PLANE_SLICES > 0 || btf_PAIRS)
    return btf_sampled_albedo(surface);
#else
    btf_Texel texel = surface.texel;
    vec3 view = surface.view;
    float horizon = max(texel.horizon, 0.0), tilt = 1.0 - max(view.z, 0.0);
    vec3 open = texel.colour * ((1.0 - texel.metalness) * (1.0 - horizon * horizon) * (0.5 + 0.5 * texel.normal.z) + texel.ambient);
    vec3 albedo = open * (btf_ambient_terms[0].rgb + tilt * btf_ambient_terms[1].rgb) + btf_ambient_terms[2].rgb + tilt * btf_ambient_terms[3].rgb;
    albedo += (view.x * view.x - view.y * view.y) * btf_ambient_terms[4].rgb + view.x * view.y * btf_ambient_terms[5].rgb;
    return surface.gain / btf_exposure * btf_recoloured(surface, max(albedo, 0.0));
#endif
}

// The normal about which the engine gathers its light, in the tangent frame.
vec3 btf_normal(btf_Surface surface) {
    return surface.texel.normal;
}
#else
// Without a BRDF there are no such terms, and no normal.

vec3 btf_albedo(btf_Surface surface) {
    return btf_sampled_albedo(surface);
}

vec3 btf_normal(btf_Surface surface) {
    return vec3(0.0, 0.0, 1.0);
}
#endif
