// Reach the target with a chain of bones, by damped least squares within each joint's limit.
//
// A solver that made straight for the target would fold the chain one way or another, and jump
// between them as the target moves. So the end is led there: first along its own line to the
// target's distance, and then round an arc. Lengths are fractions of the chain's.

#include "ik.glsl"

INPUT(float, max_angles)
INDEX_INPUT(int, chain_joints)
OUTPUT(vec4, solved)
INSTANCED(float, max_angles)

// A constant lets the compiler unroll the loops, which for a long chain would take it many seconds.
#if BONES <= 8
const int bone_count = BONES;
#else
uniform int bone_count;
#endif
uniform int iterations;
// 1 if a task stores all the rows of its instance, or bone_count if it can store only its own.
uniform int instance_tasks;

// The steps in each of the two stages that lead the end.
const int STAGE = 12;
// A target that is farther gives the same pose, and would overflow a determinant.
const float FARTHEST = 1e4;
// A chain whose end is this near to its full reach has no bend of its own to follow.
const float STRAIGHT_CHAIN = 1e-3;
// Two equal bones whose end is this near to the root are folded almost flat.
const float FOLDED = 0.1;
// A chain in the target's plane can be caught there by its limits. It is nudged out, by this many
// radians for a gap of 1, and about an axis that lies in no plane that a rig would use.
const vec3 ASKEW = vec3(0.45, 0.55, 0.7);
const float NUDGE = 0.2;
// Damping that grows with the gap stops overshoot towards a far target, for which 0.5 is the least.
const float DAMPING = 0.6, LEAST_DAMPING = 1e-5;
// Within this of its limit, a joint is at it but for rounding.
const float SMALL_ANGLE = 1e-5;
// Without momentum a long zigzag takes thousands of steps to straighten. More than 0.9 keeps a
// chain of 100 bones ringing. It fades out when the end is NEAR.
const float MOMENTUM = min(float(BONES) / float(BONES + 2), 0.9), NEAR = 1e-3, REACHED = 1e-6;

// A joint's vectors are in the axes in which its rotation acts, and its link leads to those from
// the next joint's. Its delta is a rotation vector, and its arm runs from it to the chain's end.
vec3 bones[BONES], hinges[BONES], deltas[BONES], coasting[BONES], arms[BONES];
mat3 links[BONES], turned_links[BONES], freedoms[BONES];
float limits[BONES];
// Each joint rotates by the torque that this has on it, when it pulls at the chain's end.
vec3 force = vec3(0.0);

vec3 limited(int k, vec3 delta) { return delta * min(limits[k] / max(length(delta), GQ_TINY), 1.0); }

// How the end moves as a joint rotates about each of its axes.
mat3 jacobian(mat3 axes, vec3 arm) {
    return axes * mat3(0.0, -arm.z, arm.y, arm.z, 0.0, -arm.x, -arm.y, arm.x, 0.0);
}

// A joint that its limit would hold back from the `wanted` rotation is given less to do.
mat3 freedom(int k, vec3 wanted) {
    float angle = length(deltas[k]);
    vec3 outward = deltas[k] / max(angle, GQ_TINY);
    float around = min(limits[k] / max(length(deltas[k] + wanted), SMALL_ANGLE), 1.0);
    float outwards = min((limits[k] - angle + SMALL_ANGLE) / (max(dot(wanted, outward), 0.0) + SMALL_ANGLE), 1.0);
    return mat3(around) + (outwards - around) * outerProduct(outward, outward);
}

// One step towards `goal`. It gives the gap that there was before.
float step_towards(vec3 goal, float nudge, float momentum) {
    vec3 arm = vec3(0.0);
    float arm_lengths = 0.0;
    for (int k = bone_count - 1; k >= 0; k--) {
        deltas[k] = limited(k, deltas[k] + nudge * (hinges[k] + ASKEW));
        mat3 turn = gq_to_matrix(gq_from_rotvec(deltas[k]));
        turned_links[k] = turn * links[k];
        arms[k] = arm = turn * bones[k] + turned_links[k] * arm;
        arm_lengths += length(arm);
    }
    vec3 error = goal - arm;
    float gap = length(error);
    // The force depends on which limits hold, and they on the force. The last step's is a first guess.
    for (int pass = 0; pass < 2; pass++) {
        mat3 axes = mat3(1.0), system = mat3((DAMPING * gap + LEAST_DAMPING) * arm_lengths);
        for (int k = 0; k < bone_count; k++) {
            mat3 moves = jacobian(axes, arms[k]);
            freedoms[k] = freedom(k, force * moves);
            system += moves * freedoms[k] * transpose(moves);
            axes *= turned_links[k];
        }
        force = inverse(system) * error;
    }
    vec3 local_force = force;
    for (int k = 0; k < bone_count; k++) {
        vec3 change = freedoms[k] * cross(arms[k], local_force) + coasting[k] * (momentum * gap / (gap + NEAR));
        vec4 before = gq_from_rotvec(deltas[k]);
        deltas[k] = limited(k, gq_to_rotvec(gq_multiply(gq_from_rotvec(change), before)));
        coasting[k] = gq_to_rotvec(gq_multiply(gq_from_rotvec(deltas[k]), gq_conjugate(before)));
        local_force *= turned_links[k];
    }
    return gap;
}

void kernel(int task) {
    int instance = quotient(task, instance_tasks);
    Joint root = load_joint(instance, chain_joints(0)), joint = root;
    float reach = 0.0;
    for (int k = 0; k < bone_count; k++) {
        Joint next = load_joint(instance, chain_joints(k + 1));
        bones[k] = joint.to_parent * (next.position - joint.position);
        links[k] = k + 1 < bone_count ? joint.to_parent * inverse(next.to_parent) : mat3(1.0);
        limits[k] = finite(max_angles_of(instance, k, bone_count));
        reach += gq_length(root.to_parent * (next.position - joint.position));
        joint = next;
    }
    vec3 start = root.to_parent * (joint.position - root.position) / reach;
    vec3 goal = root.to_parent * (finite(target_of(instance, 0, 1)) - root.position) / reach;
    vec3 along = gq_unit(start, GQ_ANY_AXIS), aim = gq_unit(goal, along);
    vec3 swing = gq_to_rotvec(shortest_arc(along, aim)), hinge = gq_normal_to(along, ASKEW);
    float from = length(start), to = min(gq_length(goal), 1.0);
    goal = aim * min(gq_length(goal), FARTHEST);

    // A root that is not free to rotate by the swing and the bend leaves the swing to the others.
    // They must then curl towards the target, so the end goes round its arc as the chain bends.
    float needed = (length(swing) + 2.0 * sqrt(1.0 - to)) / max(limits[0], SMALL_ANGLE);
    float root_freedom = clamp(2.0 * limits[0] / GQ_PI - 1.0, 0.0, 1.0);
    float tight = (1.0 - root_freedom) * smoothstep(0.5, 1.5, needed);
    float curl = clamp(1.0 - (1.0 - from) / STRAIGHT_CHAIN, tight, 1.0) * sqrt(max(from - to, 0.0));
    for (int k = 0; k < bone_count; k++) {
        bones[k] /= reach;
        hinges[k] = gq_unit(hinge, vec3(0.0));
        deltas[k] = hinges[k] * (curl / float(bone_count));
        coasting[k] = vec3(0.0);
        hinge = inverse(links[k]) * hinge;
    }
    // A free root takes all of the swing to a target behind it, so that the chain is the same from
    // either side. So too for a target beside it, where its lever is too short for the steps below.
    float rigidity = max(smoothstep(0.5 * GQ_PI, GQ_PI, length(swing)), smoothstep(0.0, 1.0, 2.0 - to / FOLDED));
    vec3 rigid = swing * (root_freedom * rigidity);
    deltas[0] = gq_to_rotvec(gq_multiply(gq_from_rotvec(rigid), gq_from_rotvec(deltas[0])));
    float gap = 0.0;
    for (int n = 0; n < 2 * STAGE + iterations; n++) {
        float progress = float(n + 1) / float(STAGE), eased = min(progress / 0.75, 1.0);
        vec4 swung = gq_from_rotvec(mix(rigid, swing, mix(max(progress - 1.0, 0.0), eased, tight)));
        vec3 waypoint = n < 2 * STAGE ? gq_rotate(swung, along) * mix(from, to, eased * eased) : goal;
        gap = step_towards(waypoint, n == 2 * STAGE ? NUDGE * gap : 0.0, n > 2 * STAGE ? MOMENTUM : 0.0);
        if (n > 2 * STAGE && gap < REACHED) break;
    }

    // A chain with no length, or with a scale of zero in it, is left as it is.
    bool solvable = reach > 0.0 && gq_is_finite(vec4(goal, gap));
    int first = task - instance * instance_tasks;
    for (int k = first; k < bone_count; k += instance_tasks) {
        vec4 delta = solvable ? gq_from_rotvec(deltas[k]) : GQ_IDENTITY;
        store_solved(instance * bone_count + k, answer(weighted(instance, load_joint(instance, chain_joints(k)), delta)));
    }
}
