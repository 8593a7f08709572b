// Morphing and skinning one vertex. The skinning kernel and the renderer's vertex shader share it.

#include "entries.glsl"

// A vertex has INFLUENCES, the heaviest first, four to a texel.
INDEX_INPUT(ivec4, influences)
INPUT(vec4, weights)
// A vertex has a range of morph deltas. A position delta's w is the index of its morph weight.
INDEX_INPUT(ivec2, morph_ranges)
INPUT(vec4, position_deltas)
INPUT(vec3, normal_deltas)
INPUT(vec3, tangent_deltas)
// If MIXED, the palette holds dual quaternions, and each vertex mixes the two methods.
INPUT(float, dqs_weights)

const int INFLUENCE_TEXELS = (INFLUENCES + 3) / 4;

#if MIXED
#define Blended mat3x4
#else
#define Blended Entry
#endif

Blended blend_entries(int first_entry, int vertex) {
    Entry sum = Entry(0.0), heaviest;
    mat3x4 lbs_sum = mat3x4(0.0);
    for (int texel = 0; texel < INFLUENCE_TEXELS; texel++) {
        ivec4 indices = influences(vertex * INFLUENCE_TEXELS + texel);
        vec4 amounts = weights(vertex * INFLUENCE_TEXELS + texel);
        for (int n = 0; n < 4; n++) {
            if (4 * texel + n >= INFLUENCES) break;
            Entry entry = entry_at(first_entry + indices[n]);
            if (texel + n == 0) heaviest = entry;
            sum = added(sum, entry, amounts[n], heaviest);
#if MIXED
            lbs_sum = gq_lbs_add(lbs_sum, gq_dqs_to_lbs(entry), amounts[n]);
#endif
        }
    }
#if MIXED
    return gq_mix_skinning(lbs_sum, sum, dqs_weights(vertex));
#else
    return sum;
#endif
}

struct Deformed {
    vec3 position;
    vec3 normal;
    vec4 tangent;
    bool mirrored;
};

// What the caller leaves unused costs nothing: the compiler drops it, fetches and all.
Deformed deform(int instance, int vertex) {
    ivec3 starts = instance * strides;
    vec3 position = rest_positions(starts.z + vertex), normal = rest_normals(vertex);
    vec4 tangent = TANGENTS != 0 ? rest_tangents(vertex) : vec4(0.0);
#if MORPHS
    ivec2 range = morph_ranges(vertex);
    for (int n = range.x; n < range.y; n++) {
        vec4 delta = position_deltas(n);
        float weight = morph_weights(starts.y + int(delta.w));
        position += weight * delta.xyz;
        normal += weight * normal_deltas(n);
        if (TANGENTS != 0) tangent.xyz += weight * tangent_deltas(n);
    }
#endif
    Blended sum = blend_entries(starts.x, vertex);
    return Deformed(position_by(sum, position), normal_by(sum, normal), tangent_by(sum, tangent), mirrors(sum));
}
