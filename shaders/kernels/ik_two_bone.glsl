// Bend the middle joint until the limb is as long as the target is far, swing the limb onto the
// target, and twist it about that line towards the POLE.

#include "ik.glsl"

INPUT(vec3, pole)
OUTPUT(mat2x4, solved)
INSTANCED(vec3, pole)

// A limb counts as straight below this sine, where rounding would decide its bend plane.
const float STRAIGHT = 1e-4;

void kernel(int row) {
    Joint root = load_joint(row, chain.x), middle = load_joint(row, chain.y);
    vec3 forearm = load_joint(row, chain.z).position - middle.position;
    vec3 upper = root.to_parent * (middle.position - root.position);
    vec3 lower = root.to_parent * forearm;
    vec3 goal = root.to_parent * (finite(target_of(row, 0, 1)) - root.position);
#if POLE
    vec3 hint = root.to_parent * (finite(pole_of(row, 0, 1)) - root.position);
#else
    vec3 hint = -goal;
#endif
    vec3 along = gq_unit(upper, GQ_ANY_AXIS);
    bool straight = length(cross(along, gq_unit(lower, vec3(0.0)))) < STRAIGHT;
    vec3 hinge = gq_normal_to(along, straight ? -hint : lower);

    // The law of cosines, in the half-angle form that keeps its digits when straight or folded.
    float longest = length(upper) + length(lower), shortest = abs(length(upper) - length(lower));
    float span = clamp(gq_length(goal), shortest, longest);
    vec2 bend = gq_sincos(2.0 * gq_atan2(
        sqrt((longest - span) * (longest + span)), sqrt((span - shortest) * (span + shortest))));
    vec3 bent = length(lower) * (along * bend.y + cross(hinge, along) * bend.x);

    vec3 reach = gq_unit(upper + bent, along), aim = gq_unit(goal, reach);
    vec4 swing = shortest_arc(reach, aim);
#if POLE
    vec3 outward = gq_rotate(swing, cross(reach, hinge)), side = gq_unit(hint, vec3(0.0));
    vec2 bearing = vec2(dot(outward, side), dot(cross(aim, outward), side));
    float twist = length(bearing) < STRAIGHT ? 0.0 : gq_atan2(bearing.y, bearing.x);
    swing = gq_multiply(gq_from_axis_angle(aim, twist), swing);
#endif
    vec4 flex = shortest_arc(
        middle.to_parent * forearm, middle.to_parent * (inverse(root.to_parent) * bent));
    mat2x4 rotated = mat2x4(weighted(row, root, swing), weighted(row, middle, flex));
    store_solved(row, answer(rotated));
}
