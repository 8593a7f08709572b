// What the passes of a fit share. The rotation sought takes b onto a; if the fit is CENTRED, about
// their centres. gpuquat/reference/_fitting.py has the method.

#include "../answers.glsl"
#include "../tracks.glsl"

INPUT(vec3, points_a)
INPUT(vec3, points_b)
INPUT(mat3x4, set_centroids)
INPUT(mat4, lines)

uniform ivec2 points_a_run;
uniform ivec2 points_b_run;

// The first pass's findings. A centre is good to a few roundings of the points.
struct Centroids {
    vec3 centre_a, centre_b;
    float weight, infinite_weights;
    float largest_a, largest_b;
};

mat3x4 packed_centroids(Centroids s) {
    return mat3x4(s.centre_a, s.weight, s.centre_b, s.infinite_weights, s.largest_a, s.largest_b, 0.0, 0.0);
}

Centroids centroids_in(mat3x4 m) { return Centroids(m[0].xyz, m[1].xyz, m[0].w, m[1].w, m[2].x, m[2].y); }

// The second pass's: the leading singular vectors and value of the covariance, what the first pass's
// centres fell short by, and the variance of b. Lengths are as `pair_about` gives them.
struct Lines {
    vec3 a, b;
    float agreement, variance;
    vec3 mean_a, mean_b;
};

mat4 packed_lines(Lines l) { return mat4(l.a, l.agreement, l.b, l.variance, l.mean_a, 0.0, l.mean_b, 0.0); }

Lines lines_in(mat4 m) { return Lines(m[0].xyz, m[1].xyz, m[0].w, m[1].w, m[2].xyz, m[3].xyz); }

bool is_infinite(float weight) { return !gq_is_finite(vec4(weight)); }

mat2x3 pair(int item) {
    return mat2x3(points_a(broadcast_item(points_a_run, item)), points_b(broadcast_item(points_b_run, item)));
}

// A pair about the first pass's centres, scaled so that products neither overflow nor vanish.
mat2x3 pair_about(Centroids s, int item) {
    mat2x3 p = pair(item);
    return mat2x3(
        gq_settled(p[0] - s.centre_a) * gq_rescaler(s.largest_a),
        gq_settled(p[1] - s.centre_b) * gq_rescaler(s.largest_b));
}
