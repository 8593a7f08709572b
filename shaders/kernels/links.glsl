// A joint's transform relative to its parent joint, or for a root, to the world.

#include "answers.glsl"
#include "instances.glsl"

INPUT(vec3, translations)
INPUT(vec4, rotations)
INPUT(vec3, scales)
INPUT(mat4, placements)
INPUT(mat4, offsets)
INDEX_INPUT(int, parents)
OUTPUT(mat4, links)

INSTANCED(vec3, translations)
INSTANCED(vec4, rotations)
INSTANCED(vec3, scales)
INSTANCED(mat4, placements)

uniform int joint_count;

void kernel(int row) {
    int instance = quotient(row, joint_count), joint = row - instance * joint_count;
    mat4 link = affine(offsets(joint)) * gq_compose(
        finite(translations_of(instance, joint, joint_count)),
        unit(rotations_of(instance, joint, joint_count)),
        finite(scales_of(instance, joint, joint_count)));
#if PLACED
    if (parents(joint) < 0) link = finite(affine(placements_of(instance, 0, 1))) * link;
#endif
    store_links(row, answer(link));
}
