// The first pass of a fit: each set's centres, weight and size.

#define STATE mat3x4

INPUT(mat3x4, partials)
OUTPUT(mat3x4, totals)

#include "../reduce.glsl"
#include "pairs.glsl"

void begin(int set) {}

mat3x4 term(int item, float weight) {
    mat2x3 p = finite(pair(item));
    Centroids s = Centroids(vec3(0.0), vec3(0.0), weight, 0.0, gq_largest(p[0]), gq_largest(p[1]));
#if CENTRED
    s.centre_a = p[0];
    s.centre_b = p[1];
    finite(weight);
#else
    if (is_infinite(weight)) {
        s.weight = 0.0;
        s.infinite_weights = 1.0;
    }
#endif
    return packed_centroids(s);
}

// Points that coincide have exactly themselves as their centre.
vec3 towards(vec3 from, vec3 to, float fraction) { return fraction < 1.0 ? from + fraction * (to - from) : to; }

mat3x4 merge(mat3x4 earlier, mat3x4 later) {
    Centroids s = centroids_in(earlier), t = centroids_in(later);
    float fraction = s.weight > 0.0 ? t.weight / (s.weight + t.weight) : 1.0;
    return packed_centroids(Centroids(
        towards(s.centre_a, t.centre_a, fraction), towards(s.centre_b, t.centre_b, fraction),
        s.weight + t.weight, s.infinite_weights + t.infinite_weights,
        max(s.largest_a, t.largest_a), max(s.largest_b, t.largest_b)));
}
