// Parallax: which point of the maps a pixel sees. Only what the fit took out of the planes is added, so relief is
// counted once. btfrender/shading/parallax.py is the twin of the bump mode.

uniform float btf_parallax_share;  // of the range map's parallax, that the planes do not hold

const float btf_LEAST_VIEW_Z = 0.2;  // Caps the shift at 5 texels for each texel of height, a little beyond 75 degrees.

#if btf_PAIRS
uniform vec4 btf_relief_ranges;  // the values of the feature slice at 1
uniform float btf_least_rate;    // at which the gap between a ray and the relief is taken to close
#endif

// A point on a view ray, and the step that led to it. All are heights in texels.
struct btf_Probe {
    float rise;    // above the mean surface
    float stride;  // from the last point
    float gap;     // from the last point up to the relief
};

// One step of the secant method towards the ray's hit. The ray moves `run` in st for each texel that it rises.
btf_Probe btf_secant_step(btf_Place place, vec2 run, btf_Probe last) {
    const float least_rate = 0.7;  // at which the gap closes. On a slope that turns away, a full step would overshoot.
    const float least_squared_stride = 1e-4;  // A shorter step shows no rate.
    float gap = btf_height_at(place, run * last.rise) - last.rise;
    float squared = last.stride * last.stride + least_squared_stride;
    float stride = gap * squared / max((last.gap - gap) * last.stride, least_rate * squared);
    return btf_Probe(last.rise + stride, stride, gap);
}

// The height at which a ray meets the relief.
float btf_hit(btf_Place place, vec2 run) {
#if btf_RELIEF == btf_OCCLUSION_MAPPING
    // Tatarchuk 2006, "Dynamic Parallax Occlusion Mapping with Approximate Soft Shadows": down from the top to the
    // first point under the relief. A secant between it and the last, and one more, refine the hit.
    const int steps = 9;
    float top = btf_low[btf_HEIGHT_SLICE].a + btf_span[btf_HEIGHT_SLICE].a;
    float stride = -2.0 * top / float(steps), rise = top, gap = stride, last_gap = stride;
    for (int k = 0; k < steps; k++) {
        rise += stride;
        last_gap = gap;
        gap = btf_height_at(place, run * rise) - rise;
        if (gap >= 0.0) break;
    }
    float back = -stride * max(gap, 0.0) / max(gap - last_gap, 1e-6);
    return btf_secant_step(place, run, btf_Probe(rise + back, back, gap)).rise;
#elif btf_PAIRS
    // The feature slice has the slopes beside the height, so two steps of Newton's method do.
    vec2 texels = vec2(run.x, -run.y) * btf_atlas_size(), start = place.st;
    place.blend = 0.0;  // The ray stays in one patch.
    float rise = 0.0;
    for (int k = 0; k < 2; k++) {
        place.st = start + run * rise;
        vec4 seen = btf_features(place, btf_FEATURE_SLICE) * btf_relief_ranges;
        rise += (seen.a - rise) / max(1.0 - dot(seen.xy, texels), btf_least_rate);
    }
    return rise;
#else
    float height = btf_height_at(place, vec2(0.0));
    return btf_secant_step(place, run, btf_secant_step(place, run, btf_Probe(height, height, height))).rise;
#endif
}

// The shift in st to the point that a view sees. `detail` fades it out in the distance.
vec2 btf_parallax(btf_Place place, vec3 view, float detail) {
    vec2 across = vec2(view.x, -view.y) / btf_atlas_size();
#if btf_RELIEF == btf_DISPLACEMENT
    // The mesh gives all the parallax, so the part that the planes hold is taken back out. Less at grazing views, where
    // the mesh hides what a shift cannot.
    return (btf_parallax_share - 1.0) * detail * across / max(view.z, 0.5) * btf_height_at(place, vec2(0.0));
#elif btf_RELIEF == btf_OCCLUSION_MAPPING || (btf_RELIEF == btf_BUMP && btf_PARALLAX)
    float gain = btf_parallax_share * btf_drawn_depth();
#if btf_RELIEF == btf_OCCLUSION_MAPPING
    gain += (1.0 - btf_parallax_share) * max(btf_drawn_depth() - 1.0, 0.0);  // Relief beyond what was measured is in no plane.
#endif
    vec2 run = across * (gain * detail / max(view.z, btf_LEAST_VIEW_Z));
    return run * btf_hit(place, run);
#else
    return vec2(0.0);
#endif
}
