// The end of a kernel that makes local matrices: each joint's transform relative to its parent joint
// or, for a root, to the world. They are stored as their first three rows, for hierarchy.glsl.
// Before it come `joint_count` and `joint_pose`, whose columns are a translation, rotation and scale.
//
// With SWEEP, a task instead takes a whole instance from the roots down, and stores world transforms.
// It keeps the few that later joints need in SLOTS. That suits a software renderer.

#include "affine.glsl"
#include "answers.glsl"
#include "instances.glsl"

INPUT(mat4, instance_transforms)
INPUT(mat4, offsets)
INDEX_INPUT(int, parents)
// In order: a joint, the slot that holds its parent (-1 for a root), and the slot that it goes in.
INDEX_INPUT(ivec4, sweep)

INSTANCED(mat4, instance_transforms)

mat3x4 local_matrix(int instance, int joint) {
    mat3x4 pose = joint_pose(instance, joint);
    mat4 m = gq_compose(finite(pose[0].xyz), unit(pose[1]), finite(pose[2].xyz));
    return OFFSETS != 0 ? under(rows_of(offsets(joint)), rows_of(m)) : rows_of(m);
}

mat3x4 instance_transform(int instance) {
    return INSTANCE_TRANSFORMS != 0 ? rows_of(instance_transforms_of(instance, 0, 1)) : mat3x4(1.0);
}

#if SWEEP

OUTPUT(mat4, world)

void kernel(int instance) {
    mat3x4 placement = instance_transform(instance), slots[SLOTS];
    int n = 0, joints = joint_count;
    do {
        ivec4 next = sweep(n);
        mat3x4 parent = placement;
        for (int slot = 0; slot < SLOTS; slot++) parent = slot == next.y ? slots[slot] : parent;
        answerable = true;
        mat4 rows = answer(finite(mat4(under(parent, local_matrix(instance, next.x)))));
        for (int slot = 0; slot < SLOTS; slot++) slots[slot] = slot == next.z ? mat3x4(rows) : slots[slot];
        store_world(instance * joints + next.x, transpose(rows));
    } while (++n < joints);
}

#else

OUTPUT(mat3x4, matrices)

void kernel(int row) {
    int instance = quotient(row, joint_count), joint = row - instance * joint_count;
    mat3x4 m = local_matrix(instance, joint);
    if (INSTANCE_TRANSFORMS != 0 && parents(joint) < 0) m = under(finite(instance_transform(instance)), m);
    store_matrices(row, answer(m));
}

#endif
