// The twist of a level's limbs, with its frame, where they bend enough to show it; NaN elsewhere.
// Each limb has a track forwards and one backwards, for a scan to find the nearest on either side.

#include "step.glsl"

OUTPUT(vec4, bends)

void kernel(int row) {
    int track = quotient(row, frame_count), index = row - track * frame_count;
    int step_index = first_step + track / 2;
    frame = track % 2 == 0 ? index : frame_count - 1 - index;
    enter(step_index);
    Twist limb = load_twist(step_index);
    vec2 shown = limb_twist(limb, limb_swing(limb));
    store_bends(row, shown.y >= bent ? vec4(shown.x, float(frame), 0.0, 0.0) : vec4(gq_nan()));
}
