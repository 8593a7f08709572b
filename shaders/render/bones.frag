#include "lighting.glsl"

in vec3 position;
flat in vec3 albedo;

void main() {
    vec3 normal = facet_normal(position);
#if PASS == GEOMETRY
    pixel = geometry(normal);
#elif PASS == COLOR
    pixel = vec4(to_srgb(shade(albedo, position, normal, 1.0)), 1.0);
#endif
}
