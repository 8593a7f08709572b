// One Verlet step of VRM's spring bones. A task steps one instance's springs from the top of a
// chain down to one of `ends`, and a row is one spring of one instance. In a compute shader the ends
// are the chains' tips. A vertex shader keeps only its last row, so there every spring is an end.
// See gpuquat/playback/spring_layout.py for the tables.

#include "pose.glsl"
#include "../ik_arc.glsl"

INPUT(mat4, transforms)
INPUT(mat3x4, anchors)
INPUT(vec4, settings)
INPUT(vec2, shapes)
INDEX_INPUT(ivec4, links)
INDEX_INPUT(int, ends)
INDEX_INPUT(int, paths)
INDEX_INPUT(int, colliders)
INDEX_INPUT(int, centers)
// The tail, and 1 if it is in motion; then its last step. Both are in the center's axes.
INPUT(mat2x4, tails)
INPUT(float, restart)
OUTPUT(mat2x4, new_tails)
OUTPUT(vec4, solved)

INSTANCED(mat4, transforms)
INSTANCED(float, restart)

uniform int spring_count;
uniform int anchor_count;
uniform int end_count;
uniform int path_width;
uniform int collider_width;
uniform float dt;

const float INSIDE = 1.0, PLANE = 2.0;

mat4 anchor_at(int instance, int anchor) {
    return mat4(transpose(finite(anchors(instance * anchor_count + anchor))));
}

// What takes a ball of `radius` at `point` clear of a collider; zero if it is clear.
vec3 push_out(mat4 frame, vec2 shape, float size, vec3 point, float radius) {
    vec3 offset = point - frame[3].xyz, axis = frame[0].xyz;
    if (shape.x == PLANE) {
        vec3 normal = gq_unit(cross(axis, frame[1].xyz), vec3(0.0));
        normal *= sign(dot(normal, frame[2].xyz));
        return normal * max(radius - dot(offset, normal), 0.0);
    }
    offset -= axis * clamp(dot(offset, axis) / max(dot(axis, axis), GQ_TINY), 0.0, 1.0);
    float span = length(offset);
    float push = shape.x == INSIDE ? min(size * shape.y - radius - span, 0.0)
                                   : max(size * shape.y + radius - span, 0.0);
    return span > 0.0 ? offset * (push / span) : vec3(0.0);
}

// `bone`, which starts at `head`, after each of the spring's colliders has moved it in turn.
vec3 collided(int instance, int spring, float size, vec3 head, vec3 bone, float reach) {
    float radius = size * settings(4 * spring + 2).x;
    for (int n = 0; n < collider_width; n++) {
        int anchor = colliders(spring * collider_width + n);
        if (anchor < 0) break;
        vec3 push = push_out(anchor_at(instance, anchor), shapes(anchor), size, head + bone, radius);
        float span = length(bone + push);
        if (span > 0.0) bone = (bone + push) * (reach / span);
    }
    return bone;
}

void kernel(int task) {
    int instance = quotient(task, end_count), last = ends(task - instance * end_count);
    // Radii and forces grow with the instance, so that a large one moves as a small one does.
    float size = pow(max(abs(determinant(mat3(transforms_of(instance, 0, 1)))), GQ_TINY), 1.0 / 3.0);
    bool restarts = restart_of(instance, 0, 1) != 0.0;
    mat4 parent = anchor_at(instance, links(last).y);
    for (int depth = 0; depth < path_width; depth++) {
        int spring = paths(last * path_width + depth), row = instance * spring_count + spring;
        ivec4 link = links(spring);
        vec4 tail_and_stiffness = settings(4 * spring), gravity_and_drag = settings(4 * spring + 1);
        if (depth > 0) parent *= offset_at(link.x);
        vec3 translation = translation_at(instance, link.x), scale = scale_at(instance, link.x);
        vec4 rotation = link.z == 1 ? rotation_at(instance, link.x) : settings(4 * spring + 3);
        vec3 head = (parent * vec4(translation, 1.0)).xyz;
        vec3 local_bone = gq_rotate(rotation, scale * tail_and_stiffness.xyz);
        vec3 resting = mat3(parent) * local_bone, along = gq_unit(resting, vec3(0.0));
        float reach = dot(resting, along);

        mat4 center = mat4(1.0);
#if CENTERS
        if (centers(spring) >= 0) center = anchor_at(instance, centers(spring));
#endif
        mat2x4 state = tails(row);
        bool moving = state[0].w == 1.0 && !restarts;
        vec3 bone = moving ? (center * vec4(state[0].xyz, 1.0)).xyz - head : resting;
        vec3 velocity = moving ? mat3(center) * state[1].xyz : vec3(0.0), before = bone;
        if (dt > 0.0) {
            bone += (1.0 - gravity_and_drag.w) * velocity
                  + dt * size * (tail_and_stiffness.w * along + gravity_and_drag.xyz);
            bone = collided(instance, spring, size, head, reach * gq_unit(bone, along), reach);
            velocity = bone - before;
        }
        state = mat2x4(vec4(head + bone - center[3].xyz, 1.0), vec4(velocity, 0.0));
#if CENTERS
        mat3 to_center = inverse(mat3(center));
        state = mat2x4(vec4(to_center * state[0].xyz, 1.0), vec4(to_center * velocity, 0.0));
#endif
        vec3 direction = direction_in(mat3(parent), bone);
        if (gq_is_finite(direction.xyzz)) rotation = gq_multiply(shortest_arc(local_bone, direction), rotation);
        // A spring that has lost its state, by a NaN or a scale of zero, starts again at rest.
        bool kept = answerable && gq_is_finite(state[0] + state[1]);
        store_new_tails(row, kept ? state : mat2x4(0.0));
        store_solved(row, answer(rotation));
        if (spring == last) break;
        parent = affine(parent * gq_compose(translation, rotation, scale));
    }
}
