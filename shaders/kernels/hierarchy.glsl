// The product of the links from one joint up to a root or, if ANCHORED, to an anchor whose world
// transform is known. See gpuquat/animation/hierarchy.py.

#include "answers.glsl"

INPUT(mat4, links)
INPUT(mat4, anchors)
INDEX_INPUT(int, next_joints)
INDEX_INPUT(ivec2, walks)
OUTPUT(mat4, products)

uniform int link_count;
uniform int walk_count;
uniform int anchor_count;

void kernel(int row) {
    int instance = quotient(row, walk_count);
    ivec2 walk = walks(row - instance * walk_count);
    mat4x3 product = mat4x3(1.0);
    int joint = walk.x;
    do {
        product = mat4x3(links(instance * link_count + joint)) * mat4(product);
        joint = next_joints(joint);
    } while (joint >= 0);
#if ANCHORED
    if (walk.y >= 0) product = mat4x3(anchors(instance * anchor_count + walk.y)) * mat4(product);
#endif
    store_products(row, answer(finite(mat4(product))));
}
