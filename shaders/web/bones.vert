#include "../render/bone.glsl"
#include "tables.glsl"

uniform sampler2D world;
// For each bone, the joints at its two ends, and then its tip in the axes of the second.
uniform sampler2D bones;
uniform int joint_count;
uniform mat4 view_projection;
uniform float model_size;
uniform bool on_top;

out vec3 position;
out vec3 albedo;

void main() {
    int bone = gl_VertexID / 24;
    ivec2 ends = gl_InstanceID * joint_count + ivec2(item(bones, 2 * bone));
    vec3 end = (transform_at(world, 3 * ends.y) * vec4(item(bones, 2 * bone + 1).xyz, 1.0)).xyz;
    position = bone_corner(gl_VertexID, transform_at(world, 3 * ends.x), end, model_size, on_top);
    albedo = bone_albedo(false, on_top);
    gl_Position = bone_clip(view_projection * vec4(position, 1.0), on_top);
}
