// Morphing and skinning one vertex. The skinning kernel and the renderer's vertex shader share it.

#include "entries.glsl"

// A vertex has INFLUENCES, the heaviest first, four to a texel.
INDEX_INPUT(ivec4, influences)
INPUT(vec4, weights)
// A vertex has a range of moves: each a displacement, and the morph weight that scales it.
INDEX_INPUT(ivec2, morph_ranges)
INPUT(vec4, morph_moves)
INPUT(vec3, morph_turns)

const int INFLUENCE_TEXELS = (INFLUENCES + 3) / 4;

Entry blend_entries(int first_entry, int vertex) {
    Entry sum = Entry(0.0), heaviest;
    for (int texel = 0; texel < INFLUENCE_TEXELS; texel++) {
        ivec4 indices = influences(vertex * INFLUENCE_TEXELS + texel);
        vec4 shares = weights(vertex * INFLUENCE_TEXELS + texel);
        for (int n = 0; n < 4; n++) {
            if (4 * texel + n >= INFLUENCES) break;
            Entry entry = entry_at(first_entry + indices[n]);
            if (texel + n == 0) heaviest = entry;
            sum = added(sum, entry, shares[n], heaviest);
        }
    }
    return sum;
}

struct Deformed {
    vec3 position;
    vec3 normal;
    bool mirrored;
};

// What the caller leaves unused costs nothing: the compiler drops it, fetches and all.
Deformed deform(int instance, int vertex) {
    ivec3 starts = instance * strides;
    vec3 position = rest_positions(starts.z + vertex), normal = rest_normals(vertex);
#if MORPHS
    ivec2 range = morph_ranges(vertex);
    for (int n = range.x; n < range.y; n++) {
        vec4 move = morph_moves(n);
        float weight = morph_weights(starts.y + int(move.w));
        position += weight * move.xyz;
        normal += weight * morph_turns(n);
    }
#endif
    Entry sum = blend_entries(starts.x, vertex);
    return Deformed(position_by(sum, position), normal_by(sum, normal), mirrors(sum));
}
