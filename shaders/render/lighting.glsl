// Shading a surface in the studio's light, and encoding the result for a screen.

#include "passes.glsl"
#include "studio.glsl"

out vec4 pixel;

// The scale and bias of a surface's reflectance under even light: Karis's fit to the split sum.
vec2 environment_brdf(float facing, float roughness) {
    vec4 fit = roughness * vec4(-1.0, -0.0275, -0.572, 0.022) + vec4(1.0, 0.0425, 1.04, -0.04);
    float grazing = min(fit.x * fit.x, exp2(-9.28 * facing)) * fit.x + fit.y;
    return vec2(-1.04, 1.04) * grazing + fit.zw;
}

// glTF's metal-roughness model, given unit vectors in the studio's axes. `sun` is how much of the
// sun arrives, and `open` how much of the other light.
vec3 shade(vec3 albedo, float metallic, float roughness, vec3 to_eye, vec3 normal, float sun, float open) {
    // The sun is a point, so its highlight on a perfect mirror would fall between pixels.
    float alpha = max(roughness * roughness, 0.01), alpha2 = alpha * alpha;
    vec3 halfway = normalize(to_eye + vec3(0.0, 0.0, 1.0));
    float facing = clamp(dot(normal, to_eye), 1e-3, 1.0), lit = max(normal.z, 0.0);
    vec3 matte = albedo * (1.0 - metallic), f0 = mix(vec3(0.04), albedo, metallic);

    float slant = 1.0 - dot(to_eye, halfway), aligned = min(dot(normal, halfway), 1.0);
    vec3 fresnel = mix(f0, vec3(1.0), slant * slant * slant * slant * slant);
    // Hammon's approximation of the height-correlated Smith term.
    float visibility = 0.5 / mix(2.0 * lit * facing, lit + facing, alpha);
    vec3 direct = matte + fresnel * (ggx(aligned * aligned, alpha2) * visibility);

    vec2 brdf = environment_brdf(facing, roughness);
    // Light that bounces again between facets is given back, or rough metal would be too dark.
    vec3 mirroring = (f0 * brdf.x + brdf.y) / (1.0 - f0 * (1.0 - brdf.x - brdf.y));
    vec3 mirrored = normalize(mix(reflect(-to_eye, normal), normal, alpha));
    vec3 indirect = matte * (1.0 - mirroring) * ambient(normal) + mirroring * environment(mirrored, alpha);
    return direct * SUN * (lit * sun) + indirect * open;
}

// MToon's two tones. A shadow moves a point towards the dark one, as facing away does.
vec3 shade_toon(vec3 lit_color, vec3 shade_color, float shift, float toony, vec3 normal, float sun) {
    float lit = mix(-1.0, normal.z, sun) + shift;
    float tone = clamp(0.5 + 0.5 * lit / max(1.0 - toony, 0.01), 0.0, 1.0);
    return 0.7 * mix(shade_color, lit_color, tone) + 0.3 * lit_color;
}

// The Khronos PBR Neutral tone map, which leaves base colours as they are and rolls off highlights.
vec3 tone_map(vec3 light) {
    const float knee = 0.76, headroom = 1.0 - knee;
    float least = min(min(light.r, light.g), min(light.b, 0.08));
    light -= least - 6.25 * least * least;
    float peak = max(max(light.r, light.g), max(light.b, knee));
    float mapped = 1.0 - headroom * headroom / (peak + headroom - knee);
    return mix(vec3(mapped), light * (mapped / peak), 1.0 / (1.0 + 0.15 * (peak - mapped)));
}

// Square roots stand in for the power of 1 / 2.4. The result is within 0.1 of a level in 255.
vec3 to_srgb(vec3 linear) {
    linear = clamp(linear, 0.0, 1.0);
    vec3 root = sqrt(linear), fourth = sqrt(root);
    vec3 curve = 0.83374 * root + 0.29812 * fourth - 0.05531 * linear - 0.07691;
    return mix(12.92 * linear, curve, step(0.0031308, linear));
}

// The normal of the triangle being drawn, on the camera's side, in the axes of `to_eye`.
vec3 facet_normal(vec3 to_eye) {
    vec3 across = cross(normalize(dFdx(to_eye)), normalize(dFdy(to_eye)));
    return normalize(dot(across, across) > 0.0 ? across : to_eye);
}

// What the GEOMETRY pass writes: a normal, and the distance along the camera's axis.
vec4 geometry(vec3 normal) { return vec4(normal, 1.0 / gl_FragCoord.w); }
