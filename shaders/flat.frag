// The flat sample filling the viewport, as `relight` draws it. The material's GLSL goes before this.

{% include "tone.glsl" %}

uniform vec2 viewport;
uniform vec3 view;
uniform vec3 light;
out vec4 colour;

void main() {
    colour = vec4(srgb_encode(min(btf_shade(gl_FragCoord.xy / viewport, view, light), 1.0)), 1.0);
}
