#include "lighting.glsl"

in vec3 position;
in vec3 albedo;

void main() {
    vec3 normal = facet_normal(position);
#if PASS == GEOMETRY
    pixel = geometry(normal);
#elif PASS == COLOR
    pixel = vec4(to_srgb(tone_map(shade(albedo, 0.0, 0.6, position, normal, 1.0, 1.0))), 1.0);
#endif
}
