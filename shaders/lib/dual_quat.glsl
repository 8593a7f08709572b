// Dual quaternions: a mat2x4 whose column 0 is the real part and column 1 the dual part.
#ifndef GQ_DUAL_QUAT
#define GQ_DUAL_QUAT

#include "quat.glsl"

mat2x4 gq_dual_multiply(mat2x4 a, mat2x4 b) {
    return mat2x4(gq_multiply(a[0], b[0]), gq_multiply(a[0], b[1]) + gq_multiply(a[1], b[0]));
}

mat2x4 gq_dual_inverse(mat2x4 dq) {
    vec4 real = gq_inverse(dq[0]);
    return mat2x4(real, -gq_multiply(gq_multiply(real, dq[1]), real));
}

// The exponential of the real part, and its derivative along the dual part.
mat2x4 gq_dual_exp(mat2x4 dq) {
    vec3 axis = gq_unit(dq[0].xyz, GQ_ANY_AXIS);
    float angle = gq_length(dq[0].xyz), along = dot(axis, dq[1].xyz);
    vec2 sincos = gq_sincos(angle);
    vec3 across = (dq[1].xyz - axis * along) * (angle < GQ_TINY ? 1.0 : sincos.x / angle);
    vec4 real = vec4(axis * sincos.x, sincos.y);
    vec4 rotated = vec4(axis * (along * sincos.y) + across, -along * sincos.x);
    return exp(dq[0].w) * mat2x4(real, dq[1].w * real + rotated);
}

mat2x4 gq_dual_log(mat2x4 dq) {
    vec4 real = gq_normalize(dq[0]), dual = dq[1] / gq_norm(dq[0]);
    // No rotation, or a full one, has no axis of its own: only that of the slide will do.
    vec3 axis = gq_unit(real.xyz, gq_unit(dual.xyz, GQ_ANY_AXIS));
    float sine = gq_length(real.xyz), angle = gq_atan2(sine, real.w), along = dot(axis, dual.xyz);
    vec3 across = (dual.xyz - axis * along) * (sine < GQ_TINY ? 0.0 : angle / sine);
    return mat2x4(
        axis * angle, log(gq_norm(dq[0])),
        axis * (along * real.w - dual.w * sine) + across, along * sine + dual.w * real.w);
}

// The nearest rigid motion: a real part of unit length, and a dual part perpendicular to it.
mat2x4 gq_dual_normalize(mat2x4 dq) {
    vec4 real = gq_normalize(dq[0]), dual = dq[1] / gq_norm(dq[0]);
    return mat2x4(real, dual - real * dot(real, dual));
}

// From here on, quaternions and dual quaternions passed in must be normalised.

// Rotates, then translates.
mat2x4 gq_dual_from_rotation_translation(vec4 rotation, vec3 translation) {
    return mat2x4(rotation, 0.5 * gq_multiply(vec4(translation, 0.0), rotation));
}

vec3 gq_dual_translation(mat2x4 dq) { return 2.0 * gq_multiply(dq[1], gq_conjugate(dq[0])).xyz; }

void gq_dual_to_rotation_translation(mat2x4 dq, out vec4 rotation, out vec3 translation) {
    rotation = dq[0];
    translation = gq_dual_translation(dq);
}

// Scale is dropped; a reflection gives NaN.
mat2x4 gq_dual_from_matrix(mat4 m) {
    return gq_dual_from_rotation_translation(gq_from_matrix(m), m[3].xyz);
}

mat4 gq_dual_to_matrix(mat2x4 dq) { return gq_compose(gq_dual_translation(dq), dq[0], vec3(1.0)); }

vec3 gq_dual_transform_points(mat2x4 dq, vec3 point) {
    return gq_exact_rotate(dq[0], point) + gq_dual_translation(dq);
}

// Screw interpolation: turning about one fixed line and sliding along it, both evenly.
mat2x4 gq_dual_sclerp(mat2x4 a, mat2x4 b, float t) {
    mat2x4 motion = gq_dual_multiply(mat2x4(gq_conjugate(a[0]), gq_conjugate(a[1])), b);
    if (motion[0].w < 0.0) motion = -motion;
    vec3 axis = gq_unit(motion[0].xyz, GQ_ANY_AXIS);
    float sine = gq_length(motion[0].xyz), along = dot(axis, motion[1].xyz);
    vec2 sincos = gq_sincos(t * gq_atan2(sine, motion[0].w));
    // Across the axis, the translation is a chord of a circle; part of the rotation has a shorter chord.
    vec3 across = (motion[1].xyz - axis * along) * (sine < GQ_TINY ? t : sincos.x / sine);
    float slide = t * (along * motion[0].w - motion[1].w * sine);
    return gq_dual_multiply(a, mat2x4(axis * sincos.x, sincos.y, axis * (slide * sincos.y) + across, -slide * sincos.x));
}

#endif
