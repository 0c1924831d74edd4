// An ordinary albedo, normal and roughness material, for comparison: Lambert plus GGX (Walter et al. 2007)
// with Hammon's (2017) visibility. btfrender/shading/microfacet.py is its twin. A white matte surface gives 1.

uniform sampler2D albedo_map;
uniform sampler2D normal_map;
uniform sampler2D roughness_map;

struct PlainSurface {
    vec3 view, albedo, normal;
    float alpha;
};

PlainSurface plain_surface(vec2 uv, vec3 view) {
    vec2 st = vec2(uv.x, -uv.y);
    float roughness = texture(roughness_map, st).r;
    vec3 normal = normalize(texture(normal_map, st).rgb * 2.0 - 1.0);
    return PlainSurface(view, pow(texture(albedo_map, st).rgb, vec3(2.2)), normal, roughness * roughness);
}

vec3 plain_light(PlainSurface surface, vec3 light) {
    vec3 view = surface.view, normal = surface.normal;
    float alpha = surface.alpha;
    vec3 halfway = normalize(view + light);
    float n_l = max(dot(normal, light), 0.0), n_v = max(dot(normal, view), {{ microfacet.LEAST_VIEW_COSINE }}), n_h = dot(normal, halfway);
    float spike = n_h * n_h * (alpha * alpha - 1.0) + 1.0;
    float fresnel = mix({{ microfacet.DIELECTRIC_F0 }}, 1.0, pow(max(1.0 - dot(view, halfway), 0.0), 5.0));
    float specular = fresnel * alpha * alpha / (spike * spike) * 0.5 / mix(2.0 * n_l * n_v, n_l + n_v, alpha);
    // A bump facing the light is still dark once the light has set behind the surface.
    return (surface.albedo + specular) * n_l * clamp(10.0 * light.z, 0.0, 1.0);
}
