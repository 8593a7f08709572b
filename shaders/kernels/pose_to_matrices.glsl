// The local matrices of a pose that the caller holds. With JOINT_MORPHS, morphs move the joints too.

#include "instances.glsl"

INPUT(vec3, translations)
INPUT(vec4, rotations)
INPUT(vec3, scales)
INPUT(float, morph_weights)
INPUT(vec3, joint_deltas)

INSTANCED(vec3, translations)
INSTANCED(vec4, rotations)
INSTANCED(vec3, scales)
INSTANCED(float, morph_weights)

uniform int joint_count;

mat3x4 joint_pose(int instance, int joint) {
    vec3 translation = translations_of(instance, joint, joint_count);
#if JOINT_MORPHS
    for (int morph = 0; morph < JOINT_MORPHS; morph++) {
        translation += morph_weights_of(instance, morph, JOINT_MORPHS) * joint_deltas(morph * joint_count + joint);
    }
#endif
    vec4 rotation = rotations_of(instance, joint, joint_count);
    vec3 scale = scales_of(instance, joint, joint_count);
    return mat3x4(vec4(translation, 0.0), rotation, vec4(scale, 0.0));
}

#include "local_matrix.glsl"
