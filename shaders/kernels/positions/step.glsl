// One joint in one frame of a fit to positions: its fit space, its targets and its twist.
// playback/fit_plan.py describes the tables, and reference/_fit_positions.py is the twin.

#include "../ik_arc.glsl"

INPUT(vec4, points)
// The rotated fit spaces of the level before, joint by joint and then frame by frame.
INPUT(mat3x4, above)
INPUT(mat3x4, links)
// The parent's place in the level before; whether the joint is free; its own target.
INDEX_INPUT(ivec4, steps)
// The first of its effectors, and the end of them; the pair of targets that shows its twist.
INDEX_INPUT(ivec4, ranges)
// The bone and `sideways`; the side and `fraction`; the neutral direction; the two lengths.
INPUT(vec4, twists)

uniform int frame_count;
uniform int target_count;
uniform int first_step;
// The thresholds that playback/fit_plan.py explains.
uniform float doubtful, in_line, straight, bent;
uniform vec2 overextended;

const float PI = 3.14159265;

int frame;
mat4 space;
mat3 to_space;
bool has_volume;

void enter(int step_index) {
    int parent = steps(step_index).x;
    space = mat4(transpose(links(step_index)));
    if (parent >= 0) space = mat4(transpose(above(parent * frame_count + frame))) * space;
    has_volume = determinant(mat3(space)) != 0.0;
    to_space = has_volume ? inverse(mat3(space)) : mat3(0.0);
}

// A target's position in the fit space, and its weight.
vec4 target(int index) {
    if (index < 0 || !has_volume) return vec4(0.0);
    vec4 point = points(frame * target_count + index);
    return vec4(to_space * (point.xyz - space[3].xyz), point.w);
}

struct Twist {
    vec4 first, second;
    vec3 bone, side, neutral;
    float sideways, fraction;
    vec2 lengths;
};

Twist load_twist(int step_index) {
    ivec2 pair = ranges(step_index).zw;
    int at = 4 * step_index;
    vec4 bone = twists(at), side = twists(at + 1);
    return Twist(
        target(pair.x), target(pair.y), bone.xyz, side.xyz, twists(at + 2).xyz, bone.w, side.w,
        twists(at + 3).xy);
}

float wrapped(float angle) { return mod(angle + PI, 2.0 * PI) - PI; }

// The angle about the bone that the pair of targets shows, and the sine of their bend.
vec2 measured_twist(Twist twist, vec4 swing) {
    vec3 shown = gq_rotate(gq_conjugate(swing), gq_unit(twist.second.xyz - twist.first.xyz, vec3(0.0)));
    float x = dot(shown, twist.side), y = dot(shown, cross(twist.bone, twist.side));
    float bend = sqrt(max(x * x + y * y - twist.sideways * twist.sideways, 0.0));
    bool known = min(twist.first.w, twist.second.w) >= doubtful && bend > 0.0;
    return known ? vec2(wrapped(gq_atan2(y, x) - gq_atan2(twist.sideways, bend)), bend) : vec2(0.0);
}

// Whether a limb aims at its wrist or ankle, for want of an elbow or a knee.
bool reaches(Twist limb) { return limb.first.w < doubtful && limb.second.w > limb.first.w; }

vec4 limb_swing(Twist limb) {
    vec3 goal = reaches(limb) ? limb.second.xyz : limb.first.xyz;
    return gq_multiply(shortest_arc(limb.neutral, goal), shortest_arc(limb.bone, limb.neutral));
}

vec2 limb_twist(Twist limb, vec4 swing) {
    vec2 shown = measured_twist(limb, swing);
    return abs(shown.x) > overextended.x && shown.y < overextended.y ? vec2(0.0) : shown;
}
