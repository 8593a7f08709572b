// The leading singular vectors of each set's covariance. The best rotation takes one to the other.

#include "pairs.glsl"

INPUT(mat4, moments)
OUTPUT(mat4, found)

// What is left of another singular vector matters by how far its value is from the leading one,
// and shrinks by the same measure. After n squarings the product is under 0.2 / 2^n.
const int SQUARINGS = 22;

vec3 leading_axis(mat3 m) {
    m *= gq_rescaler(gq_largest(m));
    m = transpose(m) * m;
    vec3 squares = vec3(m[0].x, m[1].y, m[2].z), pairs = vec3(m[1].z, m[2].x, m[0].y);
    for (int n = 0; n < SQUARINGS; n++) {
        float scale = gq_rescaler(gq_largest(squares));
        vec3 d = squares * scale, p = pairs * scale;
        squares = d * d + p.yzx * p.yzx + p.zxy * p.zxy;
        pairs = p * (d.yzx + d.zxy) + p.yzx * p.zxy;
    }
    float most = gq_largest(squares);
    vec3 column = most == squares.x ? vec3(squares.x, pairs.z, pairs.y)
                : most == squares.y ? vec3(pairs.z, squares.y, pairs.x)
                : vec3(pairs.y, pairs.x, squares.z);
    return gq_unit(column, GQ_ANY_AXIS);
}

void kernel(int row) {
    mat4 m = finite(moments(row));
    Lines l;
    l.mean_a = float(CENTRED) * m[3].xyz;
    l.mean_b = float(CENTRED) * vec3(m[0].w, m[1].w, m[2].w);
    l.variance = m[3].w - dot(l.mean_b, l.mean_b);
    mat3 covariance = mat3(m) - outerProduct(l.mean_a, l.mean_b);
    l.b = leading_axis(covariance);
    l.a = gq_unit(covariance * l.b, GQ_ANY_AXIS);
    l.agreement = gq_length(covariance * l.b);
    store_found(row, answer(packed_lines(l)));
}
