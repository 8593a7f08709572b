// One pass of bringing sets down to one STATE each: FAN items along the axis become one.
// The FIRST pass reads the members, and the others its `partials`. The file that includes this
// defines STATE, `partials`, `totals`, and the three functions below.

#include "answers.glsl"
#include "tracks.glsl"

INPUT(float, weights)

uniform ivec2 weights_run;
uniform int item_count;

// Read what is known of a set before its members are.
void begin(int set);
// Only asked of a member whose weight is not zero.
STATE term(int item, float weight);
// The state of no members is all zeros.
STATE merge(STATE earlier, STATE later);

float weight_of(int item) {
#if WEIGHTED
    float weight = weights(broadcast_item(weights_run, item));
    // Whether infinity will do is up to `term`.
    bool is_number = (floatBitsToUint(weight) & 0x7FFFFFFFu) <= 0x7F800000u;
    answerable = answerable && is_number && weight >= 0.0;
    return weight;
#else
    return 1.0;
#endif
}

void kernel(int row) {
    int first = axis_index(row) * FAN, item = row_at(row, first, item_count);
    STATE total = STATE(0.0);
#if FIRST
    begin(row_at(row, 0, 1));
#endif
    for (int left = min(FAN, item_count - first); left > 0; left--, item += stride) {
#if FIRST
        float weight = weight_of(item);
        if (weight != 0.0) total = merge(total, term(item, weight));
#else
        total = merge(total, finite(partials(item)));
#endif
    }
    store_totals(row, answer(total));
}
