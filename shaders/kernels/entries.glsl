// What every way of skinning reads, and what it does with palette entries by either method.

#include "../lib/skinning.glsl"
#include "instances.glsl"

// A body's correctives give each instance its own rest positions, `rest_stride` apart.
INPUT(vec3, rest_positions)
INPUT(vec3, rest_normals)
INPUT(float, morph_weights)
INSTANCED(float, morph_weights)

uniform int rest_stride;
uniform int vertex_count;
uniform int entry_count;
uniform int morph_count;

#if DQS

INPUT(mat4, palette)
INSTANCED(mat4, palette)
#define Entry mat4

Entry entry_of(int instance, int index) { return transpose(palette_of(instance, index, entry_count)); }
Entry added(Entry sum, Entry entry, float weight, Entry heaviest) { return gq_dqs_add(sum, entry, weight, heaviest); }
vec3 position_by(Entry sum, vec3 position) { return gq_dqs_position(sum, position); }
vec3 normal_by(Entry sum, vec3 normal) { return gq_dqs_normal(sum, normal); }
bool mirrors(Entry sum) { return gq_handedness(gq_dqs_stretch(sum)) < 0.0; }

#else

INPUT(mat3x4, palette)
INSTANCED(mat3x4, palette)
#define Entry mat3x4

Entry entry_of(int instance, int index) { return palette_of(instance, index, entry_count); }
Entry added(Entry sum, Entry entry, float weight, Entry heaviest) { return gq_lbs_add(sum, entry, weight); }
vec3 position_by(Entry sum, vec3 position) { return gq_lbs_position(sum, position); }
vec3 normal_by(Entry sum, vec3 normal) { return gq_lbs_normal(sum, normal); }
bool mirrors(Entry sum) { return gq_handedness(mat3(sum)) < 0.0; }

#endif
