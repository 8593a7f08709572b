#include "lighting.glsl"

in vec3 position;
in vec3 albedo;

void main() {
    vec3 normal = facet_normal(eye - position);
#if PASS == GEOMETRY
    pixel = geometry(normal);
#elif PASS == COLOR
    vec3 light = shade(albedo, 0.0, 0.6, normalize(in_studio(eye - position)), in_studio(normal), 1.0, 1.0);
    pixel = vec4(to_srgb(tone_map(light)), 1.0);
#endif
}
