// What reaches a point from a light: its colour, a point light's falloff, and the mesh's own shadow.

vec3 incoming(vec3 colour, vec4 light, vec3 to_light) {
    return colour / mix(1.0, dot(to_light, to_light), light.w);
}
{% if shadow_taps %}

uniform float shadow_blur;

float unshadowed(sampler2DShadow shadow_map, vec4 shadow_position) {
    const int taps = {{ shadow_taps }};
    const float golden_angle = 2.39996;  // A spiral with this step fills a disc evenly, with any number of taps.
    vec3 place = shadow_position.xyz / shadow_position.w * 0.5 + 0.5;
    float lit = 0.0;
    for (int k = 0; k < taps; k++) {
        vec2 tap = sqrt(float(k) / float(taps)) * vec2(cos(golden_angle * float(k)), sin(golden_angle * float(k)));
        lit += texture(shadow_map, vec3(place.xy + shadow_blur * tap, place.z));
    }
    return lit / float(taps);
}
{% endif %}
