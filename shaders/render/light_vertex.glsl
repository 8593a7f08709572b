// The start of a mesh's vertex shader. Its last step is to call `light_vertex`.

#include "studio_axes.glsl"
#define VARYING out
#include "varyings.glsl"

void light_vertex() {
    to_eye = in_studio(eye - position);
    studio_normal = in_studio(normal);
    in_map = in_shadow_map(position);
#if NORMAL_MAP
    studio_tangent = vec4(in_studio(tangent.xyz), tangent.w);
#endif
}
