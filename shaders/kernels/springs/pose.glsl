// A local pose, for kernels that need the world transforms of only a few joints.

#include "../answers.glsl"
#include "../instances.glsl"

INPUT(vec3, translations)
INPUT(vec4, rotations)
INPUT(vec3, scales)
INPUT(mat4, offsets)
INDEX_INPUT(int, parents)

INSTANCED(vec3, translations)
INSTANCED(vec4, rotations)
INSTANCED(vec3, scales)

uniform int joint_count;

vec3 translation_at(int instance, int joint) { return finite(translations_of(instance, joint, joint_count)); }
vec4 rotation_at(int instance, int joint) { return unit(rotations_of(instance, joint, joint_count)); }
vec3 scale_at(int instance, int joint) { return finite(scales_of(instance, joint, joint_count)); }

#if OFFSETS
mat4 offset_at(int joint) { return affine(offsets(joint)); }
#else
mat4 offset_at(int joint) { return mat4(1.0); }
#endif

// `frame`, which is given in the axes of `joint`, in the model's axes. Joint -1 is the model.
mat4 in_model(int instance, int joint, mat4 frame) {
    for (; joint >= 0; joint = parents(joint)) {
        mat4 local = gq_compose(translation_at(instance, joint), rotation_at(instance, joint), scale_at(instance, joint));
        frame = affine(offset_at(joint) * (local * frame));
    }
    return frame;
}

// The direction that `axes` take to `direction`. It is zero if they are flat.
vec3 direction_in(mat3 axes, vec3 direction) {
    axes *= gq_rescaler(gq_largest(axes));
    return sign(determinant(axes)) * (direction * gq_cofactors(axes));
}
