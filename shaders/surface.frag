// Some lights' share of a pixel, or a debug view. `shadowed` says of each light whether it has a shadow map.

{% include "lights.glsl" %}
{% include "plain.glsl" %}
{% if environment %}
{% include "environment.glsl" %}
{% endif %}
{% if shading not in ("btf", "normal-map") %}
{% include "debug.glsl" %}
{% endif %}

in vec2 uv;
in vec3 to_eye;
{% if tinted %}
in vec3 tint;
{% endif %}
{% for has_shadow in shadowed %}
uniform vec4 light_{{ loop.index0 }};
uniform vec3 light_colour_{{ loop.index0 }};
in vec3 to_light_{{ loop.index0 }};
{% if has_shadow %}
uniform sampler2DShadow shadow_map_{{ loop.index0 }};
in vec4 shadow_position_{{ loop.index0 }};
{% endif %}
{% endfor %}
out vec4 colour;

void main() {
    vec3 view = normalize(to_eye);
{% if shading in ("btf", "normal-map") %}
{% if shading == "normal-map" %}
    PlainSurface surface = plain_surface(uv, view);
{% else %}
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
    value += arriving * {{ "btf_light" if shading == "btf" else "plain_light" }}(surface, normalize(to_light_{{ k }}));
{% endfor %}
{% if tinted %}
    value *= tint;
{% endif %}
{% else %}
    vec3 light = normalize(to_light_0);
    Inspected seen = inspect(uv, view, light);
{% if shading in reflectance_views and not reflectance %}
    vec3 shown = vec3(0.48);
{% elif shading == "colour" %}
    vec3 shown = pow(seen.colour, vec3(1.0 / 2.2));
{% elif shading in ("roughness", "metalness") %}
    vec3 shown = vec3(seen.{{ shading }});
{% elif shading in reflectance_views %}
    // What the subspaces add to the reflectance, four times as strong, about a middle grey.
    vec3 shown = 0.5 + 4.0 * (sqrt(btf_shade(uv, view, light)) - sqrt(max(seen.reflected, 0.0)));
{% elif shading == "height" %}
    vec3 shown = vec3(0.5 + 0.5 * seen.height);
{% elif shading == "normals" %}
    vec3 shown = 0.5 + 0.5 * seen.normal;
{% else %}
    // Golden-angle hues keep neighbouring numbers apart.
    vec3 shown = 0.6 + 0.35 * cos(2.39996 * float(seen.subspace) + radians(vec3(0.0, 120.0, 240.0)));
    shown *= 0.85 + 0.15 * seen.height;
{% endif %}
    vec3 value = pow(max(shown, 0.0), vec3(2.2));  // These are display values, and will be encoded again.
{% endif %}
    colour = vec4(min(value, 6e4), 1.0);  // The target holds half floats.
}
