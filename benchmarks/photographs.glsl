// The baseline without compression: blend the nine nearest photographs, which fill a grid of cells in each layer.
// It finds them as the material does, and takes btf_shade's place in the renderer's own programs.

uniform sampler2DArray photographs;
uniform int cells;

vec3 photograph_shade(vec2 uv, vec3 view, vec3 light) {
    btf_Corners views = btf_corners(view, false), lights = btf_corners(light, true);
    vec2 st = vec2(uv.x, -uv.y) / float(cells);
    vec2 within = mod(st, 1.0 / float(cells)), dx = dFdx(st), dy = dFdy(st);
    vec3 codes = vec3(0.0);
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) {
            vec2 cell = vec2(lights.index[j] % cells, lights.index[j] / cells) / float(cells);
            vec3 where = vec3(cell + within, views.index[i]);
            codes += views.share[i] * lights.share[j] * textureGrad(photographs, where, dx, dy).rgb;
        }
    }
    return pow(codes, vec3(2.2)) * clamp(light.z / btf_payload(lights, 0), 0.0, 1.0);
}
