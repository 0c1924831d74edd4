// Averages SAMPLES × SAMPLES rendered pixels into one, over the backdrop, and encodes it unless LINEAR.

#include "tone.glsl"

uniform sampler2D radiance;
uniform float exposure;
uniform int curve;
uniform vec3 backdrop;
#if ENVIRONMENT
uniform sampler2D environment;
uniform mat3 rays;  // from the screen to directions in the world
#endif

in vec2 screen;
out vec4 colour;

vec3 displayed(vec3 value) {
    return LINEAR == 1 ? value * exposure : tone_map(value * exposure, curve);
}

void main() {
#if ENVIRONMENT
    vec3 ray = normalize(rays * vec3(2.0 * screen - 1.0, 1.0));
    vec2 st = vec2(0.5 + atan(ray.x, -ray.z) / 6.2831853, acos(clamp(ray.y, -1.0, 1.0)) / 3.1415927);
    vec3 behind = displayed(texture(environment, st).rgb);
#else
    vec3 behind = backdrop;
#endif
    vec3 sum = vec3(0.0);
    for (int k = 0; k < SAMPLES * SAMPLES; k++) {
        vec4 value = texelFetch(radiance, ivec2(gl_FragCoord.xy) * SAMPLES + ivec2(k % SAMPLES, k / SAMPLES), 0);
        sum += value.a > 0.0 ? displayed(value.rgb) : behind;
    }
    sum /= float(SAMPLES * SAMPLES);
    colour = vec4(LINEAR == 1 ? sum : srgb_encode(sum), 1.0);
}
