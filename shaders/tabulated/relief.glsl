// The relief: which point of the planes a pixel sees.
// Only what the fit took out of the planes is added, so relief is counted once.
// btfrender/shading/tabulated/parallax.py is the twin of the bump mode.

uniform float btf_depth;        // 1 is the relief as measured
uniform vec2 btf_shares;        // of the parallax and of the cast shadows, that the planes lack

{% if relief == "none" %}
#define btf_DEPTH 0.0
{% else %}
#define btf_DEPTH btf_depth
{% endif %}

{% if not vertex %}

const float btf_LEAST_VIEW_Z = {{ parallax.LEAST_VIEW_Z }};  // Caps the shift at grazing views.

struct btf_Point {
    btf_Place at;
    vec4 relief;   // the slopes right and up times btf_DEPTH, the height, and the high-pass height
    vec2 slopes;   // as they are stored
    float level;   // of the mipmap
    float contrast;  // 0 in the last mipmap levels, which should hold zeros but hold the driver's rounding
};

// The height at which a ray meets the surface. It moves `run` texels for each texel that it rises.
float btf_hit(btf_Place start, vec2 run) {
    float rise = 0.0;
{% if relief == "parallax" %}
    // Occlusion mapping (Tatarchuk 2006): the first crossing from the top, then a secant.
    // No early exit, since texture() needs uniform control flow.
    const int steps = 8;
    float stride = 2.0 * btf_ranges.y / float(steps + 1), level = btf_ranges.y, before = stride, found = 0.0;
    for (int k = 0; k <= steps; k++) {
        level -= stride;
        float clearance = k == steps ? -stride : level - btf_ranges.y * btf_fetch(btf_moved(start, run * level), 0).z;
        float first = (1.0 - found) * step(clearance, 0.0);
        rise += first * (level + stride * clearance / min(clearance - before, -1e-6));
        found += first;
        before = clearance;
    }
    const int refinements = 1;
{% else %}
    const int refinements = {{ parallax.STEPS }};
{% endif %}
    // Newton's step on slopes that face the view, and a plain one where Newton's would overshoot.
    for (int k = 0; k < refinements; k++) {
        vec3 seen = btf_fetch(btf_moved(start, run * rise), 0).xyz * btf_ranges.xxy;
        rise += (seen.z - rise) / max(1.0 - dot(seen.xy, run), {{ least_divisor }});
    }
    return rise;
}

// offset: a measured view's misregistration, in texels down and to the right.
btf_Point btf_point(vec2 uv, vec3 view, vec2 offset) {
    vec2 dx = dFdx(uv), dy = dFdy(uv);
    btf_Point point;
    point.at = btf_moved(btf_place(uv, dx, dy), vec2(offset.y, -offset.x));
{% if relief == "displacement" and PARALLAX != gpu_data.ParallaxMode.ALL %}
    // The mesh gives all the parallax, so the part that the planes hold is taken back out.
    // Less at grazing views, where the mesh hides what a shift cannot.
    vec2 run = (btf_shares.x - 1.0) * view.xy / max(view.z, 0.5);
    point.at = btf_moved(point.at, run * btf_ranges.y * btf_fetch(point.at, 0).z);
{% elif relief == "parallax" or (relief == "bump" and PARALLAX != gpu_data.ParallaxMode.NONE) %}
    float gain = btf_shares.x * btf_depth;
{% if relief == "parallax" %}
    gain += (1.0 - btf_shares.x) * max(btf_depth - 1.0, 0.0);  // Relief beyond what was measured is in no plane.
{% endif %}
    vec2 run = gain * view.xy / max(view.z, btf_LEAST_VIEW_Z);
    point.at = btf_moved(point.at, run * btf_hit(point.at, run));
{% endif %}
    point.relief = btf_fetch(point.at, 0);
    point.slopes = point.relief.xy;
    point.relief.xy *= btf_DEPTH;
    dx *= btf_size;
    dy *= btf_size;
    // An anisotropic filter blurs less, down to the narrow side of the footprint.
    float wide = max(dot(dx, dx), dot(dy, dy)), narrow = min(dot(dx, dx), dot(dy, dy));
    float level = 0.5 * log2(max(max(narrow, wide / float({{ anisotropy ** 2 }})), 1.0));
    point.level = level;
    point.contrast = clamp(log2(min(btf_size.x, btf_size.y)) - 1.5 - level, float(level == 0.0), 1.0);
    return point;
}

{% endif %}
