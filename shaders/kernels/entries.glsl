// What every way of skinning reads, and what it does with palette entries by either method.

#include "../lib/skinning.glsl"

INPUT(vec3, rest_positions)
INPUT(vec3, rest_normals)
INPUT(vec4, rest_tangents)
INPUT(float, morph_weights)

uniform int vertex_count;
// From one instance's palette (x), morph weights (y) and rest positions (z) to the next one's; 0 if
// all share them. Only a body's correctives give each its own rest positions.
uniform ivec3 strides;

#if DQS
INPUT(mat4, palette)
#define Entry mat4
Entry entry_at(int index) { return transpose(palette(index)); }
#else
INPUT(mat3x4, palette)
#define Entry mat3x4
Entry entry_at(int index) { return palette(index); }
#endif

mat3x4 added(mat3x4 sum, mat3x4 entry, float weight, mat3x4 heaviest) { return gq_lbs_add(sum, entry, weight); }
vec3 position_by(mat3x4 sum, vec3 position) { return gq_lbs_position(sum, position); }
vec3 normal_by(mat3x4 sum, vec3 normal) { return gq_lbs_normal(sum, normal); }
vec4 tangent_by(mat3x4 sum, vec4 tangent) { return gq_lbs_tangent(sum, tangent); }
bool mirrors(mat3x4 sum) { return gq_handedness(mat3(sum)) < 0.0; }

mat4 added(mat4 sum, mat4 entry, float weight, mat4 heaviest) { return gq_dqs_add(sum, entry, weight, heaviest); }
vec3 position_by(mat4 sum, vec3 position) { return gq_dqs_position(sum, position); }
vec3 normal_by(mat4 sum, vec3 normal) { return gq_dqs_normal(sum, normal); }
vec4 tangent_by(mat4 sum, vec4 tangent) { return gq_dqs_tangent(sum, tangent); }
bool mirrors(mat4 sum) { return gq_handedness(gq_dqs_stretch(sum)) < 0.0; }
