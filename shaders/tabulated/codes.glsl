// A material without a reflectance: the subspaces' sum is the whole sRGB code.

uniform vec4 btf_hidden[2];  // the share of the variance that each mipmap level hides beyond the last
uniform float btf_shadowed[{{ appearance.SHADOW_COSINES | length }}];  // the mean share of the light lost to shadows, by its cosine

const float btf_PENUMBRA = {{ rays.PENUMBRA }};  // radians over which a shadow's edge fades
const float btf_AMBIENT = {{ bump.AMBIENT }};  // What neighbouring slopes scatter into the dark side of a bump.
const float btf_LEAST_LIGHT_Z = {{ bump.LEAST_LIGHT_Z }};  // Below this, relief shading stops growing and the cosine fades it out.

// E[f(c)] = f(E[c]) + f''(c) Var(c) / 2, where f decodes sRGB.
const float btf_HALF_SRGB_CURVATURE = 0.5 * {{ colour.GAMMA }} * ({{ colour.GAMMA }} - 1.0) / pow(1.0 + {{ colour.OFFSET }}, 2.0);

// A factor whose mean is 1, so that shadows add contrast and leave the brightness alone.
float btf_self_shadow(btf_Point point, vec3 light, float hidden_variance) {
{% if relief in ("parallax", "displacement") %}
    float across = max(length(light.xy), 1e-4);  // An overhead light has no direction to march in.
    float horizon = -1e3;
    for (int k = 0; k < 4; k++) {
        float reach = 1.2 * exp2(1.1 * float(k));  // from 1.2 to 12 texels, never in step with a weave
        float ahead = btf_fetch(btf_moved(point.at, light.xy / across * reach), 0).z;
        horizon = max(horizon, (ahead - point.relief.z) / reach);
    }
    float margin = atan(light.z, across) - atan(horizon * btf_ranges.y * btf_depth);
    float hidden = clamp(0.5 - margin / btf_PENUMBRA, 0.0, 1.0);
    float usual = 0.0;
    const int cosines = {{ appearance.SHADOW_COSINES | length }};
    for (int k = 0; k < cosines; k++) usual += btf_shadowed[k] * max(1.0 - abs(float(cosines) * light.z - float(k)), 0.0);
    // Relief beyond what was measured casts shadows that no plane holds.
    float share = 1.0 - (1.0 - btf_shares.y) / max(btf_depth, 1.0);
    return (1.0 - share * hidden) / (1.0 - share * usual * min(btf_depth, 1.0) * (1.0 - hidden_variance));
{% else %}
    return 1.0;
{% endif %}
}

vec3 btf_decode(btf_Point point, vec3 light, btf_Sum sum) {
    float share = dot(clamp(point.level - vec4(0.0, 1.0, 2.0, 3.0), 0.0, 1.0), btf_hidden[0])
                + dot(clamp(point.level - vec4(4.0, 5.0, 6.0, 7.0), 0.0, 1.0), btf_hidden[1]);
    // A mipmap averages codes, which is darker than averaging light. The variance that it hid is added back
    // through the curve's second derivative, and so is what a shallower relief has lost.
    vec3 hidden = sum.variance * share + sum.slope_variance * max(1.0 - btf_DEPTH * btf_DEPTH, 0.0) * (1.0 - share);
    vec3 codes = max(mix(sum.head.rgb, sum.codes, point.contrast), 0.0);
    vec3 base = (codes + {{ colour.OFFSET }}) / (1.0 + {{ colour.OFFSET }});
    vec3 root = pow(base, vec3({{ colour.GAMMA }} - 2.0));
    vec3 radiance = mix(root * base * base, codes / {{ colour.TOE_SLOPE }}, step(codes, vec3({{ colour.TOE_CODE }})));
    radiance = (radiance + btf_HALF_SRGB_CURVATURE * root * hidden) * btf_cosine_gain(sum, light);
{% if BUMP %}
    vec2 slope = point.relief.xy * btf_ranges.x * sum.head.w;
    float facing = max(1.0 - dot(slope, light.xy) / max(light.z, btf_LEAST_LIGHT_Z), 0.0);
    // Slopes that are filtered or flattened away still tilt the surface out of the light.
    float unseen = max(1.0 - btf_DEPTH * btf_DEPTH * (1.0 - share), 0.0) * sum.head.w * sum.head.w;
    unseen *= (btf_slope_variances.x + btf_slope_variances.y) * btf_ranges.x * btf_ranges.x;
    radiance *= mix(facing * inversesqrt(1.0 + dot(slope, slope) + unseen), 1.0, btf_AMBIENT);
{% endif %}
    return radiance * btf_self_shadow(point, light, share);
}
