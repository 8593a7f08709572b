// A blend as a local pose: the joints' transforms or, without JOINTS, the morph weights.

#include "blend.glsl"

#if JOINTS
OUTPUT(vec3, translations)
OUTPUT(vec4, rotations)
OUTPUT(vec3, scales)
#else
OUTPUT(float, morph_weights)
#endif

void kernel(int row) {
    int targets = JOINTS != 0 ? joint_count : morph_count, instance = quotient(row, targets);
    answerable = true;  // An invocation may take several rows.
    mat3x4 value = joint_pose(instance, row - instance * targets);
#if JOINTS
    store_translations(row, value[TRANSLATION].xyz);
    store_rotations(row, value[ROTATION]);
    store_scales(row, value[SCALE].xyz);
#else
    store_morph_weights(row, value[TRANSLATION].x);
#endif
}
