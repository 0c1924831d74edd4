// A mesh's vertices: displacement and the tangent frame.

in vec3 position;
in vec3 normal;
in vec4 tangent;  // w: the sign of the bitangent
in vec2 texcoord;
in vec3 weld_normal;  // These two are the same for all vertices at one place, so displacement opens no cracks.
in vec2 weld_texcoord;

uniform mat4 view_projection;
uniform vec4 eye;    // a point, or with w = 0 a direction
uniform mat2 uv_transform;
uniform vec2 turn;          // the cosine and sine of the texture's rotation
uniform vec2 displacement;  // the length of a texel of height; the texels between vertices
uniform float side;         // -1 when drawing the back of an open mesh
uniform float shadow_texel;

invariant gl_Position;  // Every light's pass must land on the depths of the first.

{% if shaded %}
out vec2 uv;
out vec3 to_eye;
{% if tinted %}
in vec3 vertex_colour;
out vec3 tint;
{% endif %}
{% for has_shadow in shadowed %}
uniform vec4 light_{{ loop.index0 }};  // homogeneous, like the eye
out vec3 to_light_{{ loop.index0 }};
{% if has_shadow %}
uniform mat4 shadow_matrix_{{ loop.index0 }};
out vec4 shadow_position_{{ loop.index0 }};
{% endif %}
{% endfor %}
{% if environment %}
in vec4 sky_direction_0, sky_direction_1;  // The first's w is the openness.
in vec3 sky_colour_0, sky_colour_1;
out mat3 to_world;
out vec3 matte_direction[2];
out vec3 matte_colour[2];
out float openness;
{% endif %}
{% endif %}

void main() {
    vec3 place = position;
{% if displaced %}
    place += weld_normal * displacement.x * btf_height(uv_transform * weld_texcoord, displacement.y);
{% endif %}
    gl_Position = view_projection * vec4(place, 1.0);
{% if shaded %}
    // The frame is the smooth surface's even when displaced: the material already shades its relief.
    vec3 bitangent = tangent.w * cross(normal, tangent.xyz);
    mat3 frame = mat3(turn.x * tangent.xyz + turn.y * bitangent, turn.x * bitangent - turn.y * tangent.xyz, side * normal);
    uv = uv_transform * texcoord;
{% if tinted %}
    tint = vertex_colour;
{% endif %}
    to_eye = (eye.xyz - place * eye.w) * frame;
{% for has_shadow in shadowed %}
{% set k = loop.index0 %}
    to_light_{{ k }} = (light_{{ k }}.xyz - position * light_{{ k }}.w) * frame;
{% if has_shadow %}
    // Moving out along the normal by a few of the map's texels keeps a surface from shadowing itself.
    shadow_position_{{ k }} = shadow_matrix_{{ k }} * vec4(position + frame[2] * 3.0 * shadow_texel, 1.0);
{% endif %}
{% endfor %}
{% if environment %}
    to_world = frame;
    openness = sky_direction_0.w;
{% for k in range(2) %}
    matte_direction[{{ k }}] = sky_direction_{{ k }}.xyz;
    matte_colour[{{ k }}] = sky_colour_{{ k }};
{% endfor %}
{% endif %}
{% endif %}
}
