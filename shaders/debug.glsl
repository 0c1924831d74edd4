// What the debug views show of a material of either form. Heights run from -1 to 1.

struct Inspected {
    float height;
    vec3 normal;
    int subspace;
    vec3 colour;
    float roughness, metalness;
    vec3 reflected;  // by the reflectance alone
};

Inspected inspect(vec2 uv, vec3 view, vec3 light) {
    Inspected seen;
    btf_Surface surface = btf_surface(uv, view);
{% if run_time %}
    btf_Place place = btf_seen_place(uv, view);
    btf_Parameters given = btf_parameters(place);
    seen.height = 2.0 * btf_fetch(place, btf_HEIGHT_SLICE).a - 1.0;
    seen.normal = surface.texel.normal;
    seen.subspace = 0;
    seen.colour = btf_exposure * given.root_colour * given.root_colour;
    seen.roughness = given.roughness;
    seen.metalness = given.metalness;
    seen.reflected = btf_exposure * btf_reflectance(surface.texel, view, light, true);
{% else %}
    vec4 relief = btf_point(uv, view, vec2(0.0)).relief;
    seen.height = relief.z;
    seen.normal = normalize(vec3(-relief.xy * btf_ranges.x, 1.0));
    seen.subspace = btf_subspace(view, light);
{% if reflectance %}
    seen.colour = btf_EXPOSURE * surface.texel.colour;
    seen.roughness = sqrt(surface.texel.alpha);
    seen.metalness = surface.texel.metalness;
    seen.reflected = btf_EXPOSURE * btf_reflect(surface, light);
{% endif %}
{% endif %}
    return seen;
}
