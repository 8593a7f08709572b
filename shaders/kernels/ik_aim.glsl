// Rotate one joint's forward axis towards the target, by no more than an angle.

#include "ik.glsl"

INPUT(vec3, forward)
INPUT(float, max_angle)
OUTPUT(vec4, solved)
INSTANCED(vec3, forward)
INSTANCED(float, max_angle)

void kernel(int row) {
    Joint joint = load_joint(row, chain.x);
    vec3 facing = joint.to_parent * (joint.axes * finite(forward_of(row, 0, 1)));
    vec3 goal = joint.to_parent * (finite(target_of(row, 0, 1)) - joint.position);
    vec4 delta = gq_rotate_towards(GQ_IDENTITY, shortest_arc(facing, goal), finite(max_angle_of(row, 0, 1)));
    store_solved(row, answer(weighted(row, joint, delta)));
}
