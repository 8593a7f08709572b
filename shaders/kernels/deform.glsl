// Morphing and skinning one vertex. The skinning kernel and the renderer's vertex shader share it.

#include "../lib/skinning.glsl"
#include "instances.glsl"

INPUT(vec3, rest_positions)
INPUT(vec3, rest_normals)
// A vertex has INFLUENCES, the heaviest first, four to a texel.
INDEX_INPUT(ivec4, influences)
INPUT(vec4, weights)
// A vertex has a range of moves: each a displacement, and the morph weight that scales it.
INDEX_INPUT(ivec2, morph_ranges)
INPUT(vec4, morph_moves)
INPUT(vec3, morph_turns)
INPUT(float, morph_weights)
INSTANCED(float, morph_weights)

#if DQS
INPUT(mat4, palette)
INSTANCED(mat4, palette)
#define Entry mat4
#else
INPUT(mat3x4, palette)
INSTANCED(mat3x4, palette)
#define Entry mat3x4
#endif

uniform int vertex_count;
uniform int entry_count;
uniform int morph_count;

const int INFLUENCE_TEXELS = (INFLUENCES + 3) / 4;

// What a vertex has in every pose, with the first four of its influences.
struct Vertex {
    int index;
    vec3 position;
    vec3 normal;
    ivec4 indices;
    vec4 shares;
};

Vertex at_rest(int index) {
    int texel = index * INFLUENCE_TEXELS;
    return Vertex(index, rest_positions(index), rest_normals(index), influences(texel), weights(texel));
}

Entry blend_entries(int instance, Vertex vertex) {
    Entry sum = Entry(0.0), heaviest;
    for (int texel = 0; texel < INFLUENCE_TEXELS; texel++) {
        ivec4 indices = texel == 0 ? vertex.indices : influences(vertex.index * INFLUENCE_TEXELS + texel);
        vec4 shares = texel == 0 ? vertex.shares : weights(vertex.index * INFLUENCE_TEXELS + texel);
        for (int n = 0; n < 4; n++) {
            if (4 * texel + n >= INFLUENCES) break;
            Entry entry = palette_of(instance, indices[n], entry_count);
#if DQS
            entry = transpose(entry);
            if (texel + n == 0) heaviest = entry;
            sum = gq_dqs_add(sum, entry, shares[n], heaviest);
#else
            sum = gq_lbs_add(sum, entry, shares[n]);
#endif
        }
    }
#if DQS && defined(RIGID)
    // No joint stretches, so the half of each entry that says how is never fetched.
    sum = mat4(sum[0], sum[1], vec4(1.0), vec4(0.0));
#endif
    return sum;
}

struct Deformed {
    vec3 position;
    vec3 normal;
    bool mirrored;
};

// What the caller leaves unused costs nothing: the compiler drops it, fetches and all.
Deformed deform(int instance, Vertex vertex) {
    vec3 position = vertex.position, normal = vertex.normal;
#if MORPHS
    ivec2 range = morph_ranges(vertex.index);
    for (int n = range.x; n < range.y; n++) {
        vec4 move = morph_moves(n);
        float weight = morph_weights_of(instance, int(move.w), morph_count);
        position += weight * move.xyz;
        normal += weight * morph_turns(n);
    }
#endif
    Entry sum = blend_entries(instance, vertex);
#if DQS
    bool mirrored = gq_handedness(gq_dqs_stretch(sum)) < 0.0;
    return Deformed(gq_dqs_position(sum, position), gq_dqs_normal(sum, normal), mirrored);
#else
    bool mirrored = gq_handedness(mat3(sum)) < 0.0;
    return Deformed(gq_lbs_position(sum, position), gq_lbs_normal(sum, normal), mirrored);
#endif
}
