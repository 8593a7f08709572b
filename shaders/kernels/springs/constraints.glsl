// VRM's node constraints. A row is one constraint of one instance.

#include "pose.glsl"
#include "../ik_arc.glsl"

INPUT(vec4, rest_rotations)
INPUT(vec4, axes)
INDEX_INPUT(ivec4, links)
OUTPUT(vec4, solved)

uniform int constraint_count;

const int ROLL = 1, AIM = 2;

void kernel(int row) {
    int instance = quotient(row, constraint_count), constraint = row - instance * constraint_count;
    ivec4 link = links(constraint);
    int joint = link.x, source = link.y;
    vec4 rest = rest_rotations(joint), axis_and_weight = axes(constraint), goal;
    vec3 axis = axis_and_weight.xyz;
    if (link.z == AIM) {
        mat4 parent = in_model(instance, parents(joint), offset_at(joint));
        vec4 sight = in_model(instance, source, mat4(1.0))[3] - parent * vec4(translation_at(instance, joint), 1.0);
        goal = gq_multiply(shortest_arc(gq_rotate(rest, axis), direction_in(mat3(parent), sight.xyz)), rest);
    } else {
        vec4 posed = rotation_at(instance, source), undo = gq_conjugate(rest_rotations(source));
        vec4 delta = gq_multiply(undo, posed), swing;
        if (link.z == ROLL) {
            // The source's change is taken in its parent's axes, and then put in the joint's own.
            vec4 change = gq_multiply(gq_conjugate(rest), gq_multiply(gq_multiply(posed, undo), rest));
            gq_swing_twist(change, axis, swing, delta);
        }
        goal = gq_multiply(rest, delta);
    }
    store_solved(row, answer(gq_slerp(rest, goal, axis_and_weight.w)));
}
