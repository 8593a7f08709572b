// One palette entry. If BOUND, it is of a joint's world transform times an inverse bind matrix;
// otherwise the caller has multiplied them. With JOINT_MORPHS, morphs move its bind position.

#include "answers.glsl"
#include "../lib/skinning.glsl"
#include "instances.glsl"

INPUT(mat4, world)
INSTANCED(mat4, world)
INPUT(mat4, inverse_binds)
INDEX_INPUT(int, palette_joints)
INPUT(float, morph_weights)
INSTANCED(float, morph_weights)
// Each joint has a position delta for each morph.
INPUT(vec3, joint_deltas)
#if DQS
OUTPUT(mat4, entries)
#else
OUTPUT(mat3x4, entries)
#endif

uniform int joint_count;
uniform int entry_count;
uniform int morph_count;

vec3 bind_delta(int instance, int joint) {
    vec3 delta = vec3(0.0);
    for (int morph = 0; morph < morph_count; morph++) {
        delta += morph_weights_of(instance, morph, morph_count) * joint_deltas(joint * morph_count + morph);
    }
    return delta;
}

void kernel(int row) {
#if BOUND
    int instance = quotient(row, entry_count), entry = row - instance * entry_count;
    mat4 transform = affine(world_of(instance, palette_joints(entry), joint_count));
    transform = finite(transform) * affine(inverse_binds(entry));
#if JOINT_MORPHS
    transform[3] -= transform * vec4(finite(bind_delta(instance, palette_joints(entry))), 0.0);
#endif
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
