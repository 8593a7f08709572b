// One pass of a prefix scan of quaternions, in blocks of FAN along the axis. With TOTALS a row is a
// whole block. Otherwise it is a prefix of one, after the CARRY of all the blocks before.

#include "answers.glsl"
#include "tracks.glsl"

INPUT(vec4, items)
INPUT(vec4, carried)
OUTPUT(vec4, scanned)

uniform int item_count;

#if OPERATOR == 2
// The latest item that is not NaN.
#define NOTHING_YET vec4(gq_nan())
vec4 then(vec4 earlier, vec4 later) { return gq_is_finite(later) ? later : earlier; }
vec4 tidy(vec4 q) { return q; }
#else
// The product, of rotations in the body's axes (0) or the world's (1).
#define NOTHING_YET GQ_IDENTITY
vec4 then(vec4 earlier, vec4 later) {
    finite(later);
    return OPERATOR == 0 ? gq_multiply(earlier, later) : gq_multiply(later, earlier);
}
vec4 tidy(vec4 q) { return answer(normalize(q)); }
#endif

void kernel(int row) {
    int index = axis_index(row);
    int block = TOTALS != 0 ? index : index / FAN;
    int end = TOTALS != 0 ? min((block + 1) * FAN, item_count) : index + 1;
    vec4 q = NOTHING_YET;
#if CARRY
    if (block > 0) q = then(q, carried(row_at(row, block - 1, (item_count + FAN - 1) / FAN)));
#endif
    int item = row_at(row, block * FAN, item_count);
    for (int n = block * FAN; n < end; n++, item += stride) q = then(q, items(item));
    store_scanned(row, tidy(q));
}
