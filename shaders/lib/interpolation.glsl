// Paths between rotations. Quaternions passed in must be of unit length; t is never clamped.
#ifndef GQ_INTERPOLATION
#define GQ_INTERPOLATION

#include "rotations.glsl"

// Exactly opposite ends have no one arc between them. They are one rotation, so the path stays put.
vec4 gq_far_end(vec4 a, vec4 b, bool shortest) {
    const float opposite = 1e-6; // Rounding leaves a + b up to 4e-7 long.
    return (shortest ? dot(a, b) < 0.0 : length(a + b) < opposite) ? -b : b;
}

vec4 gq_slerp(vec4 a, vec4 b, float t, bool shortest) {
    b = gq_far_end(a, b, shortest);
    // The arc's midpoint and its chord are perpendicular: a basis with no special case at a == b.
    vec4 middle = a + b, chord = b - a;
    float middle_length = length(middle), chord_length = length(chord);
    vec2 sincos = gq_sincos((2.0 * t - 1.0) * gq_atan2(chord_length, middle_length));
    vec4 q = middle * (sincos.y / middle_length) + chord * (sincos.x / max(chord_length, GQ_TINY));
    return shortest ? q : normalize(q);
}

vec4 gq_slerp(vec4 a, vec4 b, float t) { return gq_slerp(a, b, t, true); }

// The path of slerp, more cheaply, at an uneven speed.
vec4 gq_nlerp(vec4 a, vec4 b, float t, bool shortest) {
    return normalize(mix(a, gq_far_end(a, b, shortest), t));
}

vec4 gq_rotate_towards(vec4 current, vec4 target, float max_angle) {
    float angle = gq_angle_between(current, target), reach = max(max_angle, 0.0);
    return angle <= reach ? target : gq_slerp(current, target, reach / angle);
}

// The short rotation from a to b as a rotation vector in their own axes, which agree on it.
vec3 gq_delta_between(vec4 a, vec4 b) { return gq_to_rotvec(gq_multiply(gq_conjugate(a), b)); }

vec4 gq_apply_delta(vec4 q, vec3 delta) { return gq_multiply(q, gq_from_rotvec(delta)); }

// Shoemake's spline from b to c, through evenly spaced keys a, b, c and d.
vec4 gq_squad(vec4 a, vec4 b, vec4 c, vec4 d, float t) {
    c = gq_align(c, b);
    vec3 before = gq_delta_between(a, b), across = gq_delta_between(b, c), after = gq_delta_between(c, d);
    vec4 inner_b = gq_apply_delta(b, 0.25 * (before - across));
    vec4 inner_c = gq_apply_delta(c, 0.25 * (across - after));
    vec4 outer = gq_slerp(b, c, t, false), inner = gq_slerp(inner_b, inner_c, t, false);
    return gq_slerp(outer, inner, 2.0 * t * (1.0 - t), false);
}

// A cubic from a to b that leaves and arrives at the given rates, and its own `rate` at t. Rates
// are per unit of t, in the body's axes.
vec4 gq_hermite(vec4 a, vec3 rate_a, vec4 b, vec3 rate_b, float t, out vec3 rate) {
    // After Kim, Kim and Shin (1995): the three legs of the Bezier polygon, each partly walked.
    vec3 first = rate_a / 3.0, last = rate_b / 3.0;
    vec4 inner_a = gq_apply_delta(a, first), inner_b = gq_apply_delta(gq_align(b, a), -last);
    vec3 middle = 2.0 * gq_log(gq_multiply(gq_conjugate(inner_a), inner_b)).xyz;
    float s = 1.0 - t;
    vec4 second = gq_from_rotvec(middle * t * t * (3.0 - 2.0 * t)), third = gq_from_rotvec(last * t * t * t);
    // Each leg adds its own rate, and turns those before it backwards.
    rate = gq_rotate(gq_conjugate(second), rate_a * s * s) + middle * 6.0 * t * s;
    rate = gq_rotate(gq_conjugate(third), rate) + rate_b * t * t;
    return gq_multiply(gq_multiply(gq_apply_delta(a, first * (1.0 - s * s * s)), second), third);
}

vec4 gq_hermite(vec4 a, vec3 rate_a, vec4 b, vec3 rate_b, float t) {
    vec3 rate;
    return gq_hermite(a, rate_a, b, rate_b, t, rate);
}

#endif
