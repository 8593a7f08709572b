// Using rotations. Quaternions and axes passed in must be of unit length.
#ifndef GQ_ROTATIONS
#define GQ_ROTATIONS

#include "conversions.glsl"

vec3 gq_rotate(vec4 q, vec3 v) {
    return (q.w * q.w - dot(q.xyz, q.xyz)) * v + 2.0 * (dot(q.xyz, v) * q.xyz + q.w * cross(q.xyz, v));
}

vec3 gq_rotate(vec4 q, vec3 v, vec3 origin) { return origin + gq_rotate(q, v - origin); }

// In [0, pi]. From the two chords, which keep their digits at small angles where acos(dot) has none.
float gq_angle_between(vec4 a, vec4 b) {
    b = gq_align(b, a);
    return 4.0 * gq_atan2(gq_length(a - b), length(a + b));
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
    twist = gq_unit(vec4(axis * dot(axis, q.xyz), q.w), GQ_IDENTITY);
    swing = gq_multiply(q, gq_conjugate(twist));
}

// Exact for a constant angular velocity, given in the world's axes or the body's own.
vec4 gq_integrate(vec4 q, vec3 angular_velocity, float dt, bool body_frame) {
    vec4 turn = gq_from_rotvec(angular_velocity * dt);
    return body_frame ? gq_multiply(q, turn) : gq_multiply(turn, q);
}

vec3 gq_angular_velocity(vec4 a, vec4 b, float dt, bool body_frame) {
    vec4 turn = body_frame ? gq_multiply(gq_conjugate(a), b) : gq_multiply(b, gq_conjugate(a));
    return dt == 0.0 ? vec3(gq_nan()) : gq_to_rotvec(turn) / dt;
}

#endif
