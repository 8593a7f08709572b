// Other ways to write a rotation. Quaternions and axes passed in must be of unit length.
#ifndef GQ_CONVERSIONS
#define GQ_CONVERSIONS

#include "algebra.glsl"

vec4 gq_from_axis_angle(vec3 axis, float angle) {
    vec2 sincos = gq_sincos(0.5 * angle);
    return vec4(axis * sincos.x, sincos.y);
}

// The angle is in [0, pi].
void gq_to_axis_angle(vec4 q, out vec3 axis, out float angle) {
    q = gq_align(q, GQ_IDENTITY);
    axis = gq_unit(q.xyz, GQ_ANY_AXIS);
    angle = 2.0 * gq_atan2(dot(axis, q.xyz), q.w);
}

vec4 gq_from_rotvec(vec3 rotvec) {
    vec3 axis = gq_unit(rotvec, GQ_ANY_AXIS);
    return gq_from_axis_angle(axis, gq_length(rotvec));
}

vec3 gq_to_rotvec(vec4 q) { return 2.0 * gq_log(gq_align(q, GQ_IDENTITY)).xyz; }

// Modified Rodrigues parameters are the axis times tan(angle / 4).
vec4 gq_from_mrp(vec3 p) {
    // This is (2 p, 1 - p.p) / (1 + p.p), with long ones scaled down so that they can be squared.
    float one = min(gq_rescaler(gq_largest(p)), 1.0);
    p *= one;
    return vec4(2.0 * one * p, one * one - dot(p, p)) / (one * one + dot(p, p));
}

vec3 gq_to_mrp(vec4 q) {
    q = gq_align(q, GQ_IDENTITY);
    return q.xyz / (1.0 + q.w);
}

vec4 gq_from_wxyz(vec4 wxyz) { return wxyz.yzwx; }

vec4 gq_to_wxyz(vec4 q) { return q.wxyz; }

mat3 gq_to_matrix(vec4 q) {
    // The division takes out what rounding left of the length, which a long chain would compound.
    vec3 twice = q.xyz * (2.0 / dot(q, q));
    vec3 square = twice * q.xyz, pairs = twice.yzx * q.zxy, spin = twice * q.w;
    vec3 diagonal = 1.0 - (square.yzx + square.zxy);
    return mat3(
        diagonal.x, pairs.z + spin.z, pairs.y - spin.y,
        pairs.z - spin.z, diagonal.y, pairs.x + spin.x,
        pairs.y + spin.y, pairs.x - spin.x, diagonal.z);
}

// For a matrix that is already a rotation. The result has w >= 0.
vec4 gq_from_basis(mat3 m) {
    // Each row of 4 q q^T is a multiple of q; the one with the largest diagonal is the surest.
    vec3 diagonal = vec3(m[0].x, m[1].y, m[2].z);
    float trace = diagonal.x + diagonal.y + diagonal.z;
    vec4 square = vec4(1.0 + 2.0 * diagonal - trace, 1.0 + trace);
    vec3 pairs = vec3(m[1].z + m[2].y, m[2].x + m[0].z, m[0].y + m[1].x);
    vec3 spin = vec3(m[1].z - m[2].y, m[2].x - m[0].z, m[0].y - m[1].x);
    float largest = max(max(square.x, square.y), max(square.z, square.w));
    vec4 q = largest == square.x ? vec4(square.x, pairs.z, pairs.y, spin.x)
           : largest == square.y ? vec4(pairs.z, square.y, pairs.x, spin.y)
           : largest == square.z ? vec4(pairs.y, pairs.x, square.z, spin.z)
           : vec4(spin, square.w);
    return gq_align(normalize(q), GQ_IDENTITY);
}

// The nearest rotation to any matrix; NaN for a reflection or a singular one.
vec4 gq_from_matrix(mat3 m) {
    return gq_handedness(m) > 0.0 ? gq_from_basis(gq_nearest_rotation(m)) : vec4(gq_nan());
}

vec4 gq_from_matrix(mat4 m) { return gq_from_matrix(mat3(m)); }

// The 6D form is the first two columns of the matrix. Any two independent vectors will do.
vec4 gq_from_6d(mat2x3 columns) {
    vec3 a = columns[0] * gq_rescaler(gq_largest(columns[0]));
    vec3 b = columns[1] * gq_rescaler(gq_largest(columns[1]));
    vec3 x = normalize(a), z = gq_normal_to(a, b);
    // Two vectors that are parallel but for the rounding of their components span no plane.
    const float parallel = 2e-7;
    bool spans = length(gq_exact_cross(a, b)) > parallel * length(a) * length(b);
    return spans ? gq_from_basis(mat3(x, cross(z, x), z)) : vec4(gq_nan());
}

mat2x3 gq_to_6d(vec4 q) { return mat2x3(gq_to_matrix(q)); }

// `axes` holds 0, 1 or 2 for x, y or z. Intrinsic turns are about the axes as rotated so far.
vec4 gq_from_euler(int axis, bool intrinsic, float angle) {
    return gq_from_axis_angle(vec3(equal(ivec3(axis), ivec3(0, 1, 2))), angle);
}

vec4 gq_from_euler(ivec2 axes, bool intrinsic, vec2 angles) {
    vec4 a = gq_from_euler(axes.x, intrinsic, angles.x), b = gq_from_euler(axes.y, intrinsic, angles.y);
    return intrinsic ? gq_multiply(a, b) : gq_multiply(b, a);
}

vec4 gq_from_euler(ivec3 axes, bool intrinsic, vec3 angles) {
    vec4 ab = gq_from_euler(axes.xy, intrinsic, angles.xy), c = gq_from_euler(axes.z, intrinsic, angles.z);
    return intrinsic ? gq_multiply(ab, c) : gq_multiply(c, ab);
}

// After Bernardes and Viollet (2022). At gimbal lock the third angle is 0.
vec3 gq_to_euler(ivec3 axes, bool intrinsic, vec4 q) {
    if (intrinsic) axes = axes.zyx;
    int i = axes.x, j = axes.y, k = 3 - i - j;
    bool symmetric = axes.x == axes.z;
    float parity = float((i - j) * (j - k) * (k - i) / 2);
    // Two complex numbers, whose arguments are half the sum and difference of the outer angles.
    vec2 sum = vec2(q.w, q[i]), difference = vec2(q[j], parity * q[k]);
    if (!symmetric) {
        vec2 rotated = sum + vec2(-difference.x, difference.y);
        difference += vec2(sum.x, -sum.y);
        sum = rotated;
    }
    float s = length(sum), d = length(difference);
    float middle = 2.0 * (symmetric ? gq_atan2(d, s) : gq_atan2(d - s, d + s));

    // Within rounding of the lock, one of the two has no argument of its own.
    const float locked = 1.5e-7;
    vec2 mirror = vec2(1.0, intrinsic ? 1.0 : -1.0);
    if (d < locked * s) difference = sum * mirror;
    if (s < locked * d) sum = difference * mirror;
    vec4 products = sum.xyyx * difference.xyxy;
    float first = gq_atan2(products.z - products.w, products.x + products.y);
    float last = gq_atan2(products.z + products.w, products.x - products.y);
    if (!symmetric) last *= parity;
    return intrinsic ? vec3(last, middle, first) : vec3(first, middle, last);
}

// The model matrix that scales, then rotates, then translates.
mat4 gq_compose(vec3 translation, vec4 rotation, vec3 scale) {
    mat3 m = gq_to_matrix(rotation);
    return mat4(
        vec4(m[0] * scale.x, 0.0), vec4(m[1] * scale.y, 0.0), vec4(m[2] * scale.z, 0.0),
        vec4(translation, 1.0));
}

// m with each column of zeros made perpendicular to the others, and none too short.
mat3 gq_filled_out(mat3 m) {
    // Beside a column this much longer, a column's direction would be lost.
    const float thinnest = 1e-9;
    const mat3 basis = mat3(1.0);
    vec3 sizes = vec3(gq_largest(m[0]), gq_largest(m[1]), gq_largest(m[2]));
    bvec3 kept = greaterThanEqual(sizes, vec3(GQ_TINY));
    vec3 scales = vec3(gq_rescaler(sizes.x), gq_rescaler(sizes.y), gq_rescaler(sizes.z)) * vec3(kept);
    vec3 x = m[0] * scales.x, y = m[1] * scales.y, z = m[2] * scales.z;
    if (dot(vec3(kept), vec3(1.0)) < 2.0) {
        // The rotation is free to turn about the one column; it stays near the axes.
        if (!kept.x && !kept.y && !kept.z) z = basis[2];
        vec3 normal = gq_normal_to(x + y + z, kept.x ? basis[2] : kept.y ? basis[2] : basis[1]);
        if (kept.x) y = -normal; else x = kept.y ? normal : -normal;
    }
    if (x == vec3(0.0)) x = cross(y, z);
    if (y == vec3(0.0)) y = cross(z, x);
    if (z == vec3(0.0)) z = cross(x, y);
    float longest = gq_rescaler(gq_largest(sizes));
    vec3 lengths = max(longest / mix(vec3(longest), scales, kept), thinnest);
    return mat3(x * lengths.x, y * lengths.y, z * lengths.z);
}

// A mirror comes out as a negative x scale. Shear is lost. A scale may be zero.
void gq_decompose(mat4 matrix, out vec3 translation, out vec4 rotation, out vec3 scale) {
    mat3 m = mat3(matrix), full = gq_filled_out(m);
    rotation = gq_from_matrix(mat3(full[0] * gq_handedness(full), full[1], full[2]));
    mat3 basis = gq_to_matrix(rotation);
    scale = vec3(dot(basis[0], m[0]), dot(basis[1], m[1]), dot(basis[2], m[2]));
    translation = matrix[3].xyz;
}

#endif
