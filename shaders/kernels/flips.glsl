// -1 where a rotation is on the far side of the last good one before it, else 1, as quaternions.

#include "answers.glsl"
#include "tracks.glsl"

INPUT(vec4, rotations)
INPUT(vec4, latest)
OUTPUT(vec4, flips)

void kernel(int row) {
    vec4 before = finite(latest(axis_index(row) > 0 ? row - stride : row));
    bool flipped = dot(finite(rotations(row)), before) < 0.0;
    store_flips(row, flipped && answerable ? -GQ_IDENTITY : GQ_IDENTITY);
}
