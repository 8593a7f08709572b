// Copy a pose's rotations, replacing those that an IK solver has changed.

#include "instances.glsl"

INPUT(vec4, rotations)
INPUT(vec4, solved)
OUTPUT(vec4, merged)

INSTANCED(vec4, rotations)

uniform int joint_count;
uniform ivec3 chain;

void kernel(int row) {
    int instance = quotient(row, joint_count), joint = row - instance * joint_count;
    bool changed = joint == chain.x || joint == chain.y;
    vec4 original = rotations_of(instance, joint, joint_count);
    store_merged(row, changed ? solved(2 * instance + int(joint == chain.y)) : original);
}
