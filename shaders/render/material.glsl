// A material's colour at a pixel. `gpuquat/render/materials.py` gives the macros and the uniforms.

#include "lighting.glsl"
#define VARYING in
#include "varyings.glsl"

// SHADING is one of these.
#define METAL_ROUGHNESS 0
#define TOON 1
#define UNLIT 2

// Each *_MAP is 0 if there is no such map, or else 1 or 2 for the texture coordinates that place it.
#define SAMPLE(map, set) (set == 0 ? vec4(1.0) : texture(map, set == 2 ? texcoord.zw : texcoord.xy))

uniform sampler2D color_map;
uniform sampler2D metallic_roughness_map;
uniform sampler2D normal_map;
uniform sampler2D occlusion_map;
uniform sampler2D emissive_map;
uniform sampler2D shade_map;

uniform float metallic;
uniform float roughness;
uniform float normal_scale;
uniform float occlusion_strength;
uniform vec3 emissive;
uniform vec3 shade_color;
uniform float shade_shift;
uniform float toony;
uniform bool inside_out;

vec4 base_color() { return color * SAMPLE(color_map, COLOR_MAP); }

// `outward` is the unit normal of the front face.
vec3 mapped_normal(vec3 outward) {
#if NORMAL_MAP
    vec3 bump = (2.0 * SAMPLE(normal_map, NORMAL_MAP).xyz - 1.0) * vec3(normal_scale, normal_scale, 1.0);
    vec3 bitangent = cross(outward, studio_tangent.xyz) * ((studio_tangent.w < 0.0) != inside_out ? -1.0 : 1.0);
    vec3 bumped = mat3(studio_tangent.xyz, bitangent, outward) * bump;
    return dot(bumped, bumped) > 0.0 ? normalize(bumped) : outward;
#else
    return outward;
#endif
}

// From a cold grey-blue through violet and red to yellow, rising in brightness.
vec3 heat_color(float weight) {
    vec3 ramp = mix(vec3(0.08, 0.1, 0.18), vec3(0.3, 0.04, 0.5), smoothstep(0.0, 0.2, weight));
    ramp = mix(ramp, vec3(0.95, 0.1, 0.04), smoothstep(0.2, 0.6, weight));
    return mix(ramp, vec3(1.0, 0.85, 0.08), smoothstep(0.6, 1.0, weight));
}

// Linear, and ready for the screen. `outward` is the front face's normal, and `side` is -1 behind.
vec3 surface_color(vec3 albedo, vec3 outward, float side) {
    vec3 bumped = side * mapped_normal(outward);
    vec3 glow = emissive * SAMPLE(emissive_map, EMISSIVE_MAP).rgb;
    float sun = sunlight(in_map, side * outward, 2, 0.5);
#if HEAT
    return tone_map(shade(heat_color(heat), 0.0, 0.7, normalize(to_eye), side * outward, sun, 1.0));
#elif SHADING == UNLIT
    return albedo;
#elif SHADING == TOON
    vec3 dark = shade_color * SAMPLE(shade_map, SHADE_MAP).rgb;
    return shade_toon(albedo, dark, shade_shift, toony, bumped, sun) + glow;
#else
    vec2 finish = vec2(metallic, roughness) * SAMPLE(metallic_roughness_map, METALLIC_ROUGHNESS_MAP).bg;
    // A highlight narrower than a pixel would sparkle, as on a wire.
    finish.y = min(max(finish.y, dot(fwidth(outward), vec3(0.7))), 1.0);
    float open = mix(1.0, SAMPLE(occlusion_map, OCCLUSION_MAP).r, occlusion_strength);
    return tone_map(shade(albedo, finish.x, finish.y, normalize(to_eye), bumped, sun, open) + glow);
#endif
}
