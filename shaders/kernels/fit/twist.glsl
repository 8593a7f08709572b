// The third pass of a fit: the sum of a times the conjugate of b, as complex numbers in the planes
// across their lines. Its argument is the best twist. The third part is the scale of its rounding.

#define STATE vec3

INPUT(vec3, partials)
OUTPUT(vec3, totals)

#include "../reduce.glsl"
#include "pairs.glsl"

Centroids centroids;
Lines l;
mat2x3 plane_a, plane_b;

void begin(int set) {
    centroids = centroids_in(set_centroids(set));
    l = lines_in(finite(lines(set)));
    vec3 hinge = gq_normal_to(l.b, l.a);
    plane_a = mat2x3(hinge, cross(l.a, hinge));
    plane_b = mat2x3(hinge, cross(l.b, hinge));
}

vec3 term(int item, float weight) {
    mat2x3 p = pair_about(centroids, item) - mat2x3(l.mean_a, l.mean_b);
    vec2 a = p[0] * plane_a, b = p[1] * plane_b;
    float rounding = length(p[0]) * length(b) + length(a) * length(p[1]);
    return is_infinite(weight) ? vec3(0.0) : weight / centroids.weight * vec3(dot(a, b), a.y * b.x - a.x * b.y, rounding);
}

vec3 merge(vec3 earlier, vec3 later) { return earlier + later; }
