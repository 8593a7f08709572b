// Morphs and skins each vertex as it is drawn.

#include "tables.glsl"
#include "../render/light_vertex.glsl"

layout(location = 0) in vec3 rest_position;
layout(location = 1) in vec3 rest_normal;
layout(location = 2) in vec4 rest_texcoord;
layout(location = 3) in vec4 rest_color;
// The index of its first morph delta, the index of that delta's weight, and the number of deltas.
layout(location = 4) in ivec3 morph_span;
layout(location = 5) in vec4 rest_tangent;
layout(location = 6) in float dqs_weight;

// An entry of the palette and its weight, the heaviest first.
uniform sampler2D influences;
uniform usampler2D palette;
uniform sampler2D position_deltas;
uniform sampler2D normal_deltas;
uniform sampler2D tangent_deltas;
uniform sampler2D morph_weights;
uniform bool has_normal_deltas;
uniform bool has_tangent_deltas;
uniform int influence_count;
uniform int entry_count;
uniform int morph_count;
uniform mat4 view_projection;
uniform bool inside_out;

// The passes of one picture must agree on depth.
invariant gl_Position;

vec4 column(int entry, int n) {
    int texel = 4 * (gl_InstanceID * entry_count + entry) + n;
    return uintBitsToFloat(texelFetch(palette, texel_of(textureSize(palette, 0), texel), 0));
}

void main() {
    // Summed apart from the position, hundreds of small deltas are not each rounded to its size.
    vec3 delta = vec3(0.0);
    normal = rest_normal;
#if !NORMAL_MAP
    vec4 tangent;  // Nothing reads it, so the compiler drops its skinning.
#endif
    tangent = rest_tangent;
    for (int n = 0; n < morph_span.z; n++) {
        float weight = item(morph_weights, gl_InstanceID * morph_count + morph_span.y + n).x;
        delta += weight * item(position_deltas, morph_span.x + n).xyz;
        if (has_normal_deltas) normal += weight * item(normal_deltas, morph_span.x + n).xyz;
        if (has_tangent_deltas) tangent.xyz += weight * item(tangent_deltas, morph_span.x + n).xyz;
    }
    position = rest_position + delta;

    mat3x4 lbs = mat3x4(0.0);
    mat4 dqs = mat4(0.0), heaviest = mat4(0.0);
    for (int n = 0; n < influence_count; n++) {
        vec2 influence = item(influences, gl_VertexID * influence_count + n).xy;
        int index = int(influence.x);
#if DQS
        mat4 entry = mat4(column(index, 0), column(index, 1), column(index, 2), column(index, 3));
        if (n == 0) heaviest = entry;
        dqs = gq_dqs_add(dqs, entry, influence.y, heaviest);
        if (MIXED != 0) lbs = gq_lbs_add(lbs, gq_dqs_to_lbs(entry), influence.y);
#else
        mat3x4 entry = mat3x4(column(index, 0), column(index, 1), column(index, 2));
        lbs = gq_lbs_add(lbs, entry, influence.y);
#endif
    }
#if DQS && !MIXED
    position = gq_dqs_position(dqs, position);
    normal = gq_dqs_normal(dqs, normal);
    tangent = gq_dqs_tangent(dqs, tangent);
    mat3 linear = gq_dqs_stretch(dqs);
#else
    if (MIXED != 0) lbs = gq_mix_skinning(lbs, dqs, dqs_weight);
    position = gq_lbs_position(lbs, position);
    normal = gq_lbs_normal(lbs, normal);
    tangent = gq_lbs_tangent(lbs, tangent);
    mat3 linear = mat3(lbs);
#endif

    if (inside_out) normal = -normal;
    mirrored = float((gq_handedness(linear) < 0.0) != inside_out);
    texcoord = rest_texcoord;
    color = rest_color;
    light_vertex();
    gl_Position = view_projection * vec4(position, 1.0);
    gl_PointSize = 3.0;
}
