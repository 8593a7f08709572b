// Each bone is an octahedron of 24 vertices, widest near the joint that moves it.

#include "../kernels/inputs.glsl"
#include "../kernels/instances.glsl"
#include "../lib/vector.glsl"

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
flat out vec3 albedo;

void main() {
    int bone = gl_VertexID / 24, face = gl_VertexID / 3 % 8, corner = gl_VertexID % 3;
    ivec2 ends = bone_ends(bone);
    mat4 joint = world_of(gl_InstanceID, ends.x, joint_count);
    vec3 start = joint[3].xyz;
    vec3 along = (world_of(gl_InstanceID, ends.y, joint_count) * vec4(bone_tips(bone), 1.0)).xyz - start;

    // The sides turn with the joint, so that its twist shows.
    vec3 direction = gq_unit(along, vec3(0.0));
    bool along_x = abs(dot(direction, gq_unit(joint[0].xyz, vec3(0.0)))) > 0.8;
    vec3 side = gq_normal_to(along, along_x ? joint[2].xyz : joint[0].xyz);
    float angle = float(face + corner) * 0.5 * GQ_PI;
    float width = min(0.22 * length(along), (on_top ? 0.009 : 0.017) * model_size);
    vec3 waist = 0.2 * along + width * (side * cos(angle) + cross(direction, side) * sin(angle));
    position = start + (corner > 0 ? waist : face < 4 ? vec3(0.0) : along);

    albedo = ends.x == heat_joint ? vec3(1.0) : on_top ? vec3(0.1, 0.75, 1.0) : vec3(0.9, 0.2, 0.08);
    gl_Position = view_projection * vec4(position, 1.0);
    // Squeezed against the near plane, bones are in front of the mesh but still hide each other.
    if (on_top) gl_Position.z = mix(-gl_Position.w, gl_Position.z, 0.05);
}
