// One joint of one instance (or without JOINTS, one morph weight): BLENDED layers are averaged,
// and ADDED layers put on top. With MATRICES, the result is stored as a local matrix.

#include "answers.glsl"
#include "keys.glsl"
#include "local_matrix.glsl"

// For each instance: the blended layers, then each additive layer followed by its reference
// pose. A playhead is a time in two parts, a weight and a clip.
INPUT(vec4, playheads)
INPUT(float, masks)

uniform int joint_count;
uniform int morph_count;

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

// The table of keys begins with the rest pose.
mat3x4 rest() {
    return mat3x4(
        key_values(track_of(TRANSLATION)), key_values(track_of(ROTATION)), key_values(track_of(SCALE)));
}

// With ONE_TIMELINE a joint's tracks all have the same times, and one search serves them.
// Without SCALED, no clip changes a scale.
mat3x4 sampled(int layer) {
    vec4 at = playhead(layer);
    int first = int(at.w) * (3 * joint_count + morph_count);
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
    mat3x4 a = sampled(0);
    if (BLENDED < 2) return a;
    mat3x4 b = sampled(1);
    float t = weight(1) / total;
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
        mat3x4 one = sampled(layer);
        fractions[layer] = weight(layer) / total;
        value += fractions[layer] * one;
        rotations[layer] = one[ROTATION];
        if (fractions[layer] > most) heaviest = one[ROTATION];
        most = max(most, fractions[layer]);
    }
    for (int layer = 0; layer < BLENDED; layer++) sum += fractions[layer] * gq_align(rotations[layer], heaviest);
    vec4 guess = normalize(sum);
    vec3 delta = vec3(0.0);
    for (int layer = 0; layer < BLENDED; layer++) delta += fractions[layer] * gq_turn(guess, rotations[layer]);
    value[ROTATION] = gq_turned(guess, delta);
    return value;
}

#endif

mat3x4 blended() {
    float total = 0.0;
    for (int layer = 0; layer < BLENDED; layer++) total += weight(layer);
    mat3x4 value = total > 0.0 ? averaged(total) : rest();
    for (int layer = BLENDED; layer < BLENDED + 2 * ADDED; layer += 2) {
        mat3x4 current = sampled(layer), reference = sampled(layer + 1);
        float amount = weight(layer);
        value[TRANSLATION] += amount * (current[TRANSLATION] - reference[TRANSLATION]);
        value[ROTATION] = gq_turned(value[ROTATION], amount * gq_turn(reference[ROTATION], current[ROTATION]));
        vec4 growth = mix(current[SCALE] / reference[SCALE] - 1.0, vec4(0.0), equal(reference[SCALE], vec4(0.0)));
        value[SCALE] *= 1.0 + amount * growth;
    }
    if (SCALED == 0) value[SCALE] = rest()[SCALE];
    return answer(value);
}

#if MATRICES
OUTPUT(mat3x4, matrices)
#elif JOINTS
OUTPUT(vec3, translations)
OUTPUT(vec4, rotations)
OUTPUT(vec3, scales)
#else
OUTPUT(float, morph_weights)
#endif

void kernel(int row) {
    int targets = JOINTS != 0 ? joint_count : morph_count;
    instance = quotient(row, targets);
    target = row - instance * targets;
    finite(playhead(0).z);
    mat3x4 value = blended();
#if MATRICES
    store_matrices(row, local_matrix(instance, target, value[TRANSLATION].xyz, value[ROTATION], value[SCALE].xyz));
#elif JOINTS
    store_translations(row, value[TRANSLATION].xyz);
    store_rotations(row, value[ROTATION]);
    store_scales(row, value[SCALE].xyz);
#else
    store_morph_weights(row, value[TRANSLATION].x);
#endif
}
