// One pass of summing weight * q * q^T along the axis: FAN items become one.
// Each term goes in less its trace. That changes no eigenvector, and for scattered rotations it
// keeps the sum as small as the differences that decide their mean.

#include "answers.glsl"
#include "tracks.glsl"

INPUT(vec4, rotations)
INPUT(float, weights)
INPUT(mat4, sums)
OUTPUT(mat4, totals)

uniform int item_count;
uniform bool shared_weights;

mat4 term(int item, int place) {
#if FIRST
    float weight = finite(weights(shared_weights ? place : item));
    if (weight == 0.0) return mat4(0.0);
    answerable = answerable && weight > 0.0;
    // Normalising q itself would round each component, and so turn it a little.
    vec4 q = nonzero(rotations(item));
    q *= gq_rescaler(gq_largest(q));
    return weight / dot(q, q) * (outerProduct(q, q) - mat4(0.25 * dot(q, q)));
#else
    return finite(sums(item));
#endif
}

void kernel(int row) {
    int first = place_of(row) * FAN, item = row_at(row, first, item_count);
    mat4 total = mat4(0.0);
    for (int place = first; place < min(first + FAN, item_count); place++, item += stride) {
        total += term(item, place);
    }
    store_totals(row, answer(total));
}
