// The rotation vector from the last good sample to this one. w is 1, or 0 for a missing sample.

#include "answers.glsl"
#include "tracks.glsl"

INPUT(vec4, rotations)
INPUT(vec4, latest)
OUTPUT(vec4, steps)

void kernel(int row) {
    vec4 q = rotations(row), before = latest(axis_index(row) > 0 ? row - stride : row);
    bool known = gq_is_finite(q);
    store_steps(row, vec4(known && gq_is_finite(before) ? gq_delta_between(before, q) : vec3(0.0), known));
}
