// Sampling keyframes. A time is a float and the remainder that it could not hold.

#include "../lib/quat.glsl"

// For each clip: all translations, all rotations, all scales, then all morph weights.
// A track is its first time, its number of keys, its first value, and its interpolation.
INDEX_INPUT(ivec4, tracks)
INPUT(vec2, key_times)
INPUT(vec4, key_values)

const int STEP = 0, LINEAR = 1, CUBICSPLINE = 2;

float elapsed(vec2 from, vec2 to) { return gq_settled(to.x - from.x) + gq_settled(to.y - from.y); }

vec4 sample_track(int index, vec2 time, bool is_rotation) {
    ivec4 track = tracks(index);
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
    float t = span > 0.0 && track.w != STEP ? clamp(elapsed(start_time, time) / span, 0.0, 1.0) : 0.0;

#if SPLINES
    if (track.w == CUBICSPLINE) {
        // A key is three values: in-tangent, value, out-tangent.
        int a = track.z + 3 * start + 1, b = track.z + 3 * end + 1;
        float s = 1.0 - t;
        vec4 value = s * s * ((1.0 + 2.0 * t) * key_values(a) + t * span * key_values(a + 1))
                   + t * t * ((1.0 + 2.0 * s) * key_values(b) - s * span * key_values(b - 1));
        return is_rotation ? gq_unit(value, GQ_IDENTITY) : value;
    }
#endif
    vec4 a = key_values(track.z + start), b = key_values(track.z + end);
    return is_rotation ? gq_slerp(a, b, t) : a + t * (b - a);
}
