// The web page's vertices. Both lights are shaded in one pass, straight into a headset's framebuffer.

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec4 tangent;
layout(location = 3) in vec2 texcoord;
layout(location = 4) in vec3 vertex_colour;

uniform mat4 view_projection;
uniform mat4 shadow_matrix;
uniform float shadow_texel;
uniform vec3 eye;
uniform vec4 light;
uniform vec3 fill_light;

out vec2 uv;
out vec3 tint;
out vec3 to_eye;
out vec3 to_light;
out vec3 to_fill;
out vec4 shadow_position;
out vec4 shadow_lift;

#ifdef SKY
{% include "reflections.glsl" %}

uniform mat3 to_sky;  // from the mesh's frame to the environment's
uniform vec3 sky_directions[{{ sky_lights }}];
uniform vec3 sky_colours[{{ sky_lights }}];
uniform vec3 bright_side;

out mat3 to_world;
out vec3 matte_direction[2];
out vec3 matte_colour[2];
out float openness;

// Two lights stand in for all that a vertex sees, as in render/environment_lighting.py, but without the mesh's shadow.
void gather_sky(vec3 up) {
    vec3 gathered = vec3(1e-12);
    for (int side = 0; side < 2; side++) {
        vec3 towards = 1e-6 * up, irradiance = vec3(0.0);
        for (int k = 0; k < {{ sky_lights }}; k++) {
            float cosine = dot(sky_directions[k], up);
            if (cosine <= 0.0 || (dot(sky_directions[k], bright_side) > 0.5) != (side == 0)) continue;
            towards += sky_colours[k].g * sky_directions[k];
            irradiance += cosine * sky_colours[k];
        }
        matte_direction[side] = normalize(towards);
        matte_colour[side] = irradiance / max(dot(normalize(towards), up), 1e-3);
        gathered += irradiance;
    }
    vec3 correction = prefiltered(up, {{ roughnesses | length - 1 }}.0) / gathered;
    for (int side = 0; side < 2; side++) matte_colour[side] *= correction;
    openness = 1.0;
}
#endif

void main() {
    mat3 frame = mat3(tangent.xyz, tangent.w * cross(normal, tangent.xyz), normal);
    gl_Position = view_projection * vec4(position, 1.0);
    uv = texcoord;
    tint = vertex_colour;
#ifdef SKY
    // The back of an open mesh is lit as its front would be from that side.
    frame[2] *= dot(eye - position, normal) < -0.3 * length(eye - position) ? -1.0 : 1.0;
    to_world = to_sky * frame;
    gather_sky(to_world[2]);
    frame[2] = normal;
#endif
    to_eye = (eye - position) * frame;
    to_light = light.xyz * frame;
    to_fill = fill_light * frame;
    shadow_position = shadow_matrix * vec4(position, 1.0);
    shadow_lift = shadow_matrix * vec4(normal * 3.0 * shadow_texel, 0.0);
}
