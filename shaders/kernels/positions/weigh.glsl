// Each target with its weight, as a fraction of the greatest in its frame. One that is unseen is zero.

#include "../../lib/scalar.glsl"
#include "../instances.glsl"

INPUT(vec3, targets)
INPUT(float, weights)
OUTPUT(vec4, weighed)

INSTANCED(vec3, targets)
INSTANCED(float, weights)

uniform int target_count;

vec4 seen(int frame, int target, float weight) {
    vec4 point = vec4(targets_of(frame, target, target_count), weight);
    return gq_is_finite(point) && weight > 0.0 ? point : vec4(0.0);
}

void kernel(int row) {
    int frame = quotient(row, target_count), target = row - frame * target_count;
    vec4 point = seen(frame, target, weights_of(frame, target, target_count));
#if UNEQUAL
    float greatest = point.w;
    for (int other = 0; other < target_count; other++) {
        float weight = weights_of(frame, other, target_count);
        if (weight > greatest) greatest = max(greatest, seen(frame, other, weight).w);
    }
    point.w = point.w > 0.0 ? point.w / greatest : 0.0;
#else
    point.w = sign(point.w);
#endif
    store_weighed(row, point);
}
