// A soft studio light: a sun with shadows, a sky, a fill from the camera, and a rim.

#include "passes.glsl"

uniform sampler2DShadow shadow_map;
uniform mat4 sun_projection;
uniform float shadow_texel;
uniform bool shadows;
uniform vec3 to_sun;
uniform vec3 eye;
uniform mat3 level;  // The axes of the ground: across, up, and to the front.

out vec4 pixel;

// How much of the sun reaches a point, blurred over `softness` texels.
float sunlight(vec3 position, vec3 normal, float softness) {
    // Looking from a little off the surface keeps it from shadowing itself.
    vec3 lifted = position + (normal * (1.0 + softness) + to_sun) * shadow_texel;
    vec3 coordinates = (sun_projection * vec4(lifted, 1.0)).xyz * 0.5 + 0.5;
    vec2 texel = softness / vec2(textureSize(shadow_map, 0));
    float lit = 0.0;
    for (int n = 0; n < 6; n++) {
        // A spiral of the golden angle spreads few samples evenly.
        vec2 offset = sqrt((float(n) + 0.5) / 6.0) * vec2(cos(2.4 * float(n)), sin(2.4 * float(n)));
        lit += texture(shadow_map, vec3(coordinates.xy + offset * texel, min(coordinates.z, 1.0))) / 6.0;
    }
    vec2 edge = abs(coordinates.xy - 0.5) * 2.0;
    return shadows ? mix(lit, 1.0, smoothstep(0.9, 1.0, max(edge.x, edge.y))) : 1.0;
}

vec3 shade(vec3 albedo, vec3 position, vec3 normal, float sun_visibility) {
    vec3 to_eye = normalize(eye - position);
    float facing = max(dot(normal, to_eye), 0.0);
    float sun = max(dot(normal, to_sun), 0.0) * sun_visibility;
    vec3 sky = mix(vec3(0.2, 0.18, 0.17), vec3(0.33, 0.36, 0.41), dot(normal, level[1]) * 0.5 + 0.5);
    float gloss = pow(max(dot(normal, normalize(to_sun + to_eye)), 0.0), 40.0) * sun;
    float rim = pow(1.0 - min(facing, 1.0), 4.0);
    return albedo * (sky + vec3(0.58, 0.54, 0.47) * sun + 0.24 * facing) + 0.1 * gloss + 0.04 * rim;
}

vec3 to_srgb(vec3 linear) {
    linear = clamp(linear, 0.0, 1.0);
    return mix(12.92 * linear, 1.055 * pow(linear, vec3(1.0 / 2.4)) - 0.055, step(0.0031308, linear));
}

// The normal of the triangle being drawn, on the camera's side.
vec3 facet_normal(vec3 position) {
    vec3 across = cross(normalize(dFdx(position)), normalize(dFdy(position)));
    return dot(across, across) > 0.0 ? normalize(across) : normalize(eye - position);
}

// What the GEOMETRY pass writes: a normal, and the distance along the camera's axis.
vec4 geometry(vec3 normal) { return vec4(normal, 1.0 / gl_FragCoord.w); }
