// A local matrix is a joint's transform relative to its parent joint or, for a root, to the world.
// It is stored as its first three rows.

#include "answers.glsl"
#include "instances.glsl"

INPUT(mat4, instance_transforms)
INPUT(mat4, offsets)
INDEX_INPUT(int, parents)

INSTANCED(mat4, instance_transforms)

mat3x4 local_matrix(int instance, int joint, vec3 translation, vec4 rotation, vec3 scale) {
    mat4 m = gq_compose(finite(translation), unit(rotation), finite(scale));
#if OFFSETS
    m = affine(offsets(joint)) * m;
#endif
#if INSTANCE_TRANSFORMS
    if (parents(joint) < 0) m = finite(affine(instance_transforms_of(instance, 0, 1))) * m;
#endif
    return answer(transpose(mat4x3(m)));
}
