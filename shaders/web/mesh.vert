// Morphs and skins each vertex as it is drawn.

#include "tables.glsl"

layout(location = 0) in vec3 rest_position;
layout(location = 1) in vec3 rest_normal;
layout(location = 2) in vec2 rest_texcoord;
layout(location = 3) in vec4 rest_color;
// The index of its first morph delta, the index of that delta's weight, and the number of deltas.
layout(location = 4) in ivec3 morph_span;

// An entry of the palette and its weight, the heaviest first.
uniform sampler2D influences;
uniform usampler2D palette;
uniform sampler2D position_deltas;
uniform sampler2D normal_deltas;
uniform sampler2D morph_weights;
uniform bool has_normal_deltas;
uniform int influence_count;
uniform int entry_count;
uniform int morph_count;
uniform mat4 view_projection;
uniform bool inside_out;

out vec3 position;
out vec3 normal;
out vec2 texcoord;
out vec4 color;
out float heat;
flat out float mirrored;

vec4 column(int entry, int n) {
    int texel = 4 * (gl_InstanceID * entry_count + entry) + n;
    return uintBitsToFloat(texelFetch(palette, texel_of(textureSize(palette, 0), texel), 0));
}

void main() {
    // Summed apart from the position, hundreds of small deltas are not each rounded to its size.
    vec3 delta = vec3(0.0);
    normal = rest_normal;
    for (int n = 0; n < morph_span.z; n++) {
        float weight = item(morph_weights, gl_InstanceID * morph_count + morph_span.y + n).x;
        delta += weight * item(position_deltas, morph_span.x + n).xyz;
        if (has_normal_deltas) normal += weight * item(normal_deltas, morph_span.x + n).xyz;
    }
    position = rest_position + delta;

    mat4 sum = mat4(0.0), heaviest = mat4(0.0);
    for (int n = 0; n < influence_count; n++) {
        vec2 influence = item(influences, gl_VertexID * influence_count + n).xy;
        int index = int(influence.x);
#if DQS
        mat4 entry = mat4(column(index, 0), column(index, 1), column(index, 2), column(index, 3));
        if (n == 0) heaviest = entry;
        sum = gq_dqs_add(sum, entry, influence.y, heaviest);
#else
        mat3x4 entry = mat3x4(column(index, 0), column(index, 1), column(index, 2));
        sum = mat4(gq_lbs_add(mat3x4(sum), entry, influence.y));
#endif
    }
#if DQS
    position = gq_dqs_position(sum, position);
    normal = gq_dqs_normal(sum, normal);
    mat3 linear = gq_dqs_stretch(sum);
#else
    position = gq_lbs_position(mat3x4(sum), position);
    normal = gq_lbs_normal(mat3x4(sum), normal);
    mat3 linear = mat3(sum);
#endif

    if (inside_out) normal = -normal;
    mirrored = float((gq_handedness(linear) < 0.0) != inside_out);
    texcoord = rest_texcoord;
    color = rest_color;
    heat = 0.0;
    gl_Position = view_projection * vec4(position, 1.0);
    gl_PointSize = 3.0;
}
