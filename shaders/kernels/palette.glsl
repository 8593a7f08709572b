// One palette entry. If BOUND, it is of a joint's world transform times an inverse bind matrix;
// otherwise the caller has multiplied them.

#include "answers.glsl"
#include "../lib/skinning.glsl"

INPUT(mat4, world)
INPUT(mat4, inverse_binds)
INDEX_INPUT(int, palette_joints)
#if DQS
OUTPUT(mat4, entries)
#else
OUTPUT(mat3x4, entries)
#endif

uniform int joint_count;
uniform int entry_count;

void kernel(int row) {
#if BOUND
    int instance = quotient(row, entry_count), entry = row - instance * entry_count;
    mat4 transform = affine(world(instance * joint_count + palette_joints(entry)));
    transform = finite(transform) * affine(inverse_binds(entry));
#else
    mat4 transform = finite(affine(world(row)));
#endif
#if DQS
    // Transposed, because a stored mat4 is, and an entry is a list of columns.
    store_entries(row, answer(transpose(gq_dqs_entry(transform))));
#else
    store_entries(row, answer(gq_lbs_entry(transform)));
#endif
}
