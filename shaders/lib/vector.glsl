// Lengths, directions and matrices that stay right at any magnitude and in degenerate cases.
#ifndef GQ_VECTOR
#define GQ_VECTOR

#include "scalar.glsl"

float gq_largest(vec4 v) { return max(max(abs(v.x), abs(v.y)), max(abs(v.z), abs(v.w))); }
float gq_largest(vec3 v) { return max(max(abs(v.x), abs(v.y)), abs(v.z)); }
float gq_largest(mat3 m) { return gq_largest(max(max(abs(m[0]), abs(m[1])), abs(m[2]))); }

vec3 gq_settled(vec3 v) { return vec3(gq_settled(v.x), gq_settled(v.y), gq_settled(v.z)); }
vec4 gq_settled(vec4 v) { return vec4(gq_settled(v.xyz), gq_settled(v.w)); }

// The power of two that brings x into [1, 2): scaling by it rounds nothing.
float gq_rescaler(float x) {
    return uintBitsToFloat(0x7F000000u - (floatBitsToUint(min(x, 1e38)) & 0x7F800000u));
}

// As length(), but the squares neither overflow nor vanish.
float gq_length(vec4 v) {
    float scale = gq_rescaler(gq_largest(v));
    return length(v * scale) / scale;
}

float gq_length(vec3 v) { return gq_length(vec4(v, 0.0)); }

// As normalize(), at any magnitude; `otherwise` for a zero vector.
vec4 gq_unit(vec4 v, vec4 otherwise) {
    float largest = gq_largest(v);
    return largest < GQ_TINY ? otherwise : normalize(v * gq_rescaler(largest));
}

vec3 gq_unit(vec3 v, vec3 otherwise) { return gq_unit(vec4(v, 0.0), vec4(otherwise, 0.0)).xyz; }

vec3 gq_keep_bits(vec3 v, uint mask) { return uintBitsToFloat(floatBitsToUint(v) & mask); }

// As cross(), but some 4,000 times more exact for nearly parallel vectors. Each factor is split
// into halves of 12 bits, whose products are exact.
vec3 gq_exact_cross(vec3 a, vec3 b) {
    vec3 a_high = gq_keep_bits(a, 0xFFFFF000u), a_low = a - a_high;
    vec3 b_high = gq_keep_bits(b, 0xFFFFF000u), b_low = b - b_high;
    // Dropping a last bit stops the compiler from merging the sums again; GLSL 330 has no `precise`.
    vec3 high = gq_keep_bits(cross(a_high, b_high), 0xFFFFFFFEu);
    return high + gq_keep_bits(cross(a_high, b_low) + cross(a_low, b), 0xFFFFFFFEu);
}

// A unit vector along cross(a, b). If they are parallel, any that is perpendicular to a.
vec3 gq_normal_to(vec3 a, vec3 b) {
    // gq_exact_cross of vectors of about unit size is good to 2e-10; less is noise.
    const float noise = 1e-9;
    a *= gq_rescaler(gq_largest(a));
    b *= gq_rescaler(gq_largest(b));
    vec3 normal = gq_exact_cross(a, b);
    if (gq_largest(normal) < noise) {
        normal = abs(a.y) >= abs(a.z) ? vec3(-a.y, a.x, 0.0) : vec3(-a.z, 0.0, a.x);
    }
    return gq_unit(normal - a * (dot(normal, a) / max(dot(a, a), 1.0)), vec3(1.0, 0.0, 0.0));
}

// The inverse transpose times the determinant, which a singular matrix has too.
mat3 gq_cofactors(mat3 m) {
    return mat3(cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1]));
}

// The sign of the determinant, even where that would overflow or vanish.
float gq_handedness(mat3 m) {
    const vec3 zero = vec3(0.0);
    return sign(dot(gq_unit(m[0], zero), cross(gq_unit(m[1], zero), gq_unit(m[2], zero))));
}

float gq_frobenius(mat3 m) { return sqrt(dot(m[0], m[0]) + dot(m[1], m[1]) + dot(m[2], m[2])); }

// The rotation nearest to m, which must have rank 2 or 3 and be no reflection.
mat3 gq_nearest_rotation(mat3 m) {
    // Newton's iteration for the polar decomposition, scaled. Eight steps settle singular values
    // that start 1e12 apart; a change under `settled` leaves an error of its square.
    const float settled = 1e-4;
    m *= gq_rescaler(gq_largest(m));
    for (int count = 0; count < 8; count++) {
        mat3 cofactors = gq_cofactors(m);
        m /= gq_frobenius(m);
        cofactors /= gq_frobenius(cofactors);
        float change = gq_largest(m - cofactors);
        m = (m + cofactors) * (0.5 * sqrt(3.0));
        if (change < settled) break;
    }
    return m;
}

#endif
