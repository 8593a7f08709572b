// The product of the local matrices down to one joint from a root or, if ANCHORED, from an anchor whose
// world transform is known. See gpuquat/animation/hierarchy.py.

#include "affine.glsl"
#include "answers.glsl"

INPUT(mat3x4, matrices)
INPUT(mat3x4, anchors)
INDEX_INPUT(int, paths)
// The first and last indices in `paths` of a walk's joints, and the anchor above them or -1.
INDEX_INPUT(ivec4, walks)
#if SQUARE
OUTPUT(mat4, products)
#else
OUTPUT(mat3x4, products)
#endif

uniform int matrix_count;
uniform int walk_count;
uniform int anchor_count;

void kernel(int row) {
    int instance = quotient(row, walk_count);
    ivec4 walk = walks(row - instance * walk_count);
    mat3x4 product = mat3x4(1.0);
    if (ANCHORED != 0 && walk.z >= 0) product = anchors(instance * anchor_count + walk.z);
    do {
        product = under(product, matrices(instance * matrix_count + paths(walk.x)));
    } while (++walk.x <= walk.y);
    answerable = true; // An invocation takes several rows.
    mat4 rows = finite(mat4(product));
#if SQUARE
    store_products(row, answer(transpose(rows)));
#else
    store_products(row, answer(product));
#endif
}
