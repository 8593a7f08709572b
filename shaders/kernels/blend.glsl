// One joint of one instance (or without JOINTS, one morph weight): BLENDED layers are averaged,
// and ADDED layers put on top.

#include "answers.glsl"
#include "keys.glsl"

// For each instance: the blended layers, then each additive layer followed by its reference
// pose. A playhead is a time in two parts, a weight and a clip.
INPUT(vec4, playheads)
INPUT(float, masks)

uniform int joint_count;
uniform int morph_count;
uniform int clip_count;

const int PLAYHEADS = max(BLENDED + 2 * ADDED, 1);

// The columns of a sample. A morph weight blends as a translation does, and uses that column.
const int TRANSLATION = 0, ROTATION = 1, SCALE = 2;

int instance, target;

vec4 playhead(int layer) { return playheads(instance * PLAYHEADS + layer); }

float weight(int layer) {
#if MASKED
    int column = JOINTS != 0 ? target : joint_count + target;
    return playhead(layer).z * masks(layer * (joint_count + morph_count) + column);
#else
    return playhead(layer).z;
#endif
}

int track_of(int path) { return (JOINTS != 0 ? path : 3) * joint_count + target; }

// With ONE_TIMELINE a joint's tracks all have the same times, and one search serves them.
// Without SCALED, no clip changes a scale. The rest pose shows where no layer has weight.
mat3x4 sampled(int layer, bool is_rest) {
    vec4 at = playhead(layer);
    int first = (is_rest ? clip_count : int(at.w)) * (3 * joint_count + morph_count);
    mat3x4 value = mat3x4(vec4(0.0), GQ_IDENTITY, vec4(1.0));
    ivec4 track = tracks(first + track_of(TRANSLATION));
    Interval interval = locate(track, at.xy);
    value[TRANSLATION] = sample_track(track, interval, false);
#if JOINTS
    track = tracks(first + track_of(ROTATION));
    value[ROTATION] = sample_track(track, ONE_TIMELINE != 0 ? interval : locate(track, at.xy), true);
#if SCALED
    track = tracks(first + track_of(SCALE));
    value[SCALE] = sample_track(track, ONE_TIMELINE != 0 ? interval : locate(track, at.xy), false);
#endif
#endif
    return value;
}

#if BLENDED <= 2

// The common cases, with no loop over layers: a compiler cannot unroll one that holds a search.
mat3x4 averaged(float total) {
    mat3x4 a = sampled(0, total <= 0.0);
    if (BLENDED < 2) return a;
    mat3x4 b = sampled(1, total <= 0.0);
    float t = total > 0.0 ? weight(1) / total : 0.0;
    mat3x4 value = (1.0 - t) * a + t * b;
    value[ROTATION] = gq_slerp(a[ROTATION], b[ROTATION], t);
    return value;
}

#else

// Rotations take the normalised sum, then one step towards the spherical mean. That does not
// depend on the order of the layers, and between two it is slerp.
mat3x4 averaged(float total) {
    mat3x4 value = mat3x4(0.0);
    vec4 rotations[BLENDED], heaviest, sum = vec4(0.0);
    float fractions[BLENDED], most = -1.0;
    for (int layer = 0; layer < BLENDED; layer++) {
        mat3x4 one = sampled(layer, total <= 0.0);
        fractions[layer] = total > 0.0 ? weight(layer) / total : float(layer == 0);
        value += fractions[layer] * one;
        rotations[layer] = one[ROTATION];
        if (fractions[layer] > most) heaviest = one[ROTATION];
        most = max(most, fractions[layer]);
    }
    for (int layer = 0; layer < BLENDED; layer++) sum += fractions[layer] * gq_align(rotations[layer], heaviest);
    vec4 guess = normalize(sum);
    vec3 delta = vec3(0.0);
    for (int layer = 0; layer < BLENDED; layer++) delta += fractions[layer] * gq_delta_between(guess, rotations[layer]);
    value[ROTATION] = gq_apply_delta(guess, delta);
    return value;
}

#endif

mat3x4 joint_pose(int which_instance, int which_target) {
    instance = which_instance;
    target = which_target;
    finite(playhead(0).z);
    float total = 0.0;
    for (int layer = 0; layer < BLENDED; layer++) total += weight(layer);
    mat3x4 value = averaged(total);
    for (int layer = BLENDED; layer < BLENDED + 2 * ADDED; layer += 2) {
        mat3x4 current = sampled(layer, false), reference = sampled(layer + 1, false);
        float amount = weight(layer);
        value[TRANSLATION] += amount * (current[TRANSLATION] - reference[TRANSLATION]);
        value[ROTATION] = gq_apply_delta(value[ROTATION], amount * gq_delta_between(reference[ROTATION], current[ROTATION]));
        vec4 growth = mix(current[SCALE] / reference[SCALE] - 1.0, vec4(0.0), equal(reference[SCALE], vec4(0.0)));
        value[SCALE] *= 1.0 + amount * growth;
    }
    if (SCALED == 0) value[SCALE] = key_values(track_of(SCALE));  // The keys begin with the rest pose.
    return answer(value);
}
