// An environment: two lights from the vertices for the matte part, and prefiltered reflections for the lobes.
// btfrender/render/environment_lighting.py makes both.

{% include "reflections.glsl" %}

in mat3 to_world;
in vec3 matte_direction[2];
in vec3 matte_colour[2];
in float openness;  // the share of the environment's light that the mesh itself does not hide

vec3 reflection(btf_Lobe lobe) {
    vec3 ray = normalize(to_world * lobe.direction);
    const float least = {{ roughnesses[0] }}, layers = {{ roughnesses | length }}.0;
    float layer = clamp((lobe.roughness - least) / (1.0 - least), 0.0, 1.0) * (layers - 1.0);
    return lobe.weight * mix(prefiltered(ray, floor(layer)), prefiltered(ray, floor(layer) + 1.0), fract(layer));
}

vec3 environment_light(btf_Surface surface) {
    vec3 radiance = openness * (reflection(btf_lobe(surface, 0)){{ " + reflection(btf_lobe(surface, 1))" if coat else "" }});
{% for k in range(2) %}
    radiance += matte_colour[{{ k }}] * btf_matte(surface, normalize(matte_direction[{{ k }}] * to_world));
{% endfor %}
    return radiance;
}
