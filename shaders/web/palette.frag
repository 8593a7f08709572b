// One column of one palette entry. It is written as bits: drawing floats needs an extension.

#include "tables.glsl"

uniform sampler2D world;
// For each entry, an inverse bind matrix and then its joint.
uniform sampler2D binds;
// How far a body's morphs have moved each joint's bind position.
uniform sampler2D joint_shifts;
uniform bool joints_shift;
uniform int joint_count;
uniform int entry_count;
uniform int width;

out uvec4 bits;

void main() {
    int texel = int(gl_FragCoord.y) * width + int(gl_FragCoord.x);
    int instance = texel / 4 / entry_count, entry = texel / 4 % entry_count;
    int joint = instance * joint_count + int(item(binds, 4 * entry + 3).x);
    mat4 transform = transform_at(world, 3 * joint) * transform_at(binds, 4 * entry);
    if (joints_shift) transform[3] -= transform * vec4(item(joint_shifts, joint).xyz, 0.0);
#if DQS
    mat4 columns = gq_dqs_entry(transform);
#else
    mat4 columns = mat4(gq_lbs_entry(transform));
#endif
    bits = floatBitsToUint(columns[texel % 4]);
}
