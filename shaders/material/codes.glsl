// A material without a BRDF, whose subspaces give the whole sRGB code.

#if btf_BRDF == 0
// btfrender/shading/hidden_variance.py explains these two.
uniform vec4 btf_hidden[2];       // the share of the variance that each mipmap level hides beyond the last
uniform vec2 btf_slope_variance;  // the slopes' share of the codes' variance, and the mean squared slope
uniform float btf_shadow_strength;  // the share of the range map's cast shadows that the planes lack
uniform vec4 btf_mean_shadows[2];   // the share of the light that those take, at cosines of 0, 0.2 and so on

struct btf_Surface {
    vec3 view;
    vec2 slope;
    float height;
    float hidden;  // the share of the codes' variance that the mipmap has averaged away
    btf_Subspace subspace;
#if btf_EDITS
    vec3 tint;  // A host may multiply this.
#endif
};

// Parallax is drawn at any distance.
float btf_detail(btf_Place place) {
    return 1.0;
}

btf_Surface btf_surface_at(btf_Place place, vec3 view) {
    btf_Surface surface;
    vec4 relief = btf_maps(place, btf_FEATURE_SLICE);
    surface.view = view;
    surface.slope = relief.xy * btf_drawn_depth();
    surface.height = relief.a;
    surface.hidden = dot(clamp(place.level - vec4(0.0, 1.0, 2.0, 3.0), 0.0, 1.0), btf_hidden[0])
        + dot(clamp(place.level - vec4(4.0, 5.0, 6.0, 7.0), 0.0, 1.0), btf_hidden[1]);
    surface.subspace = btf_subspace_at(place, view);
#if btf_EDITS
    surface.tint = vec3(1.0);
#endif
    return surface;
}

// A factor whose mean is 1, so that cast shadows add contrast and leave the brightness alone.
float btf_self_shadow(btf_Surface surface, vec3 light) {
#if btf_RELIEF == btf_OCCLUSION_MAPPING || btf_RELIEF == btf_DISPLACEMENT
    const float penumbra = 0.12;  // radians, as in btfrender/relief/rays.py
    float across = max(length(light.xy), 1e-4);  // An overhead light has no direction to march in.
    vec2 towards = vec2(light.x, -light.y) / (across * btf_atlas_size());
    float horizon = -1e3;
    for (int k = 0; k < 4; k++) {
        float reach = 1.2 * exp2(1.1 * float(k));  // from 1.2 to 12 texels, never in step with a weave
        horizon = max(horizon, (btf_height_at(surface.subspace.place, towards * reach) - surface.height) / reach);
    }
    float shadow = clamp(0.5 - (atan(light.z, across) - atan(horizon * btf_drawn_depth())) / penumbra, 0.0, 1.0);
    float usual = dot(btf_mean_shadows[0], max(1.0 - abs(5.0 * light.z - vec4(0.0, 1.0, 2.0, 3.0)), 0.0))
        + btf_mean_shadows[1].x * max(1.0 - abs(5.0 * light.z - 4.0), 0.0);
    // Relief beyond what was measured casts shadows that no plane holds.
    float share = 1.0 - (1.0 - btf_shadow_strength) / max(btf_drawn_depth(), 1.0);
    return (1.0 - share * shadow) / (1.0 - share * usual * min(btf_drawn_depth(), 1.0) * (1.0 - surface.hidden));
#else
    return 1.0;
#endif
}

// Lambertian shading of the slopes, relative to flat ground. btfrender/shading/relief_slice.py is its twin.
float btf_relief_shading(btf_Surface surface, vec3 light, float strength) {
    const float ambient = 0.08, least_light_z = 0.1;
    vec2 slope = surface.slope * strength;
    float facing = max(1.0 - dot(slope, light.xy) / max(light.z, least_light_z), 0.0);
    // Slopes that are filtered or flattened away still tilt the surface out of the light.
    float unseen = max(1.0 - btf_drawn_depth() * btf_drawn_depth() * (1.0 - surface.hidden), 0.0) * strength * strength * btf_slope_variance.y;
    return mix(facing * inversesqrt(1.0 + dot(slope, slope) + unseen), 1.0, ambient);
}

// Decodes sRGB by f. Filtered codes are corrected for the curve's convexity: E[f(c)] = f(E[c]) + f''(c) Var(c) / 2.
vec3 btf_decoded(vec3 codes, vec3 variance) {
    const float gamma = 2.4, offset = 0.055, toe_code = 0.04045, toe_slope = 12.92;
    const float half_curvature = 0.5 * gamma * (gamma - 1.0) / ((1.0 + offset) * (1.0 + offset));
    vec3 base = (codes + offset) / (1.0 + offset), root = pow(base, vec3(gamma - 2.0));
    return mix(root * base * base, codes / toe_slope, step(codes, vec3(toe_code))) + half_curvature * root * variance;
}

// There are no lobes to leave out.
vec3 btf_radiance(btf_Surface surface, vec3 light, bool with_lobe) {
    btf_Lights lights = btf_lights(light);
    vec4 head = btf_blended(surface.subspace.views, lights, 0);
    vec3 codes = max(head.rgb + btf_weighed_features(surface.subspace, lights), 0.0);
    float flattened = max(1.0 - btf_drawn_depth() * btf_drawn_depth(), 0.0) * btf_slope_variance.x;
    vec3 variance = btf_blended(surface.subspace.views, lights, 1).rgb * mix(flattened, 1.0, surface.hidden);
    float shading = btf_relief_shading(surface, light, head.a) * btf_self_shadow(surface, light);
    vec3 radiance = btf_decoded(codes, variance) * (lights.cosine_gain * shading);
#if btf_EDITS
    radiance = surface.tint * btf_dyed(radiance);
#endif
    return radiance;
}
#endif
