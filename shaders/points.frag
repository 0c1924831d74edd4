// One point of the material for each pixel. Neighbouring points are unrelated, so nothing is filtered.

#define dFdx(value) vec2(0.0)
#define dFdy(value) vec2(0.0)
#define texture(planes, where) textureLod(planes, where, 0.0)

{{ source }}
uniform sampler2DArray points;  // the texture coordinates, the views and the lights
out vec4 colour;

vec3 given(int layer) {
    return texelFetch(points, ivec3(gl_FragCoord.xy, layer), 0).xyz;
}

void main() {
    colour = vec4(btf_shade(given(0).xy, given(1), given(2)), 1.0);
}
