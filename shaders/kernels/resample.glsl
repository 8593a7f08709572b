// A track of keys at one time, given the interval that the time falls in and how far into it.

#include "answers.glsl"
#include "tracks.glsl"

INPUT(vec4, keys)
INDEX_INPUT(int, starts)
INPUT(float, fractions)
INPUT(vec4, tangent_weights)
OUTPUT(vec4, rotations)

#if RATES
// The factor from radians per interval to the rate that was asked for.
INPUT(float, paces)
OUTPUT(vec3, rates)
#endif

uniform int key_count;

vec4 key(int row, int index) {
    return unit(keys(row_at(row, clamp(index, 0, key_count - 1), key_count)));
}

void kernel(int row) {
    int index = axis_index(row), start = starts(index);
    float t = finite(fractions(index));
    vec4 a = key(row, start), b = key(row, start + 1);
    vec3 across = gq_delta_between(a, b), rate = across;
#if SMOOTH
    vec4 weights = tangent_weights(index);
    vec3 rate_a = weights.x * gq_delta_between(key(row, start - 1), a) + weights.y * across;
    vec3 rate_b = weights.z * across + weights.w * gq_delta_between(b, key(row, start + 2));
    vec4 q = normalize(gq_hermite(a, rate_a, b, rate_b, t, rate));
#else
    vec4 q = gq_slerp(a, b, t);
#endif
#if RATES
    store_rates(row, answer((BODY_FRAME != 0 ? rate : gq_rotate(q, rate)) * paces(index)));
#endif
    store_rotations(row, answer(q));
}
