// The reads and writes of kernels/skin_tiles.glsl for linear blend, and no more arithmetic than
// keeps them alive. The vertices must be a multiple of 4, and the poses of 4 * TILE_TURNS.

INPUT(vec3, rest_positions)
INDEX_INPUT(ivec4, influences)
INPUT(vec4, weights)
INPUT(mat3x4, palette)
layout(std430) writeonly buffer positions_block { mat3x4 tiles[]; };

uniform int vertex_count;
uniform int entry_count;

vec3 moved(vec4 rest, ivec4 at) {
    return rest * (palette(at.x) + palette(at.y) + palette(at.z) + palette(at.w));
}

void kernel(int task) {
    int row = 4 * (task + quotient(task, vertex_count) * vertex_count * (TILE_TURNS - 1));
    int pose = quotient(row, vertex_count), vertex = row - pose * vertex_count, turn = 0;
    vec4 rest[4];
    ivec4 at[4];
    for (int n = 0; n < 4; n++) {
        rest[n] = rest_positions(vertex + n).xyzz + weights(vertex + n);
        at[n] = influences(vertex + n);
    }
    do {
        int first = (pose + 4 * turn) * entry_count;
        tiles[((row - first_row) >> 2) + turn * vertex_count] = mat3x4(
            moved(rest[0], at[0] + first), moved(rest[1], at[1] + first),
            moved(rest[2], at[2] + first), moved(rest[3], at[3] + first));
    } while (++turn < TILE_TURNS);
}
