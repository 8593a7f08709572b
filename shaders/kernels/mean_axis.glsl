// The mean rotation: the leading eigenvector of the sum of weight * q * q^T.

#include "answers.glsl"

INPUT(mat4, sums)
OUTPUT(vec4, means)

// Each squaring doubles the leader's advantage; 24 part any eigenvalues that float32 tells apart.
const int SQUARINGS = 24;

vec4 diagonal(mat4 m) { return vec4(m[0].x, m[1].y, m[2].z, m[3].w); }

// The squarings' rounding is taken out by a step of Newton's method, unless there is a tie.
vec4 polished(vec4 q, mat4 m) {
    const float rounding = 1e-4;
    m *= 0.25 * gq_rescaler(max(gq_largest(mat3(m)), gq_largest(m[3])));
    mat3x4 across = mat3x4(q.wzyx * vec4(1, 1, -1, -1), q.zwxy * vec4(-1, 1, 1, -1), q.yxwz * vec4(1, -1, 1, -1));
    vec4 image = vec4(gq_exact_dot(m[0], q), gq_exact_dot(m[1], q), gq_exact_dot(m[2], q), gq_exact_dot(m[3], q));
    vec3 slope = vec3(gq_exact_dot(image, across[0]), gq_exact_dot(image, across[1]), gq_exact_dot(image, across[2]));
    mat3 curvature = mat3(dot(q, image)) - transpose(across) * m * across, cofactors = gq_cofactors(curvature);
    vec3 move = cofactors * slope;
    float volume = dot(curvature[0], cofactors[0]);
    return gq_largest(move) < rounding * volume ? q + across * move / volume : q;
}

void kernel(int row) {
    mat4 sum = finite(sums(row)), m = sum;
    // Its eigenvalues sum to 0. Adding its norm lifts them all above 0, and keeps their order.
    m += mat4(gq_length(nonzero(vec4(gq_length(m[0]), gq_length(m[1]), gq_length(m[2]), gq_length(m[3])))));
    for (int n = 0; n < SQUARINGS; n++) {
        m *= gq_rescaler(gq_largest(diagonal(m)));
        m = m * m;
    }
    vec4 squares = diagonal(m);
    float most = gq_largest(squares);
    vec4 q = most == squares.x ? m[0] : most == squares.y ? m[1] : most == squares.z ? m[2] : m[3];
    store_means(row, answer(gq_align(polished(normalize(q), sum), GQ_IDENTITY)));
}
