// What every way of skinning reads, and what it does with palette entries by either method.

#include "../lib/skinning.glsl"

INPUT(vec3, rest_positions)
INPUT(vec3, rest_normals)
INPUT(float, morph_weights)

uniform int vertex_count;
// From one instance's palette (x), morph weights (y) and rest positions (z) to the next one's; 0 if
// all share them. Only a body's correctives give each its own rest positions.
uniform ivec3 strides;

#if DQS

INPUT(mat4, palette)
#define Entry mat4

Entry entry_at(int index) { return transpose(palette(index)); }
Entry added(Entry sum, Entry entry, float weight, Entry heaviest) { return gq_dqs_add(sum, entry, weight, heaviest); }
vec3 position_by(Entry sum, vec3 position) { return gq_dqs_position(sum, position); }
vec3 normal_by(Entry sum, vec3 normal) { return gq_dqs_normal(sum, normal); }
bool mirrors(Entry sum) { return gq_handedness(gq_dqs_stretch(sum)) < 0.0; }

#else

INPUT(mat3x4, palette)
#define Entry mat3x4

Entry entry_at(int index) { return palette(index); }
Entry added(Entry sum, Entry entry, float weight, Entry heaviest) { return gq_lbs_add(sum, entry, weight); }
vec3 position_by(Entry sum, vec3 position) { return gq_lbs_position(sum, position); }
vec3 normal_by(Entry sum, vec3 normal) { return gq_lbs_normal(sum, normal); }
bool mirrors(Entry sum) { return gq_handedness(mat3(sum)) < 0.0; }

#endif
