// A round floor that fades into what is behind it, with the mesh's soft shadow. btfrender/render/floor.py makes the volume.

uniform mediump sampler3D floor_volume;
uniform float floor_level;
uniform vec4 floor_light;    // its direction, and its share of all the light
uniform mat4 from_screen;    // the inverse of the view and the projection

float floor_filled(vec3 point) {
    const vec3 extent = vec3({{ 2 * floor_reach }}, {{ floor_height }}, {{ 2 * floor_reach }});
    return textureLod(floor_volume, point / extent + vec3(0.5, 0.0, 0.5), 0.0).r;
}

// Both colours are linear. screen runs from 0 to 1.
vec3 with_floor(vec3 behind, vec2 screen) {
    const float radius = 2.4, least_sine = 0.25;
    const int steps = 10;
    vec4 near = from_screen * vec4(2.0 * screen - 1.0, -1.0, 1.0), far = from_screen * vec4(2.0 * screen - 1.0, 0.5, 1.0);
    vec3 origin = near.xyz / near.w, ray = far.xyz / far.w - origin;
    if (ray.y >= 0.0) return behind;
    vec2 hit = origin.xz + ray.xz * (floor_level - origin.y) / ray.y;
    if (length(hit) > radius) return behind;
    vec3 point = vec3(hit.x, 0.0, hit.y);
    vec3 slant = vec3(floor_light.x, max(floor_light.y, least_sine), floor_light.z);
    float lit = 1.0;
    for (int k = 0; k < steps; k++) {
        lit *= 1.0 - 0.55 * floor_filled(point + slant * 2.2 * (float(k) + 0.5) / float(steps));
    }
    float open = 1.0 - 0.4 * (floor_filled(point + vec3(0.0, 0.06, 0.0)) + floor_filled(point + vec3(0.0, 0.5, 0.0)));
    vec3 ground = 0.5 * behind + vec3(0.07, 0.072, 0.078);
    ground *= open * mix(1.0, lit, 0.85 * floor_light.w);
    return mix(ground, behind, smoothstep(0.35 * radius, radius, length(hit)));
}
