// The yardstick: albedo, normal and roughness maps under Lambert and GGX, behind btfrender's interface.

uniform sampler2D albedo_map;
uniform sampler2D normal_map;
uniform sampler2D roughness_map;

struct btf_Surface {
    vec3 view, normal, albedo;
    float alpha;
};

btf_Surface btf_surface(vec2 uv, vec3 view) {
    btf_Surface surface;
    surface.view = view;
    surface.normal = normalize(2.0 * texture(normal_map, uv).xyz - 1.0);
    surface.albedo = pow(texture(albedo_map, uv).rgb, vec3(2.2));
    surface.alpha = pow(texture(roughness_map, uv).x, 2.0);
    return surface;
}

vec3 btf_light(btf_Surface surface, vec3 light) {
    vec3 half_vector = normalize(surface.view + light);
    float NoL = max(dot(surface.normal, light), 0.0), NoV = max(dot(surface.normal, surface.view), 0.05);
    float NoH = dot(surface.normal, half_vector), a2 = surface.alpha * surface.alpha;
    float D = a2 / pow(1.0 + (a2 - 1.0) * NoH * NoH, 2.0);             // Walter et al. 2007, times pi
    float V = 0.5 / mix(2.0 * NoL * NoV, NoL + NoV, surface.alpha);    // Hammon 2017
    float F = mix(0.04, 1.0, pow(max(1.0 - dot(light, half_vector), 0.0), 5.0));  // Schlick 1994
    return NoL * (surface.albedo + D * V * F);
}
