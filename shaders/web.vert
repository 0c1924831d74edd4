// The web page's vertices. Both lights are shaded in one pass, straight into a headset's framebuffer.

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec4 tangent;
layout(location = 3) in vec2 texcoord;

uniform mat4 view_projection;
uniform mat4 shadow_matrix;
uniform float shadow_texel;
uniform vec3 eye;
uniform vec4 light;
uniform vec3 fill_light;

out vec2 uv;
out vec3 to_eye;
out vec3 to_light;
out vec3 to_fill;
out vec4 shadow_position;
out vec4 shadow_lift;

void main() {
    mat3 frame = mat3(tangent.xyz, tangent.w * cross(normal, tangent.xyz), normal);
    gl_Position = view_projection * vec4(position, 1.0);
    uv = texcoord;
    to_eye = (eye - position) * frame;
    to_light = light.xyz * frame;
    to_fill = fill_light * frame;
    shadow_position = shadow_matrix * vec4(position, 1.0);
    shadow_lift = shadow_matrix * vec4(normal * 3.0 * shadow_texel, 0.0);
}
