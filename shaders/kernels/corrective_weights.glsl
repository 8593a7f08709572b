// The rows of R - I for one joint of a body, where R turns from its axes to its parent's. Scale
// does not count, and under a parent that is squashed flat the joint is taken to be at rest.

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
    mat3 above = axes_of(pair.y), still = mat3(1.0);
    mat3 m = gq_handedness(above) * transpose(gq_cofactors(above)) * axes_of(pair.x);
    m = mat3(gq_unit(m[0], still[0]), gq_unit(m[1], still[1]), gq_unit(m[2], still[2]));
    store_weights(row, answer(mat3x4(transpose(m - still))));
}
