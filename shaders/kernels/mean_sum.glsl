// The sum of weight * q * q^T over a set.
// Each term goes in less its trace. That changes no eigenvector, and for scattered rotations it
// keeps the sum as small as the differences that decide their mean.

#define STATE mat4

INPUT(vec4, rotations)
INPUT(mat4, partials)
OUTPUT(mat4, totals)

#include "reduce.glsl"

void begin(int set) {}

mat4 term(int item, float weight) {
    // Normalising q itself would round each component, and so turn it a little.
    vec4 q = nonzero(rotations(item));
    q *= gq_rescaler(gq_largest(q));
    return finite(weight) / dot(q, q) * (outerProduct(q, q) - mat4(0.25 * dot(q, q)));
}

mat4 merge(mat4 earlier, mat4 later) { return earlier + later; }
