// Some lights' share of a pixel, or a debug view. `shadowed` says of each light whether it has a shadow map.

{% include "lights.glsl" %}
{% include "plain.glsl" %}
{% if environment %}
{% include "environment.glsl" %}
{% endif %}

in vec2 uv;
in vec3 to_eye;
{% for has_shadow in shadowed %}
uniform vec4 light_{{ loop.index0 }};
uniform vec3 light_colour_{{ loop.index0 }};
in vec3 to_light_{{ loop.index0 }};
{% if has_shadow %}
uniform sampler2DShadow shadow_map_{{ loop.index0 }};
in vec4 shadow_position_{{ loop.index0 }};
{% endif %}
{% endfor %}
{% if per_vertex %}
in vec4 terms[btf_TERMS];
{% endif %}
out vec4 colour;

void main() {
    vec3 view = normalize(to_eye);
{% if shading in ("btf", "normal-map") %}
{% if shading == "normal-map" %}
    PlainSurface surface = plain_surface(uv, view);
{% elif not per_vertex %}
    btf_Surface surface = btf_surface(uv, view);
{% endif %}
    vec3 value = {{ "environment_light(surface)" if environment else "vec3(0.0)" }};
    vec3 arriving;
{% for has_shadow in shadowed %}
{% set k = loop.index0 %}
    arriving = incoming(light_colour_{{ k }}, light_{{ k }}, to_light_{{ k }});
{% if has_shadow %}
    arriving *= unshadowed(shadow_map_{{ k }}, shadow_position_{{ k }});
{% endif %}
{% if per_vertex %}
    value += arriving * btf_shade_smooth(uv, view, normalize(to_light_{{ k }}), terms);
{% else %}
    value += arriving * {{ "btf_light" if shading == "btf" else "plain_light" }}(surface, normalize(to_light_{{ k }}));
{% endif %}
{% endfor %}
{% elif shading in reflectance_views %}
    btf_Surface surface = btf_surface(uv, view);
{% if not reflectance %}
    vec3 value = vec3(0.2);
{% elif shading == "colour" %}
    vec3 value = btf_EXPOSURE * surface.texel.colour;
{% elif shading == "roughness" %}
    vec3 value = vec3(pow(surface.texel.alpha, 1.1));  // The perceptual roughness, once it is encoded for display.
{% elif shading == "metalness" %}
    vec3 value = vec3(pow(surface.texel.metalness, 2.2));
{% else %}
    // What the subspaces add to the reflectance, four times as strong, about a middle grey.
    vec3 light = normalize(to_light_0);
    vec3 added = sqrt(btf_light(surface, light)) - sqrt(btf_EXPOSURE * btf_reflect(surface, light));
    vec3 value = pow(max(0.5 + 4.0 * added, 0.0), vec3(2.2));
{% endif %}
{% else %}
    vec4 relief = btf_point(uv, view, vec2(0.0)).relief;
{% if shading == "height" %}
    vec3 value = vec3(0.5 + 0.5 * relief.z);
{% elif shading == "normals" %}
    vec3 value = 0.5 + 0.5 * normalize(vec3(-relief.xy * btf_ranges.x, 1.0));
{% else %}
    // Golden-angle hues keep neighbouring numbers apart.
    vec3 value = 0.6 + 0.35 * cos(2.39996 * float(btf_subspace(view, normalize(to_light_0))) + radians(vec3(0.0, 120.0, 240.0)));
    value *= 0.85 + 0.15 * relief.z;
{% endif %}
    value = pow(max(value, 0.0), vec3(2.2));  // These are display values, and will be encoded again.
{% endif %}
    colour = vec4(min(value, 6e4), 1.0);  // The target holds half floats.
}
