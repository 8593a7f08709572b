// Solve the joints of one level. A row is one joint in one frame, and a level's limbs come first.

#include "step.glsl"

// A target, and the effector to go on to if it is trusted; its rest vector and priority.
INDEX_INPUT(ivec2, effectors)
INPUT(vec4, vectors)
// The scanned tracks of bends.glsl.
INPUT(vec4, nearest)
OUTPUT(mat3x4, spaces)
// The delta rotation, and the translation from rest.
OUTPUT(mat2x4, deltas)

uniform int is_carried;

// Where a covariance's second singular value is under this fraction of its first, it is rounding.
const float RANK_TWO = 1e-6;

// Weighted sums over the effectors in use, about a pivot at rest and a pivot among the targets.
struct Sums {
    int count;
    float weight;
    vec3 rest, wanted, first;
    mat3 covariance;
    bool is_spread;
};

Sums sum_effectors(ivec2 range, vec3 rest_pivot, vec3 pivot) {
    Sums sums = Sums(0, 0.0, vec3(0.0), vec3(0.0), vec3(0.0), mat3(0.0), false);
    for (int n = range.x; n < range.y;) {
        ivec2 effector = effectors(n);
        vec4 point = target(effector.x), vector = vectors(n);
        n = point.w >= doubtful ? range.x + effector.y : n + 1;
        if (point.w == 0.0) continue;
        float weight = point.w * vector.w;
        vec3 rest = vector.xyz - rest_pivot, wanted = weight * (point.xyz - pivot);
        vec3 direction = gq_unit(rest, vec3(0.0));
        if (sums.count++ == 0) sums.first = direction;
        sums.is_spread = sums.is_spread || length(cross(direction, sums.first)) > in_line;
        sums.weight += weight;
        sums.rest += weight * rest;
        sums.wanted += wanted;
        sums.covariance += outerProduct(wanted, rest);
    }
    return sums;
}

// The rotation that takes the rest vectors nearest to the targets, and whether only one does.
vec4 fit(Sums sums, out bool is_rigid) {
    mat3 m = sums.covariance * gq_rescaler(gq_largest(sums.covariance));
    float size = gq_frobenius(m);
    is_rigid = sums.is_spread && gq_frobenius(gq_cofactors(m)) > RANK_TWO * size * size;
    if (is_rigid) return gq_from_basis(gq_nearest_rotation(m));
    return shortest_arc(sums.first, m * sums.first);
}

// The twist between those of the nearest bent frames before and after.
float carried_twist(int place) {
    if (is_carried == 0) return 0.0;
    vec4 before = nearest(2 * place * frame_count + frame);
    vec4 after = nearest((2 * place + 2) * frame_count - 1 - frame);
    if (!gq_is_finite(before)) return gq_is_finite(after) ? after.x : 0.0;
    if (!gq_is_finite(after)) return before.x;
    return before.x + wrapped(after.x - before.x) * (float(frame) - before.y) / max(after.y - before.y, 1.0);
}

vec4 solve_limb(Twist limb, float carried) {
    vec4 swing = limb_swing(limb);
    vec2 shown = limb_twist(limb, swing);
    // A slight bend corrects the carried twist, but less and less as it comes to contradict it.
    float change = wrapped(shown.x - carried), agreement = gq_sincos(0.5 * change).y;
    float trust = clamp((shown.y - straight) / (bent - straight), 0.0, 1.0);
    float angle = carried + change * (shown.y < bent ? trust * agreement * agreement : 1.0);
    vec4 delta = gq_multiply(swing, gq_from_rotvec(angle * limb.bone));
    if (!reaches(limb)) return delta;

    float upper = limb.lengths.x, lower = limb.lengths.y;
    float span = max(length(limb.second.xyz), 1e-6 * upper);
    float cosine = clamp((upper * upper + span * span - lower * lower) / (2.0 * upper * span), -1.0, 1.0);
    float opening = gq_atan2(sqrt(1.0 - cosine * cosine), cosine);
    return gq_multiply(delta, gq_from_rotvec(opening * cross(limb.side, limb.bone)));
}

void kernel(int row) {
    int place = quotient(row, frame_count), step_index = first_step + place;
    frame = row - place * frame_count;
    enter(step_index);
    ivec2 range = ranges(step_index).xy;
    vec3 rest_pivot = vec3(0.0), pivot = vec3(0.0);
    if (FREE != 0 && steps(step_index).y != 0) {
        vec4 own = target(steps(step_index).z);
        pivot = own.xyz;
        if (own.w < doubtful) {
            Sums all_of = sum_effectors(range, vec3(0.0), vec3(0.0));
            float total = max(own.w + all_of.weight, GQ_TINY);
            rest_pivot = all_of.rest / total;
            pivot = (all_of.wanted + own.w * own.xyz) / total;
            if (own.w == 0.0 && all_of.count < 2) range.y = range.x;
        }
    }
    bool is_rigid;
    vec4 delta = fit(sum_effectors(range, rest_pivot, pivot), is_rigid);
#if TWISTS
    Twist twist = load_twist(step_index);
    if (LIMBS != 0 && twist.lengths.x > 0.0) {
        if (twist.first.w + twist.second.w > 0.0) delta = solve_limb(twist, carried_twist(place));
    } else if (!is_rigid) {
        float angle = twist.fraction * measured_twist(twist, delta).x;
        delta = gq_multiply(delta, gq_from_rotvec(angle * twist.bone));
    }
#endif
    vec3 shift = pivot - gq_rotate(delta, rest_pivot);
    store_spaces(row, mat3x4(transpose(space * gq_compose(shift, delta, vec3(1.0)))));
    store_deltas(row, mat2x4(delta, vec4(shift, 0.0)));
}
