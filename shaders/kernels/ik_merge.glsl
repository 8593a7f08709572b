// Copy a pose's rotations, replacing those that a solver has changed.

#include "instances.glsl"

INPUT(vec4, rotations)
INPUT(vec4, solved)
// For each joint, its place among the solved ones, or -1.
INDEX_INPUT(int, slots)
OUTPUT(vec4, merged)

INSTANCED(vec4, rotations)

uniform int joint_count;
uniform int solved_count;

void kernel(int row) {
    int instance = quotient(row, joint_count), joint = row - instance * joint_count, slot = slots(joint);
    vec4 original = rotations_of(instance, joint, joint_count);
    store_merged(row, slot < 0 ? original : solved(instance * solved_count + slot));
}
