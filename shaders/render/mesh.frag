#include "lighting.glsl"

const int OPAQUE = 0, MASK = 1, BLEND = 2;

uniform sampler2D color_map;
uniform bool textured;
uniform int alpha_mode;
uniform float alpha_cutoff;
uniform bool double_sided;
uniform bool is_surface;
uniform bool faceted;
uniform bool unlit;

in vec3 position;
in vec3 normal;
in vec2 texcoord;
in vec4 color;
in float heat;
flat in float mirrored;

// From a cold grey-blue through violet and red to yellow, rising in brightness.
vec3 heat_color(float weight) {
    vec3 ramp = mix(vec3(0.08, 0.1, 0.18), vec3(0.3, 0.04, 0.5), smoothstep(0.0, 0.2, weight));
    ramp = mix(ramp, vec3(0.95, 0.1, 0.04), smoothstep(0.2, 0.6, weight));
    return mix(ramp, vec3(1.0, 0.85, 0.08), smoothstep(0.6, 1.0, weight));
}

void main() {
    vec4 base = textured ? color * texture(color_map, texcoord) : color;
    vec3 facet = is_surface ? facet_normal(position) : normalize(eye - position);
    // A mirror reverses the winding. That is known only for each vertex, so GL cannot cull for us.
    bool front = gl_FrontFacing != (mirrored > 0.5 && is_surface);
    float blend_cutoff = PASS == COLOR ? 0.02 : 0.5;
    if (alpha_mode != OPAQUE && base.a < (alpha_mode == MASK ? alpha_cutoff : blend_cutoff)) discard;
#if PASS != SHADOW
    if (!front && !double_sided) discard;
    vec3 n = faceted ? facet : normalize(front ? normal : -normal);
#endif

#if PASS == GEOMETRY
    pixel = geometry(n);
#elif PASS == WIRE
    pixel = vec4(0.02, 0.03, 0.05, 1.0) * 0.35;
#elif PASS == COLOR
    vec3 albedo = HEAT != 0 ? heat_color(heat) : base.rgb;
    vec3 lit = unlit ? albedo : shade(albedo, position, n, sunlight(position, n, 2.0));
    pixel = vec4(to_srgb(lit), 1.0) * (alpha_mode == BLEND ? min(base.a, 1.0) : 1.0);
#endif
}
