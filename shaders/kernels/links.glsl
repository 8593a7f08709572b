// The links of a pose that the caller holds. With SHIFTS, morphs move the joints too.

#include "link.glsl"

INPUT(vec3, translations)
INPUT(vec4, rotations)
INPUT(vec3, scales)
INPUT(float, morph_weights)
INPUT(vec3, shifts)
OUTPUT(mat3x4, links)

INSTANCED(vec3, translations)
INSTANCED(vec4, rotations)
INSTANCED(vec3, scales)
INSTANCED(float, morph_weights)

uniform int joint_count;

void kernel(int row) {
    int instance = quotient(row, joint_count), joint = row - instance * joint_count;
    vec3 translation = translations_of(instance, joint, joint_count);
#if SHIFTS
    for (int morph = 0; morph < SHIFTS; morph++) {
        translation += morph_weights_of(instance, morph, SHIFTS) * shifts(morph * joint_count + joint);
    }
#endif
    vec4 rotation = rotations_of(instance, joint, joint_count);
    store_links(row, link(instance, joint, translation, rotation, scales_of(instance, joint, joint_count)));
}
