// Sampling keyframes. A time is a float and the remainder that it could not hold.

#include "../lib/quat.glsl"

// For each clip: all translations, all rotations, all scales, then all morph weights.
// A track is its first time, its number of times, its first value, and its interpolation.
INDEX_INPUT(ivec4, tracks)
// Each key's time, and the next key's. Before them are a timeline's first time, its keys per second,
// and the most keys by which counting at that rate overshoots.
INPUT(vec4, key_times)
INPUT(vec4, key_values)

// A constant track has one value, whatever its times.
const int STEP = 0, LINEAR = 1, CUBICSPLINE = 2, CONSTANT = 3;

// Two keys, the seconds between them, and how far a time is from the first to the second.
struct Interval { int start, end; float span, t; };

float elapsed(vec2 from, vec2 to) { return gq_settled(to.x - from.x) + gq_settled(to.y - from.y); }

// The last key at or before the time, or else the first. A time that rounds to a key is on it.
// Counting at the mean rate comes close, and BISECTIONS finish: one, if keys are evenly spaced.
Interval locate(ivec4 track, vec2 time) {
    vec4 pace = key_times(track.x - 1);
    int last = track.y - 1;
    int start = min(int(clamp((time.x - pace.x) * pace.y - pace.z, 0.0, float(last))), last);
    for (int n = BISECTIONS - 1; n >= 0; n--) {
        int later = min(start + (1 << n), last);
        if (key_times(track.x + later).x <= time.x) start = later;
    }
    vec4 times = key_times(track.x + start);
    float span = elapsed(times.xy, times.zw);
    float t = span > 0.0 ? clamp(elapsed(times.xy, time) / span, 0.0, 1.0) : 0.0;
    return Interval(start, min(start + 1, last), span, t);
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
