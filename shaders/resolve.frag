// Averages a square of rendered pixels into one, over the backdrop, and encodes it for display unless it is linear.

{% include "tone.glsl" %}
{% if floor %}
{% include "floor.glsl" %}
{% endif %}

const int SIDE = {{ supersampling }};

uniform sampler2D radiance;
uniform float exposure;
uniform int curve;
uniform vec3 backdrop;
{% if environment %}
uniform sampler2D environment;
uniform mat3 rays;  // from the screen to directions in the world
{% endif %}

in vec2 screen;
out vec4 colour;

vec3 displayed(vec3 value) {
    return {{ "value * exposure" if linear else "tone_map(value * exposure, curve)" }};
}

void main() {
{% if environment %}
    vec3 ray = normalize(rays * vec3(2.0 * screen - 1.0, 1.0));
    vec2 st = vec2(0.5 + atan(ray.x, -ray.z) / 6.2831853, acos(clamp(ray.y, -1.0, 1.0)) / 3.1415927);
    vec3 behind = displayed(texture(environment, st).rgb);
{% else %}
    vec3 behind = backdrop;
{% endif %}
{% if floor %}
    behind = with_floor(behind, screen);
{% endif %}
    vec3 sum = vec3(0.0);
    for (int k = 0; k < SIDE * SIDE; k++) {
        vec4 value = texelFetch(radiance, ivec2(gl_FragCoord.xy) * SIDE + ivec2(k % SIDE, k / SIDE), 0);
        sum += value.a > 0.0 ? displayed(value.rgb) : behind;
    }
    sum /= float(SIDE * SIDE);
    colour = vec4({{ "sum" if linear else "srgb_encode(sum)" }}, 1.0);
}
