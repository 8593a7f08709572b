// Linear blend positions for a bundle of eight neighbouring vertices, on a software renderer.
// There, reading and writing cost far more than arithmetic. A bundle fetches each of its joints
// once for all eight, and writes mostly whole vec4s. A mat2x4 here holds one number a vertex.

#include "answers.glsl"
#include "instances.glsl"

// Where each bundle starts, and its x, y and z.
INDEX_INPUT(int, first_vertices)
INPUT(mat2x4, coordinates)
// For each bundle, a range of the joints it uses and one of the morph targets that move it.
INDEX_INPUT(ivec4, ranges)
INDEX_INPUT(int, used_entries)
INPUT(mat2x4, used_weights)
INDEX_INPUT(int, used_morphs)
INPUT(mat2x4, used_moves)

INPUT(mat3x4, palette)
INPUT(float, morph_weights)
INSTANCED(mat3x4, palette)
INSTANCED(float, morph_weights)

uniform int bundle_count;
uniform int vertex_count;
uniform int entry_count;
uniform int morph_count;

// OUTPUT stores one row. This is the same buffer, seen two ways.
layout(std430) writeonly buffer positions_block { float floats[]; };
layout(std430) writeonly buffer positions_alias { vec4 quads[]; };

// NaN in the vertices where `used` is not zero, if `spoiled`; else 0.
mat2x4 spoil(bool spoiled, mat2x4 used) {
    vec4 mark = vec4(spoiled ? gq_nan() : 0.0), zero = vec4(0.0);
    return mat2x4(mix(zero, mark, notEqual(used[0], zero)), mix(zero, mark, notEqual(used[1], zero)));
}

// Four floats that start `shift` places into `a`, and run on into `b`.
vec4 shifted(vec4 a, vec4 b, int shift) {
    return shift == 0 ? a : shift == 1 ? vec4(a.yzw, b.x) : shift == 2 ? vec4(a.zw, b.xy) : vec4(a.w, b.xyz);
}

// Interleaves four vertices, and makes all of a vertex NaN if any of it is not finite.
mat3x4 interleaved(vec4 x, vec4 y, vec4 z) {
    bvec4 spoiled = equal(floatBitsToUint(abs(x) + abs(y) + abs(z)) & 0x7F800000u, uvec4(0x7F800000u));
    x = mix(x, vec4(gq_nan()), spoiled);
    y = mix(y, vec4(gq_nan()), spoiled);
    z = mix(z, vec4(gq_nan()), spoiled);
    return mat3x4(x.x, y.x, z.x, x.y, y.y, z.y, x.z, y.z, z.z, x.w, y.w, z.w);
}

// 24 floats from anywhere are five whole vec4s, and four floats left over at the two ends.
void store_run(int start, mat3x4 a, mat3x4 b) {
    int head = -start & 3, quad = (start + head) >> 2;
    quads[quad] = shifted(a[0], a[1], head);
    quads[quad + 1] = shifted(a[1], a[2], head);
    quads[quad + 2] = shifted(a[2], b[0], head);
    quads[quad + 3] = shifted(b[0], b[1], head);
    quads[quad + 4] = shifted(b[1], b[2], head);
    for (int n = 0; n < 4; n++) floats[start + (n < head ? n : 20 + n)] = n < head ? a[0][n] : b[2][n];
}

void kernel(int task) {
    int instance = quotient(task, bundle_count), bundle = task - instance * bundle_count;
    mat2x4 x = coordinates(3 * bundle), y = coordinates(3 * bundle + 1), z = coordinates(3 * bundle + 2);
    // No range is empty: llvmpipe runs the body of a loop that tests at its top once more, masked.
    ivec4 range = ranges(bundle);
#if MORPHS
    do {
        float weight = morph_weights_of(instance, used_morphs(range.z), morph_count);
        bool spoiled = !gq_is_finite(vec4(weight));
        weight = spoiled ? 0.0 : weight;
        mat2x4 dx = used_moves(3 * range.z), dy = used_moves(3 * range.z + 1), dz = used_moves(3 * range.z + 2);
        mat2x4 moved = matrixCompMult(dx, dx) + matrixCompMult(dy, dy) + matrixCompMult(dz, dz);
        x += weight * dx + spoil(spoiled, moved);
        y += weight * dy;
        z += weight * dz;
    } while (++range.z < range.w);
#endif
    mat2x4 sum_x = mat2x4(0.0), sum_y = sum_x, sum_z = sum_x;
    do {
        mat3x4 m = palette_of(instance, used_entries(range.x), entry_count);
        mat2x4 weights = used_weights(range.x);
        // Zero times NaN would spoil the neighbours that this joint does not move.
        bool spoiled = !gq_is_finite(m[0].xxxx);
        m = spoiled ? mat3x4(0.0) : m;
        sum_x += matrixCompMult(weights, m[0].x * x + m[0].y * y + m[0].z * z + m[0].w) + spoil(spoiled, weights);
        sum_y += matrixCompMult(weights, m[1].x * x + m[1].y * y + m[1].z * z + m[1].w);
        sum_z += matrixCompMult(weights, m[2].x * x + m[2].y * y + m[2].z * z + m[2].w);
    } while (++range.x < range.y);

    int row = instance * vertex_count + first_vertices(bundle);
    store_run(3 * (row - first_row), interleaved(sum_x[0], sum_y[0], sum_z[0]), interleaved(sum_x[1], sum_y[1], sum_z[1]));
}
