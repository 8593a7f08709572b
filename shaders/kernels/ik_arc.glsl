// For solvers that must always give a rotation.

#include "../lib/rotations.glsl"

// gq_from_two_vectors, but the identity where either is zero.
vec4 shortest_arc(vec3 a, vec3 b) {
    return min(gq_largest(a), gq_largest(b)) < GQ_TINY ? GQ_IDENTITY : gq_from_two_vectors(a, b);
}
