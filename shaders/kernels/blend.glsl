// One joint of one instance (or without JOINTS, one morph weight): BLENDED layers are averaged,
// and ADDED layers put on top.

#include "answers.glsl"
#include "keys.glsl"

// For each instance: the blended layers, then for each added one itself and the pose it is
// measured from. A playhead is a time in two parts, a weight and a clip.
INPUT(vec4, playheads)
INPUT(float, masks)

uniform int joint_count;
uniform int morph_count;

const int PLAYHEADS = max(BLENDED + 2 * ADDED, 1);

int instance, target;

vec4 playhead(int layer) { return playheads(instance * PLAYHEADS + layer); }

float weight(int layer) {
#if MASKED
    int place = JOINTS != 0 ? target : joint_count + target;
    return playhead(layer).z * masks(layer * (joint_count + morph_count) + place);
#else
    return playhead(layer).z;
#endif
}

const int TRANSLATION = 0, ROTATION = 1, SCALE = 2, MORPH_WEIGHT = 3;

vec4 sampled(int layer, int path) {
    vec4 at = playhead(layer);
    int track = int(at.w) * (3 * joint_count + morph_count) + path * joint_count + target;
    return sample_track(track, at.xy, path == ROTATION);
}

// The rest pose is the first keys of all.
vec4 rest(int path) { return key_values(path * joint_count + target); }

#if BLENDED <= 2

// The common cases, with no loop over layers: a compiler cannot unroll one that holds a search.
vec4 averaged(int path, float total) {
    vec4 a = sampled(0, path);
    if (BLENDED < 2) return a;
    vec4 b = sampled(1, path);
    float t = weight(1) / total;
    return path == ROTATION ? gq_slerp(a, b, t) : (1.0 - t) * a + t * b;
}

#else

// Rotations take the normalised sum, then one step towards the spherical mean. That does not
// depend on the order of the layers, and between two it is slerp.
vec4 averaged(int path, float total) {
    vec4 values[BLENDED], heaviest, sum = vec4(0.0);
    float shares[BLENDED], most = -1.0;
    for (int layer = 0; layer < BLENDED; layer++) {
        values[layer] = sampled(layer, path);
        shares[layer] = weight(layer) / total;
        if (shares[layer] > most) heaviest = values[layer];
        most = max(most, shares[layer]);
    }
    for (int layer = 0; layer < BLENDED; layer++) {
        sum += shares[layer] * (path == ROTATION ? gq_align(values[layer], heaviest) : values[layer]);
    }
    if (path != ROTATION) return sum;
    vec4 guess = normalize(sum);
    vec3 turn = vec3(0.0);
    for (int layer = 0; layer < BLENDED; layer++) turn += shares[layer] * gq_turn(guess, values[layer]);
    return gq_turned(guess, turn);
}

#endif

vec4 blended(int path) {
    float total = 0.0;
    for (int layer = 0; layer < BLENDED; layer++) total += weight(layer);
    vec4 value = total > 0.0 ? averaged(path, total) : rest(path);
    for (int layer = BLENDED; layer < BLENDED + 2 * ADDED; layer += 2) {
        vec4 now = sampled(layer, path), origin = sampled(layer + 1, path);
        if (path == ROTATION) {
            value = gq_turned(value, weight(layer) * gq_turn(origin, now));
        } else if (path == SCALE) {
            value *= 1.0 + weight(layer) * mix(now / origin - 1.0, vec4(0.0), equal(origin, vec4(0.0)));
        } else {
            value += weight(layer) * (now - origin);
        }
    }
    return answer(value);
}

#if JOINTS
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
#if JOINTS
    store_translations(row, blended(TRANSLATION).xyz);
    store_rotations(row, blended(ROTATION));
    store_scales(row, blended(SCALE).xyz);
#else
    store_morph_weights(row, blended(MORPH_WEIGHT).x);
#endif
}
