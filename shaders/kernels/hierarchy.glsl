// The product of the local matrices from one joint up to a root or, if ANCHORED, to an anchor whose world
// transform is known. See gpuquat/animation/hierarchy.py.

#include "answers.glsl"

INPUT(mat3x4, matrices)
INPUT(mat3x4, anchors)
INDEX_INPUT(int, next_joints)
INDEX_INPUT(ivec2, walks)
#if SQUARE
OUTPUT(mat4, products)
#else
OUTPUT(mat3x4, products)
#endif

uniform int matrix_count;
uniform int walk_count;
uniform int anchor_count;

// Both are rows of affine matrices, so the factors are swapped.
mat3x4 under(mat3x4 parent, mat3x4 child) { return mat4(child) * parent; }

void kernel(int row) {
    int instance = quotient(row, walk_count);
    ivec2 walk = walks(row - instance * walk_count);
    mat3x4 product = mat3x4(1.0);
    int joint = walk.x;
    do {
        product = under(matrices(instance * matrix_count + joint), product);
        joint = next_joints(joint);
    } while (joint >= 0);
#if ANCHORED
    if (walk.y >= 0) product = under(anchors(instance * anchor_count + walk.y), product);
#endif
    answerable = true; // An invocation takes several rows.
    mat4 rows = finite(mat4(product));
#if SQUARE
    store_products(row, answer(transpose(rows)));
#else
    store_products(row, answer(product));
#endif
}
