// The world transforms of the frames that springs read: chains' parents, centers and colliders.

#include "pose.glsl"

INPUT(mat4, transforms)
INPUT(mat4, anchor_offsets)
INDEX_INPUT(int, anchor_joints)
OUTPUT(mat3x4, anchors)

INSTANCED(mat4, transforms)

uniform int anchor_count;

void kernel(int row) {
    int instance = quotient(row, anchor_count), anchor = row - instance * anchor_count;
    mat4 frame = in_model(instance, anchor_joints(anchor), affine(anchor_offsets(anchor)));
    frame = finite(affine(transforms_of(instance, 0, 1))) * frame;
    store_anchors(row, answer(transpose(mat4x3(frame))));
}
