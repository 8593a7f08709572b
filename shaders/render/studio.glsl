// The studio: a sun that casts shadows, a bright ceiling over a dark floor, and two soft boxes.

#include "studio_axes.glsl"

uniform highp sampler2DShadow shadow_map;

// Each light is given as the brightness of a matte white surface that faces it.
const vec3 SUN = vec3(0.66, 0.62, 0.55);
const vec3 CEILING = vec3(0.4, 0.42, 0.46), FLOOR = vec3(0.17, 0.16, 0.15);
const float FILL = 0.3, RIM = 0.3;
// The soft boxes' width, as the square of a GGX lobe's alpha.
const float BOX_SPREAD = 0.03;
// The sun is 53 degrees high. The fill is low on its other side, and the rim is behind.
const vec3 UP = vec3(0.0, 0.6, 0.8);
const vec3 TO_FILL = vec3(0.9747, 0.04, 0.22), TO_RIM = vec3(-0.6225, 0.77, -0.14);

// The GGX distribution times pi, given the squared cosine to the half vector and alpha squared.
float ggx(float cosine2, float alpha2) {
    float d = 1.0 + (alpha2 - 1.0) * cosine2;
    return alpha2 / (d * d);
}

// What a surface of GGX `alpha` mirrors in a direction, but for the sun.
vec3 environment(vec3 direction, float alpha) {
    float height = dot(direction, UP), blur = min(0.02 + 2.0 * alpha, 1.0);
    float above = 0.5 + 0.5 * height / mix(abs(height), 1.0, blur);
    // Rough lobes add their widths, up to that of a matte surface. Over the sphere each averages 1.
    float spread = BOX_SPREAD + 1.5 * alpha * alpha / (1.0 + 5.0 * alpha * alpha);
    float fill = ggx(0.5 + 0.5 * dot(direction, TO_FILL), spread);
    float rim = ggx(0.5 + 0.5 * dot(direction, TO_RIM), spread);
    return mix(FLOOR, CEILING, above) + 0.25 * (FILL * fill + RIM * rim);
}

// The same light, as a matte surface with this normal gathers it.
vec3 ambient(vec3 normal) {
    vec2 facing = 0.5 + 0.5 * vec2(dot(normal, TO_FILL), dot(normal, TO_RIM));
    float boxes = dot(vec2(FILL, RIM), facing * facing * facing);
    return mix(FLOOR, CEILING, 0.5 + 0.5 * dot(normal, UP)) + boxes;
}

// How much of the sun reaches a point. Each of `taps` filtered samples is `softness` texels away.
float sunlight(vec4 in_map, vec3 normal, int taps, float softness) {
    vec2 texel = 1.0 / vec2(textureSize(shadow_map, 0));
    // Looking from a little off the surface keeps it from shadowing itself.
    vec3 lift = normal * (1.5 + softness) + vec3(0.0, 0.0, 1.0);
    vec3 coordinates = in_map.xyz + lift * vec3(texel, in_map.w);
    float lit = 0.0;
    for (int n = 0; n < taps; n++) {
        float angle = 0.5 + 6.2832 * float(n) / float(taps);
        vec2 offset = softness * texel * vec2(cos(angle), sin(angle));
        lit += texture(shadow_map, vec3(coordinates.xy + offset, min(coordinates.z, 1.0)));
    }
    vec2 edge = abs(coordinates.xy - 0.5);
    float outside = clamp(20.0 * max(edge.x, edge.y) - 9.0, 0.0, 1.0);
    return mix(lit / float(taps), 1.0, outside);
}
