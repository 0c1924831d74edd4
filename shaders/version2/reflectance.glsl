// The reflectance model of version 2. btfrender/shading/version2/reflectance_model.py describes it, and is its twin.
{% set map_layers = (reflectance.features + 3) // 4 %}
{% set groups = (model.COUNT + 3) // 4 %}
{% macro parameter(k) %}p[{{ k // 4 }}].{{ "xyzw"[k % 4] }}{% endmacro %}

const float btf_DIELECTRIC_F0 = {{ microfacet.DIELECTRIC_F0 }};
const float btf_EXPOSURE = {{ reflectance.exposure | glsl }};

// A texel's reflectance from one view, with all that does not depend on the light worked out.
struct btf_Texel {
    vec3 normal;
    vec3 colour;
    float alpha, coat_alpha;  // GGX's widths
    vec3 stretch;             // of the lobe: the weights of the squared sine, of x*x - y*y and of 2xy
    float dielectric, metalness, coat, tail, grazing;
    float sheen, backscatter, ambient;
    float n_v, view_masking;
    float horizon, sharpness;  // 1 / the penumbra
    vec4 horizon_series;
};

// Smith's masking for GGX (Walter et al. 2007), over twice the cosine.
float btf_masking(float cosine, float alpha) {
    return 1.0 / (cosine + sqrt(mix(cosine * cosine, 1.0, alpha * alpha)));
}

btf_Texel btf_texel(btf_Point point, vec3 view, vec4 layers[{{ given_layers }}]) {
    // The parameters, four at a time, are linear in the relief and the maps.
    vec4 p[{{ groups }}];
{% for k in range(groups) %}
    p[{{ k }}] = vec4(0.0)
{%- for g in range(map_layers if 4 * k < model.VARYING else 0) %}

        + {{ reflectance.mixing | quad(k, g) | times("layers[%d]" % g) }}
{%- endfor %};
{% endfor %}
{% for k in [model.SLOPE_X, model.SLOPE_Y] + range(model.HORIZON, model.VARYING) | list %}
    {{ parameter(k) }} *= btf_DEPTH;
{% endfor %}

    // Each mipmap level moves them, so that it reflects what its texels did together. So does a shallower relief.
{% set filtering = reflectance.filtering %}
{% set levels = reflectance.filtering.shape[0] - 1 %}
    vec4 moved[{{ groups }}];
{% for k in range(groups) %}
    moved[{{ k }}] = vec4(0.0);
{% endfor %}
    float share;
{% for level in range(levels) %}
    share = clamp(point.level - {{ level }}.0, 0.0, 1.0);
{% set change = filtering[level] - filtering[level - 1] if level else filtering[0] %}
{% for k in range(groups) %}
    moved[{{ k }}] += share * {{ change | quad(k) | glsl }};
{% endfor %}
{% endfor %}
    float flattened = max(1.0 - btf_DEPTH * btf_DEPTH, 0.0);
{% for k in range(groups) %}
    p[{{ k }}] += {{ reflectance.offset | quad(k) | glsl }} + mix(moved[{{ k }}], {{ filtering[levels] | quad(k) | glsl }}, flattened);
    p[{{ k }}] = clamp(p[{{ k }}], {{ model.LOWS | quad(k) | glsl }}, {{ model.HIGHS | quad(k) | glsl }});
{% endfor %}

    btf_Texel texel;
    texel.normal = normalize(vec3(-{{ parameter(model.SLOPE_X) }}, -{{ parameter(model.SLOPE_Y) }}, 1.0));
    texel.colour = vec3({{ parameter(model.RED) }}, {{ parameter(model.GREEN) }}, {{ parameter(model.BLUE) }});
    texel.colour *= texel.colour;
    texel.alpha = {{ parameter(model.ROUGHNESS) }} * {{ parameter(model.ROUGHNESS) }};
    texel.coat_alpha = {{ parameter(model.COAT_ROUGHNESS) }} * {{ parameter(model.COAT_ROUGHNESS) }};
    vec2 anisotropy = vec2({{ parameter(model.ANISOTROPY_XX) }}, {{ parameter(model.ANISOTROPY_XY) }});
    texel.stretch = vec3(sqrt(1.0 + dot(anisotropy, anisotropy)), -anisotropy);
    texel.metalness = {{ parameter(model.METALNESS) }};
    texel.dielectric = {{ parameter(model.SPECULAR) }} * {{ parameter(model.SPECULAR) }} * (1.0 - texel.metalness);
    texel.coat = {{ parameter(model.COAT) }};
    texel.tail = {{ parameter(model.TAIL) }};
    texel.grazing = {{ parameter(model.GRAZING) }} / (1.0 + {{ reflectance_model.FRESNEL_DAMPING }} * texel.alpha * texel.alpha);
    texel.n_v = max(dot(texel.normal, view), {{ microfacet.LEAST_VIEW_COSINE }});
    texel.view_masking = btf_masking(texel.n_v, texel.alpha);
    texel.sheen = {{ parameter(model.SHEEN) }} * (1.0 - texel.n_v) * (1.0 - texel.n_v);
    texel.backscatter = {{ parameter(model.BACKSCATTER) }};
    texel.ambient = {{ parameter(model.AMBIENT) }};
    texel.horizon = {{ parameter(model.HORIZON) }};
    texel.horizon_series = vec4({{ parameter(model.HORIZON_X) }}, {{ parameter(model.HORIZON_Y) }}, {{ parameter(model.HORIZON_XX) }}, {{ parameter(model.HORIZON_XY) }});
    texel.sharpness = 1.0 / {{ parameter(model.PENUMBRA) }};
    return texel;
}

// The cosine of the light, less the cast shadow.
float btf_direct(btf_Texel texel, vec3 light, float n_l) {
    vec4 series = vec4(light.xy, light.x * light.x - light.y * light.y, 2.0 * light.x * light.y);
    float clearance = (light.z - texel.horizon - dot(texel.horizon_series, series)) * texel.sharpness;
    float setting = clamp(light.z / {{ reflectance_model.SETTING_COSINE }}, 0.0, 1.0);
    return n_l * setting * (0.5 + 0.5 * clearance * inversesqrt(1.0 + clearance * clearance));
}

// All but the specular lobes.
vec3 btf_reflect_matte(btf_Texel texel, vec3 view, vec3 light) {
    float n_l = max(dot(texel.normal, light), 0.0);
    float diffuse = max(1.0 + texel.backscatter * (dot(view, light) - n_l * texel.n_v), 0.0);
    float matte = (1.0 - texel.metalness) * (diffuse + texel.sheen * (1.0 - 0.5 * n_l));
    return texel.colour * (matte * btf_direct(texel, light, n_l) + texel.ambient * max(light.z, 0.0));
}

vec3 btf_reflect_gloss(btf_Texel texel, vec3 view, vec3 light) {
    vec3 sum = view + light;
    vec3 halfway = sum * inversesqrt(max(dot(sum, sum), 1e-8));
    float n_l = max(dot(texel.normal, light), 0.0), n_h = dot(texel.normal, halfway);

    // The half vector in the texel's own frame, which is the shortest turn of z on to the normal.
    vec2 across = halfway.xy - texel.normal.xy * (halfway.z + n_h) / (1.0 + texel.normal.z);
    float sine2 = dot(across, across);
    float stretched = dot(texel.stretch, vec3(sine2, across.x * across.x - across.y * across.y, 2.0 * across.x * across.y));
    float alpha2 = texel.alpha * texel.alpha;
    float spike = alpha2 / max(stretched + alpha2 * n_h * n_h, 1e-9);
    float core = min(spike, 1.0);
    float lobe = spike * spike / alpha2 * mix(1.0, 3.0 * core * core, texel.tail);
    float coat_spike = texel.coat_alpha / max(sine2 + texel.coat_alpha * texel.coat_alpha * n_h * n_h, 1e-9);

    float rise = max(1.0 - dot(view, halfway), 0.0);
    rise *= rise;
    float fresnel = texel.grazing * rise * rise;
    float white = (texel.dielectric * lobe + texel.coat * coat_spike * coat_spike) * (btf_DIELECTRIC_F0 + fresnel);
    vec3 metal = texel.metalness * lobe * (fresnel + texel.colour * max(1.0 - fresnel, 0.0));
    return (white + metal) * btf_masking(n_l, texel.alpha) * texel.view_masking * btf_direct(texel, light, n_l);
}

// Adds a residual to the root code of what the reflectance gives.
vec3 btf_with_residual(vec3 reflected, vec3 residual) {
    const float black = {{ reflectance_model.CODE_FLOOR }};
    vec3 codes = max(sqrt(reflected + black) + residual, 0.0);
    return btf_EXPOSURE * max(codes * codes - black, 0.0);
}

// A lobe's response to a prefiltered environment, after the split sum's analytic form (Karis 2014).
btf_Lobe btf_lobe_of(btf_Texel texel, vec3 view, float alpha, vec3 head_on, float rising) {
    float roughness = sqrt(alpha);
    vec4 r = roughness * vec4(-1.0, -0.0275, -0.572, 0.022) + vec4(1.0, 0.0425, 1.04, -0.04);
    float edge = min(r.x * r.x, exp2(-9.28 * texel.n_v)) * r.x + r.y;
    vec2 scale_and_bias = max(vec2(-1.04, 1.04) * edge + r.zw, 0.0);
    vec3 mirror = reflect(-view, texel.normal);
    // A rough lobe leans towards the normal. Where it points into the relief, it is shadowed like a light.
    vec3 direction = normalize(mix(mirror, texel.normal, alpha * alpha) + vec3(0.0, 0.0, 1e-4));
    float open = btf_direct(texel, normalize(direction + vec3(0.0, 0.0, alpha)), 1.0);
    vec3 weight = head_on * (scale_and_bias.x + scale_and_bias.y) + max(rising - head_on, 0.0) * scale_and_bias.y;
    return btf_Lobe(direction, roughness, btf_EXPOSURE * open * weight);
}
