#include "../kernels/inputs.glsl"
#include "../kernels/instances.glsl"
#include "bone.glsl"

INPUT(mat4, world)
INDEX_INPUT(ivec2, bone_ends)
INPUT(vec3, bone_tips)
INSTANCED(mat4, world)

uniform mat4 view_projection;
uniform int joint_count;
uniform int heat_joint;
uniform float model_size;
uniform bool on_top;

out vec3 position;
out vec3 albedo;

void main() {
    int bone = gl_VertexID / 24;
    ivec2 ends = bone_ends(bone);
    vec3 end = (world_of(gl_InstanceID, ends.y, joint_count) * vec4(bone_tips(bone), 1.0)).xyz;
    mat4 joint = world_of(gl_InstanceID, ends.x, joint_count);
    position = bone_corner(gl_VertexID, joint, end, model_size, on_top);
    albedo = bone_albedo(ends.x == heat_joint, on_top);
    gl_Position = bone_clip(view_projection * vec4(position, 1.0), on_top);
}
