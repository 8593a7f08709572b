// What the IK solvers share. Each gives the new rotations of some joints of each instance.

#include "answers.glsl"
#include "ik_arc.glsl"
#include "instances.glsl"

INPUT(vec4, rotations)
INPUT(vec3, scales)
INPUT(mat4, world)
INPUT(vec3, target)
INPUT(float, weight)

INSTANCED(vec4, rotations)
INSTANCED(vec3, scales)
INSTANCED(mat4, world)
INSTANCED(vec3, target)
INSTANCED(float, weight)

uniform int joint_count;
uniform ivec3 chain;

struct Joint {
    vec4 rotation;
    vec3 position;
    mat3 axes;
    // From the world's axes to those in which the joint's rotation acts.
    mat3 to_parent;
};

Joint load_joint(int instance, int joint) {
    vec4 rotation = unit(rotations_of(instance, joint, joint_count));
    mat4 transform = finite(affine(world_of(instance, joint, joint_count)));
    mat3 local = mat3(gq_compose(vec3(0.0), rotation, scales_of(instance, joint, joint_count)));
    return Joint(rotation, transform[3].xyz, mat3(transform), local * inverse(mat3(transform)));
}

// Apply the weight of `delta`. A joint with zero scale has no solution, and is left as it is.
vec4 weighted(int instance, Joint joint, vec4 delta) {
    if (!gq_is_finite(delta) || gq_handedness(joint.axes) == 0.0) delta = GQ_IDENTITY;
    float fraction = clamp(finite(weight_of(instance, 0, 1)), 0.0, 1.0);
    return gq_multiply(gq_slerp(GQ_IDENTITY, delta, fraction), joint.rotation);
}
