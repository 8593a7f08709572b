// The local pose: the rest pose, moved by the deltas of the joints that were solved.

#include "../../lib/algebra.glsl"

INPUT(mat2x4, deltas)
// Each joint's rotation and translation at rest, and its step or -1.
INPUT(mat2x4, rests)
INDEX_INPUT(int, step_indices)
OUTPUT(vec3, translations)
OUTPUT(vec4, rotations)

uniform int frame_count;
uniform int joint_count;

void kernel(int row) {
    int frame = quotient(row, joint_count), joint = row - frame * joint_count;
    int step_index = step_indices(joint);
    mat2x4 rest = rests(joint), delta = mat2x4(GQ_IDENTITY, vec4(0.0));
    if (step_index >= 0) delta = deltas(step_index * frame_count + frame);
    store_translations(row, rest[1].xyz + delta[1].xyz);
    store_rotations(row, gq_multiply(delta[0], rest[0]));
}
