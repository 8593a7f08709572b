#include "material.glsl"

// ALPHA_MODE is one of these.
#define IGNORED 0
#define MASKED 1
#define BLENDED 2

uniform float alpha_cutoff;

// Depth peeling. Translucent surfaces are drawn in layers, each between the depths of two images.
uniform highp sampler2D nearer_layer;
uniform highp sampler2D farther_layer;
uniform bool has_nearer;
uniform bool has_farther;
uniform vec2 viewport_origin;

bool is_in_layer() {
    // The slack covers the rounding of a 24-bit depth, and of a triangle's corners to the raster.
    float depth = gl_FragCoord.z - 2.4e-7 - 0.02 * fwidth(gl_FragCoord.z);
    ivec2 texel = ivec2(gl_FragCoord.xy - viewport_origin);
    if (has_nearer && depth <= texelFetch(nearer_layer, texel, 0).r) return false;
    return PASS == PEEL || !has_farther || depth <= texelFetch(farther_layer, texel, 0).r;
}

// Whether this pass draws a pixel of this opacity. A blended surface is opaque in places.
bool is_drawn(float opacity) {
    const float clear = 0.004, solid = 0.996;
    if (ALPHA_MODE == IGNORED) return true;
    if (ALPHA_MODE == MASKED) return opacity >= alpha_cutoff;
#if PASS == PEEL || PASS == BLEND
    return is_in_layer() && opacity > clear && opacity < solid;
#else
    return opacity >= (PASS == COLOR ? solid : 0.5);
#endif
}

void main() {
    // A mirror reverses the winding. That is known only for each vertex, so GL cannot always cull.
    float side = gl_FrontFacing != (mirrored > 0.5) ? 1.0 : -1.0;
#if PASS == GEOMETRY
    vec3 view = eye - position, vertex_normal = normal;
#else
    vec3 view = to_eye, vertex_normal = studio_normal;
#endif
    vec3 outward = FACETED != 0 ? side * facet_normal(view) : normalize(vertex_normal);
    if (IS_SURFACE == 0) outward = side * normalize(view);
    vec4 base = base_color();
#if PASS == GEOMETRY
    pixel = geometry(side * outward);
#elif PASS == WIRE
    pixel = vec4(0.02, 0.03, 0.05, 1.0) * 0.35;
#elif PASS == COLOR || PASS == BLEND
    pixel = vec4(to_srgb(surface_color(base.rgb, outward, side)), 1.0) * (PASS == BLEND ? base.a : 1.0);
#endif
    // This comes last, since a texture's level of detail is undefined after a neighbour's discard.
    if (!is_drawn(base.a) || (CULLS != 0 && PASS != SHADOW && side < 0.0)) discard;
}
