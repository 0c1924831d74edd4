// A small host: a ball, seen from far away, under LIGHTS distant lights. With ENVIRONMENT, those stand in for the sky,
// and the lobe reads a prefiltered one, as in btfrender's own renderer.

layout(location = 0) in vec2 screen;
layout(location = 0) out vec4 colour;
uniform vec3 to_lights[LIGHTS];
#if ENVIRONMENT
uniform samplerCube sky;
#endif

void main() {
    const float radius = 1.5, roughest_level = 6.0;
    vec2 across = screen / radius;
    vec3 normal = normalize(vec3(across, sqrt(1.0 - dot(across, across))));
    vec3 tangent = normalize(vec3(normal.z, 0.0, -normal.x));
    mat3 frame = mat3(tangent, cross(normal, tangent), normal);
    btf_Surface surface = btf_surface(across, vec3(0.0, 0.0, 1.0) * frame);
    vec3 radiance = vec3(0.0);
#if ENVIRONMENT
    btf_Lobe lobe = btf_lobe(surface, 0);
    radiance = lobe.weight * textureLod(sky, frame * lobe.direction, roughest_level * lobe.roughness).rgb;
#define LIGHT(k) radiance += btf_matte(surface, to_lights[k] * frame);
#else
#define LIGHT(k) radiance += btf_light(surface, to_lights[k] * frame);
#endif
    // Written out, so that the listing counts every light.
    LIGHT(0)
#if LIGHTS >= 2
    LIGHT(1)
#endif
#if LIGHTS == 4
    LIGHT(2) LIGHT(3)
#endif
    colour = vec4(sqrt(radiance), 1.0);
}
