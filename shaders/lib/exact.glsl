// Arithmetic that keeps the last bits, for results as large as pi, where one bit is 2.4e-7.
#ifndef GQ_EXACT
#define GQ_EXACT

#include "vector.glsl"

// The nearest multiples of 2^-11. For parts of up to 1, their products are exact, and so are sums
// of those up to 4, in any order. What is left of v is small enough for its rounding not to count.
vec4 gq_coarse(vec4 v) { return round(v * 2048.0) * (1.0 / 2048.0); }

// As dot(), rounded once, for vectors of about unit length.
float gq_exact_dot(vec4 a, vec4 b) {
    vec4 a_coarse = gq_coarse(a), b_coarse = gq_coarse(b);
    float rest = dot(a_coarse, gq_settled(b - b_coarse)) + dot(gq_settled(a - a_coarse), b);
    return gq_settled(dot(a_coarse, b_coarse)) + gq_settled(rest);
}

// dot(v, v) - 1, within 1e-10 for a vector of about unit length.
float gq_excess(vec4 v) {
    vec4 coarse = gq_coarse(v);
    return gq_settled(dot(coarse, coarse) - 1.0) + gq_settled(dot(gq_settled(v - coarse), v + coarse));
}

// gq_atan2 for y >= 0, as two floats whose sum is within 1e-7: quarter turns, and the rest.
vec2 gq_exact_atan2(float y, float x) {
    bool steep = y > abs(x);
    float quarters = steep ? 1.0 : x < 0.0 ? 2.0 : 0.0;
    float rest = gq_atan2(min(y, abs(x)), max(y, abs(x)));
    // Pi / 2 is in two parts. The first is short, so that little is lost in the second.
    return vec2(quarters * 1.5703125, quarters * 4.838267948966e-4 + (steep != (x < 0.0) ? -rest : rest));
}

// A unit axis times an angle in two parts, with what rounding left of the axis's length taken out.
vec3 gq_times_angle(vec3 axis, vec2 angle) {
    return axis * (angle.x + gq_settled(angle.y - 0.5 * gq_excess(vec4(axis, 0.0)) * (angle.x + angle.y)));
}

#endif
