// The second pass of a fit: the weighted mean of (a, 1) (b, 1)^T, but with b . b in the corner.

#define STATE mat4

INPUT(mat4, partials)
OUTPUT(mat4, totals)

#include "../reduce.glsl"
#include "pairs.glsl"

Centroids centroids;

void begin(int set) {
    centroids = centroids_in(finite(set_centroids(set)));
    answerable = answerable && (centroids.infinite_weights == 0.0 ? centroids.weight > 0.0 : centroids.infinite_weights == 1.0);
}

mat4 term(int item, float weight) {
    mat2x3 p = pair_about(centroids, item);
    mat4 m = outerProduct(vec4(p[0], 1.0), vec4(p[1], 1.0));
    m[3].w = dot(p[1], p[1]);
    // A pair of infinite weight decides the lines alone.
    return m * (centroids.infinite_weights > 0.0 ? float(is_infinite(weight)) : weight / centroids.weight);
}

mat4 merge(mat4 earlier, mat4 later) { return earlier + later; }
