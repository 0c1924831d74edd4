// One light's share of a pixel, or a debug view.

{% include "lights.glsl" %}
{% include "plain.glsl" %}

in vec2 uv;
in vec3 to_eye;
in vec3 to_light;
in vec4 shadow_position;
{% if per_vertex %}
in vec4 terms[btf_TERMS];
{% endif %}
out vec4 colour;

void main() {
    vec3 view = normalize(to_eye), towards = normalize(to_light);
{% if per_vertex %}
    vec3 value = btf_shade_smooth(uv, view, towards, terms) * incoming(to_light, shadow_position);
{% elif shading == "btf" %}
    vec3 value = btf_shade(uv, view, towards) * incoming(to_light, shadow_position);
{% elif shading == "normal-map" %}
    vec3 value = plain_shade(uv, view, towards) * incoming(to_light, shadow_position);
{% else %}
    vec4 relief = btf_point(uv, view, vec2(0.0)).relief;
{% if shading == "height" %}
    vec3 value = vec3(0.5 + 0.5 * relief.z);
{% elif shading == "normals" %}
    vec3 value = 0.5 + 0.5 * normalize(vec3(-relief.xy * btf_ranges.x, 1.0));
{% else %}
    // Golden-angle hues keep neighbouring numbers apart.
    vec3 value = 0.6 + 0.35 * cos(2.39996 * float(btf_subspace(view, towards)) + vec3(0.0, 2.094, 4.189));
    value *= 0.85 + 0.15 * relief.z;
{% endif %}
    value = pow(max(value, 0.0), vec3(2.2));  // These are display values, and will be encoded again.
{% endif %}
    colour = vec4(value, 1.0);
}
