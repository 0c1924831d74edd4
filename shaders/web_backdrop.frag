// What is behind the web page's mesh: the floor, and plain grey or the environment.

{% include "tone.glsl" %}
{% include "floor.glsl" %}

uniform sampler2DArray reflections;
uniform mat4 sky_from_screen;
uniform bool has_sky;
uniform bool has_floor;
uniform float exposure;

in vec2 screen;
out vec4 colour;

void main() {
    vec3 behind = {{ backdrop | glsl }};
    if (has_sky) {
        vec4 near = sky_from_screen * vec4(2.0 * screen - 1.0, -1.0, 1.0), far = sky_from_screen * vec4(2.0 * screen - 1.0, 0.5, 1.0);
        vec3 ray = normalize(far.xyz / far.w - near.xyz / near.w);
        vec2 st = vec2(0.5 + atan(ray.x, -ray.z) / radians(360.0), acos(clamp(ray.y, -1.0, 1.0)) / radians(180.0));
        behind = tone_map(exposure * textureLod(reflections, vec3(st, 0.0), 0.0).rgb, 1);
    }
    colour = vec4(srgb_encode(has_floor ? with_floor(behind, screen) : behind), 1.0);
}
