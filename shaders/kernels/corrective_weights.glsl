// The rows of R - I for one joint of a body, where R is its rotation relative to its parent.
// Scale is ignored, and under a parent that is squashed flat the joint is taken to be at rest.

#include "answers.glsl"

INPUT(mat4, world)
// A joint, and its parent.
INDEX_INPUT(ivec2, pairs)
OUTPUT(mat3x4, weights)

uniform int joint_count;
uniform int pair_count;

mat3 axes_of(int joint) {
    mat3 axes = finite(mat3(world(joint)));
    return axes * gq_rescaler(gq_largest(axes));
}

void kernel(int row) {
    int instance = quotient(row, pair_count);
    ivec2 pair = instance * joint_count + pairs(row - instance * pair_count);
    mat3 parent = axes_of(pair.y), identity = mat3(1.0);
    mat3 m = gq_handedness(parent) * transpose(gq_cofactors(parent)) * axes_of(pair.x);
    m = mat3(gq_unit(m[0], identity[0]), gq_unit(m[1], identity[1]), gq_unit(m[2], identity[2]));
    store_weights(row, answer(mat3x4(transpose(m - identity))));
}
