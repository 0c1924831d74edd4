// What reaches a point from one light: its colour, a point light's falloff, and the mesh's own shadow.

uniform vec3 light_colour;
uniform vec4 light;
{% if shadow_taps %}
uniform sampler2DShadow shadow_map;
uniform float shadow_blur;
{% endif %}

vec3 incoming(vec3 to_light, vec4 shadow_position) {
    vec3 value = light_colour / mix(1.0, dot(to_light, to_light), light.w);
{% if shadow_taps %}
    vec3 place = shadow_position.xyz / shadow_position.w * 0.5 + 0.5;
    float lit = 0.0;
    for (int k = 0; k < {{ shadow_taps }}; k++) {  // A golden-angle spiral fills a disc evenly with any number of taps.
        vec2 tap = sqrt(float(k) / float({{ shadow_taps }})) * vec2(cos(2.39996 * float(k)), sin(2.39996 * float(k)));
        lit += texture(shadow_map, vec3(place.xy + shadow_blur * tap, place.z));
    }
    value *= lit / float({{ shadow_taps }});
{% endif %}
    return value;
}
