// From linear radiance to the display. curve is an index into render.scene.TONE_CURVES.

vec3 tone_map(vec3 radiance, int curve) {
    if (curve == 1) {  // Exact up to the knee, then a shoulder that keeps the hue.
        const float knee = 0.8;
        float peak = max(max(radiance.r, radiance.g), max(radiance.b, knee));
        radiance *= (1.0 - (1.0 - knee) * (1.0 - knee) / (peak + 1.0 - 2.0 * knee)) / peak;
    } else if (curve == 2) {  // Narkowicz's (2016) fit to the ACES curve.
        radiance *= 0.6;
        radiance = radiance * (2.51 * radiance + 0.03) / (radiance * (2.43 * radiance + 0.59) + 0.14);
    }
    return clamp(radiance, 0.0, 1.0);
}

vec3 srgb_encode(vec3 value) {
    vec3 curved = (1.0 + {{ colour.OFFSET }}) * pow(value, vec3(1.0 / {{ colour.GAMMA }})) - {{ colour.OFFSET }};
    return mix(curved, {{ colour.TOE_SLOPE }} * value, step(value, vec3({{ colour.TOE_LIGHT }})));
}
