// The web page's pixels: a key light with the mesh's shadow, and a fill or, with SKY, an environment.
// The material's GLSL goes before this.

{% set shadow_taps = 8 %}
{% include "lights.glsl" %}
{% include "tone.glsl" %}
#ifdef SKY
{% include "environment.glsl" %}
#endif

uniform sampler2DShadow shadow_map;
uniform vec3 light_colour;
uniform vec3 fill_colour;
uniform float exposure;

in vec2 uv;
in vec3 tint;
in vec3 to_eye;
in vec3 to_light;
in vec3 to_fill;
in vec4 shadow_position;
in vec4 shadow_lift;
out vec4 colour;

void main() {
    vec3 side = vec3(1.0, 1.0, gl_FrontFacing ? 1.0 : -1.0), view = side * normalize(to_eye);
    vec3 key = light_colour * unshadowed(shadow_map, shadow_position + side.z * shadow_lift);
    btf_Surface surface = btf_surface(uv, view);
    vec3 radiance = key * btf_light(surface, side * normalize(to_light));
#ifdef SKY
    radiance += environment_light(surface);
#else
    radiance += fill_colour * btf_light(surface, side * normalize(to_fill));
#endif
    colour = vec4(srgb_encode(tone_map(radiance * tint * exposure, 1)), 1.0);
}
