// The mean rotation: the leading eigenvector of the sum of weight * q * q^T.

#include "answers.glsl"

INPUT(mat4, sums)
OUTPUT(vec4, means)

// Each squaring doubles the leader's advantage; 24 part any eigenvalues that float32 tells apart.
const int SQUARINGS = 24;

vec4 diagonal(mat4 m) { return vec4(m[0].x, m[1].y, m[2].z, m[3].w); }

void kernel(int row) {
    mat4 m = finite(sums(row));
    // Its eigenvalues sum to 0. Adding its norm lifts them all above 0, and keeps their order.
    m += mat4(gq_length(nonzero(vec4(gq_length(m[0]), gq_length(m[1]), gq_length(m[2]), gq_length(m[3])))));
    for (int n = 0; n < SQUARINGS; n++) {
        m *= gq_rescaler(gq_largest(diagonal(m)));
        m = m * m;
    }
    vec4 squares = diagonal(m);
    float most = gq_largest(squares);
    vec4 q = most == squares.x ? m[0] : most == squares.y ? m[1] : most == squares.z ? m[2] : m[3];
    store_means(row, answer(gq_align(normalize(q), GQ_IDENTITY)));
}
