// Quaternion algebra. A quaternion is a vec4 (x, y, z, w), of any length here.
#ifndef GQ_ALGEBRA
#define GQ_ALGEBRA

#include "exact.glsl"

const vec4 GQ_IDENTITY = vec4(0.0, 0.0, 0.0, 1.0);
// The axis given to a rotation that has none.
const vec3 GQ_ANY_AXIS = vec3(1.0, 0.0, 0.0);

// The Hamilton product: as a rotation, b and then a.
vec4 gq_multiply(vec4 a, vec4 b) {
    return vec4(a.w * b.xyz + b.w * a.xyz + cross(a.xyz, b.xyz), a.w * b.w - dot(a.xyz, b.xyz));
}

// As gq_multiply, with each part rounded once, for quaternions of about unit length.
vec4 gq_exact_multiply(vec4 a, vec4 b) {
    vec4 a_coarse = gq_coarse(a), b_coarse = gq_coarse(b);
    vec4 rest = gq_multiply(a_coarse, gq_settled(b - b_coarse)) + gq_multiply(gq_settled(a - a_coarse), b);
    return gq_settled(gq_multiply(a_coarse, b_coarse)) + gq_settled(rest);
}

vec4 gq_conjugate(vec4 q) { return vec4(-q.xyz, q.w); }

float gq_dot(vec4 a, vec4 b) { return dot(a, b); }

float gq_norm(vec4 q) { return gq_length(q); }

vec4 gq_normalize(vec4 q) { return gq_unit(q, vec4(gq_nan())); }

vec4 gq_inverse(vec4 q) { return gq_conjugate(gq_normalize(q)) / gq_norm(q); }

// What a must be multiplied by, on the right, to give b.
vec4 gq_difference(vec4 a, vec4 b) { return gq_multiply(gq_inverse(a), b); }

vec4 gq_exp(vec4 q) {
    vec2 sincos = gq_sincos(gq_length(q.xyz));
    return exp(q.w) * vec4(gq_unit(q.xyz, GQ_ANY_AXIS) * sincos.x, sincos.y);
}

vec4 gq_log(vec4 q) {
    vec2 angle = gq_exact_atan2(gq_length(q.xyz), q.w);
    return vec4(gq_times_angle(gq_unit(q.xyz, GQ_ANY_AXIS), angle), log(gq_norm(q)));
}

// q or -q, whichever is nearer to `to`.
vec4 gq_align(vec4 q, vec4 to) { return dot(q, to) < 0.0 ? -q : q; }

// q or -q: the one in which the first of w, x, y and z that is not zero is positive.
vec4 gq_canonical(vec4 q) { return dot(sign(q), vec4(4.0, 2.0, 1.0, 8.0)) < 0.0 ? -q : q; }

vec4 gq_power(vec4 q, float t) {
    vec2 angle = gq_exact_atan2(gq_length(q.xyz), q.w), sincos = gq_sincos(t * (angle.x + angle.y));
    return exp(t * log(gq_norm(q))) * vec4(gq_unit(q.xyz, GQ_ANY_AXIS) * sincos.x, sincos.y);
}

vec4 gq_power(vec4 q, float t, bool shortest) { return gq_power(shortest ? gq_canonical(q) : q, t); }

#endif
