// An environment, prefiltered by btfrender/render/environment_lighting.py.

uniform sampler2DArray reflections;  // latitude and longitude, with roughness rising evenly through the layers

vec3 prefiltered(vec3 ray, float layer) {
    vec2 st = vec2(0.5 + atan(ray.x, -ray.z) / radians(360.0), acos(clamp(ray.y, -1.0, 1.0)) / radians(180.0));
    return textureLod(reflections, vec3(st, layer), 0.0).rgb;
}
