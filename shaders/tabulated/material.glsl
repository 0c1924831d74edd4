// A BTF material in the tabulated form, in GLSL 3.30 and ES 3.00. btfrender/shading/tabulated/twin.py is its NumPy twin.
//
//   btf_Surface btf_surface(vec2 uv, vec3 view)       parallax and fetches, once a pixel
//   vec3 btf_light(btf_Surface surface, vec3 light)   for each light
//   vec3 btf_shade(vec2 uv, vec3 view, vec3 light)    the two together
//
// They give the linear radiance under a unit light, its cosine included. uv counts tiles, v up the image. view and
// light are unit vectors away from the surface, with x along u, y along v and z the normal. Call them from uniform
// control flow, as they take derivatives.

// A vertex and a fragment shader must agree on precision, and the table's indices need more than 16 bits.
#ifdef GL_ES
precision highp float;
precision highp int;
#endif

#define btf_LAYERS {{ LAYERS }}
#define btf_TERMS {{ TERMS }}
{% set per_vertex = not atlas and SELECT == gpu_data.Select.ONE %}

{% include "tabulated/directions.glsl" %}

{% include "tabulated/texels.glsl" %}

{% include "tabulated/relief.glsl" %}

{% if not atlas %}
{% include "tabulated/table.glsl" %}

{% endif %}
// The part of shading that varies slowly, which a vertex shader can do for a fine mesh. It is the blend of the
// measured pairs' rows if there is one subspace and no atlas, and otherwise nothing.
void btf_smooth(vec3 view, vec3 light, out vec4 terms[btf_TERMS]) {
{% if per_vertex %}
    btf_blend_rows(btf_corners(0, view), light, terms);
{% else %}
    terms[0] = vec4(0.0);
{% endif %}
}
{% if not vertex %}

// A specular lobe, for a host's prefiltered environment. What that holds in this direction and at this perceptual
// roughness is multiplied by the weight.
struct btf_Lobe {
    vec3 direction;
    float roughness;
    vec3 weight;
};

{% set given_layers = 1 + LAYERS if atlas else SHARED %}
{% include "version2/atlas.glsl" if atlas else "tabulated/pairs.glsl" %}

{% include "version2/reflectance.glsl" if reflectance else "tabulated/codes.glsl" %}

struct btf_Surface {
    vec3 view;
    btf_Point point;
    btf_Subspaces subspaces;
{% if reflectance %}
    btf_Texel texel;
{% endif %}
};

btf_Surface btf_surface_among(vec2 uv, vec3 view, btf_Corners views) {
    btf_Surface surface;
    surface.view = view;
    surface.point = btf_point(uv, view, {{ "views.payload" if OFFSETS else "vec2(0.0)" }});
    vec4 layers[{{ given_layers }}];
{% if reflectance %}
    layers[0] = surface.point.contrast * vec4(surface.point.slopes, surface.point.relief.zw);
{% for g in range(1, given_layers) %}
    layers[{{ g }}] = surface.point.contrast * btf_fetch(surface.point.at, {{ g }});
{% endfor %}
    surface.texel = btf_texel(surface.point, view, layers);
    layers[0].xy *= btf_DEPTH;
{% else %}
    layers[0] = surface.point.relief;
{% endif %}
    surface.subspaces = btf_subspaces({{ "" if atlas else "surface.point, " }}views, layers);
    return surface;
}

btf_Surface btf_surface(vec2 uv, vec3 view) {
    return btf_surface_among(uv, view, btf_corners(0, view));
}

{% if reflectance %}
{% if not atlas %}
vec3 btf_residual_of(btf_Surface surface, vec3 light, btf_Sum sum) {
    return mix(sum.head.rgb, sum.codes, surface.point.contrast) * sqrt(btf_cosine_gain(sum, light));
}

{% endif %}
{% set residual = "btf_residual(surface.subspaces, light)" if atlas else "btf_residual_of(surface, light, btf_sum(surface.subspaces, surface.point, light))" %}
vec3 btf_reflect(btf_Surface surface, vec3 light) {
    return btf_reflect_matte(surface.texel, surface.view, light) + btf_reflect_gloss(surface.texel, surface.view, light);
}

vec3 btf_light(btf_Surface surface, vec3 light) {
    return btf_with_residual(btf_reflect(surface, light), {{ residual }});
}

// btf_light without the lobes, for the lights that stand in for an environment.
vec3 btf_matte(btf_Surface surface, vec3 light) {
    return btf_with_residual(btf_reflect_matte(surface.texel, surface.view, light), {{ residual }});
}

// The lobes that btf_matte leaves out: 0 is the main one, and 1 the coat.
btf_Lobe btf_lobe(btf_Surface surface, int number) {
    btf_Texel texel = surface.texel;
    if (number == 1) {
        return btf_lobe_of(texel, surface.view, texel.coat_alpha, vec3(texel.coat * btf_DIELECTRIC_F0), texel.coat * texel.grazing);
    }
    vec3 head_on = texel.dielectric * btf_DIELECTRIC_F0 + texel.metalness * texel.colour;
    return btf_lobe_of(texel, surface.view, texel.alpha * inversesqrt(1.0 + 2.0 * texel.tail), head_on, (texel.dielectric + texel.metalness) * texel.grazing);
}
{% else %}
vec3 btf_light(btf_Surface surface, vec3 light) {
    return btf_decode(surface.point, light, btf_sum(surface.subspaces, surface.point, light));
}

// Without a reflectance there are no lobes to tell apart.
vec3 btf_matte(btf_Surface surface, vec3 light) {
    return btf_light(surface, light);
}

btf_Lobe btf_lobe(btf_Surface surface, int number) {
    return btf_Lobe(vec3(0.0, 0.0, 1.0), 1.0, vec3(0.0));
}
{% endif %}

vec3 btf_shade(vec2 uv, vec3 view, vec3 light) {
    return btf_light(btf_surface(uv, view), light);
}

vec3 btf_shade_smooth(vec2 uv, vec3 view, vec3 light, vec4 terms[btf_TERMS]) {
{% if per_vertex %}
    btf_Corners views = btf_Corners(ivec3(0), vec3(0.0), {{ "terms[btf_ROW].xy" if OFFSETS else "vec2(0.0)" }});
    btf_Surface surface = btf_surface_among(uv, view, views);
    btf_Sum sum = btf_sum_terms(surface.subspaces, terms);
{% if reflectance %}
    return btf_with_residual(btf_reflect(surface, light), btf_residual_of(surface, light, sum));
{% else %}
    return btf_decode(surface.point, light, sum);
{% endif %}
{% else %}
    return btf_shade(uv, view, light);
{% endif %}
}

// For debug views: the subspace that counts most.
int btf_subspace(vec3 view, vec3 light) {
{% if SELECT == gpu_data.Select.ONE %}
    return 0;
{% else %}
    btf_Corners v = btf_corners(0, view), l = btf_corners(1, light);
    int i = v.share.x > max(v.share.y, v.share.z) ? 0 : v.share.y > v.share.z ? 1 : 2;
    int j = l.share.x > max(l.share.y, l.share.z) ? 0 : l.share.y > l.share.z ? 1 : 2;
    return int(btf_entry(btf_row(v.index[i], l.index[j]), 1).w + 0.5);
{% endif %}
}
{% endif %}
