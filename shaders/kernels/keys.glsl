// Sampling keyframes. A time is a float and the remainder that it could not hold.

#include "../lib/quat.glsl"

// For each clip: all translations, all rotations, all scales, then all morph weights.
// A track is its first time, its number of times, its first value, and its interpolation.
INDEX_INPUT(ivec4, tracks)
INPUT(vec2, key_times)
INPUT(vec4, key_values)

// A constant track has one value, whatever its times.
const int STEP = 0, LINEAR = 1, CUBICSPLINE = 2, CONSTANT = 3;

// Two keys, the seconds between them, and how far a time is from the first to the second.
struct Interval { int start, end; float span, t; };

float elapsed(vec2 from, vec2 to) { return gq_settled(to.x - from.x) + gq_settled(to.y - from.y); }

Interval locate(ivec4 track, vec2 time) {
    // The last key at or before the time, or else the first. A time that rounds to a key is on it.
    int start = 0, left = track.y;
    do {
        int skip = left >> 1;
        if (key_times(track.x + start + skip).x <= time.x) start += skip;
        left -= skip;
    } while (left > 1);
    int end = min(start + 1, track.y - 1);
    vec2 start_time = key_times(track.x + start);
    float span = elapsed(start_time, key_times(track.x + end));
    return Interval(start, end, span, span > 0.0 ? clamp(elapsed(start_time, time) / span, 0.0, 1.0) : 0.0);
}

// Slerp for t in [0, 1], with no trigonometry: sin(t a) / sin(a) as a series in cos(a) - 1, after
// Eberly (2011). Keys are usually close, so few TERMS reach float32's precision.
vec4 between_keys(vec4 a, vec4 b, float t) {
    float cosine = dot(a, b), gap = abs(cosine) - 1.0;
    vec2 weights = vec2(1.0 - t, t), squares = weights * weights, sum = vec2(0.0);
    for (int n = TERMS; n > 0; n--) {
        sum = (squares - float(n * n)) * (gap * (1.0 / float(n * (2 * n + 1)))) * (1.0 + sum);
    }
    weights += weights * sum;
    return weights.x * a + (cosine < 0.0 ? -weights.y : weights.y) * b;
}

vec4 sample_track(ivec4 track, Interval at, bool is_rotation) {
#if SPLINES
    if (track.w == CUBICSPLINE) {
        // A key is three values: in-tangent, value, out-tangent.
        int a = track.z + 3 * at.start + 1, b = track.z + 3 * at.end + 1;
        float t = at.t, s = 1.0 - t;
        vec4 value = s * s * ((1.0 + 2.0 * t) * key_values(a) + t * at.span * key_values(a + 1))
                   + t * t * ((1.0 + 2.0 * s) * key_values(b) - s * at.span * key_values(b - 1));
        return is_rotation ? gq_unit(value, GQ_IDENTITY) : value;
    }
#endif
    ivec2 keys = track.z + (track.w == CONSTANT ? ivec2(0) : ivec2(at.start, at.end));
    vec4 a = key_values(keys.x), b = key_values(keys.y);
    float t = track.w == LINEAR ? at.t : 0.0;
    return is_rotation ? between_keys(a, b, t) : a + t * (b - a);
}
