shader_type spatial;
render_mode specular_schlick_ggx;

uniform vec2 tiles = vec2({{ scale | glsl }});  // for one unit of the mesh's UVs

{{ source }}
varying vec2 place;
varying vec3 right;
varying vec3 up;

// Godot's v runs down the image, and its binormal up.
void fragment() {
    place = vec2(UV.x, 1.0 - UV.y) * tiles;
    right = normalize(TANGENT);
    up = normalize(BINORMAL);
    btf_Surface surface = btf_surface(place, vec3(dot(VIEW, right), dot(VIEW, up), dot(VIEW, NORMAL)));
    // These serve the ambient light and the reflections alone.
    btf_Lobe lobe = btf_lobe(surface, 0);
    vec3 matte = btf_matte(surface, vec3(0.7, 0.0, 0.714)) + btf_matte(surface, vec3(-0.35, 0.606, 0.714)) + btf_matte(surface, vec3(-0.35, -0.606, 0.714));
    float gloss = max(lobe.weight.r, max(lobe.weight.g, lobe.weight.b));
    METALLIC = smoothstep(0.2, 0.5, gloss) * (1.0 - smoothstep(0.0, 0.3, matte.g));
    ALBEDO = mix(matte / (3.0 * 0.714), lobe.weight, METALLIC);
    SPECULAR = clamp(sqrt(gloss / 0.16), 0.0, 0.5);
    ROUGHNESS = lobe.roughness;
}

// All direct light is given as specular, which Godot does not multiply by the albedo.
void light() {
    vec3 view = vec3(dot(VIEW, right), dot(VIEW, up), dot(VIEW, NORMAL));
    vec3 towards = vec3(dot(LIGHT, right), dot(LIGHT, up), dot(LIGHT, NORMAL));
    SPECULAR_LIGHT += LIGHT_COLOR / PI * ATTENUATION * btf_shade(place, normalize(view), normalize(towards));
}
