// Using rotations. Quaternions and axes passed in must be of unit length.
#ifndef GQ_ROTATIONS
#define GQ_ROTATIONS

#include "conversions.glsl"

vec3 gq_rotate(vec4 q, vec3 v) {
    return (q.w * q.w - dot(q.xyz, q.xyz)) * v + 2.0 * (dot(q.xyz, v) * q.xyz + q.w * cross(q.xyz, v));
}

// As gq_rotate, with a third of its rounding, for three times the work.
vec3 gq_exact_rotate(vec4 q, vec3 v) {
    // The matrix of q's coarse part is exact. The rest is bilinear in the fine part and `sum`.
    vec4 coarse = gq_coarse(q), fine = gq_settled(q - coarse), sum = q + coarse;
    vec3 twice = 2.0 * coarse.xyz, pairs = twice.yzx * coarse.zxy, spin = twice * coarse.w;
    vec3 diagonal = gq_settled(twice * coarse.xyz + dot(coarse, gq_conjugate(coarse)));
    vec3 most = diagonal * v + gq_settled(pairs - spin).zxy * v.yzx + gq_settled(pairs + spin).yzx * v.zxy;
    vec3 rest = dot(fine, gq_conjugate(sum)) * v + dot(sum.xyz, v) * fine.xyz + dot(fine.xyz, v) * sum.xyz
              + cross(fine.w * sum.xyz + sum.w * fine.xyz, v);
    return most + gq_settled(rest - gq_excess(q) * most);
}

vec3 gq_rotate(vec4 q, vec3 v, vec3 origin) { return origin + gq_exact_rotate(q, v - origin); }

// In [0, pi]. The sine is from the two chords, which keep their digits where acos(dot) has none.
float gq_angle_between(vec4 a, vec4 b) {
    vec2 angle = gq_exact_atan2(0.5 * gq_length(a - b) * gq_length(a + b), abs(gq_exact_dot(a, b)));
    return 2.0 * (angle.x + angle.y);
}

bool gq_isclose(vec4 a, vec4 b, float atol) { return gq_angle_between(a, b) <= atol; }

bool gq_isclose(vec4 a, vec4 b) { return gq_isclose(a, b, 1e-5); }

// The least rotation that points a along b. They may have any length but zero.
vec4 gq_from_two_vectors(vec3 a, vec3 b) {
    vec3 u = gq_unit(a, GQ_ANY_AXIS), v = gq_unit(b, GQ_ANY_AXIS);
    return vec4(0.5 * length(u - v) * gq_normal_to(a, b), 0.5 * length(u + v));
}

// Takes +z along `direction`, and +y as near to `up` as can be. Any lengths but zero.
vec4 gq_look_at(vec3 direction, vec3 up) {
    vec3 z = gq_unit(direction, GQ_ANY_AXIS), x = -gq_normal_to(direction, up);
    return gq_from_basis(mat3(x, cross(z, x), z));
}

// q is twist, about `axis`, followed by swing, about a perpendicular to it.
void gq_swing_twist(vec4 q, vec3 axis, out vec4 swing, out vec4 twist) {
    twist = gq_unit(vec4(axis * gq_exact_dot(vec4(axis, 0.0), q), q.w), GQ_IDENTITY);
    swing = gq_multiply(q, gq_conjugate(twist));
}

// Exact for a constant angular velocity, given in the world's axes or the body's own.
vec4 gq_integrate(vec4 q, vec3 angular_velocity, float dt, bool body_frame) {
    vec4 delta = gq_from_rotvec(angular_velocity * dt);
    return body_frame ? gq_multiply(q, delta) : gq_multiply(delta, q);
}

vec3 gq_angular_velocity(vec4 a, vec4 b, float dt, bool body_frame) {
    vec4 delta = body_frame ? gq_exact_multiply(gq_conjugate(a), b) : gq_exact_multiply(b, gq_conjugate(a));
    return dt == 0.0 ? vec3(gq_nan()) : gq_to_rotvec(delta) / dt;
}

#endif
