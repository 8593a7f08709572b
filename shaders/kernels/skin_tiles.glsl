// Positions for a tile: four neighbouring rows, in each of TILE_TURNS poses. The four vertices are
// fetched once, and fill three whole vec4s. A tile's poses are four apart, which keeps its rows on
// a vec4's boundary whatever the number of vertices.

#include "answers.glsl"
#include "deform.glsl"

uniform int instance_count;

// OUTPUT stores one row. This is the same buffer, seen two ways.
layout(std430) writeonly buffer positions_block { float floats[]; };
layout(std430) writeonly buffer positions_alias { vec4 quads[]; };

// One of a tile's rows, in the tile's first pose.
struct Corner {
    int instance;
    Vertex vertex;
};

Corner corner(int row) {
    int instance = quotient(row, vertex_count);
    return Corner(instance, at_rest(row - instance * vertex_count));
}

vec3 position_of(Corner corner, int turn) {
    vec3 position = deform(min(corner.instance + 4 * turn, instance_count - 1), corner.vertex).position;
    answerable = true;
    return answer(finite(position));
}

void kernel(int task) {
    int group = quotient(task, vertex_count), end_row = instance_count * vertex_count;
    int row = 4 * (task + group * vertex_count * (TILE_TURNS - 1)), turn = 0;
    if (row >= end_row) return;
    Corner a = corner(row), b = corner(row + 1), c = corner(row + 2), d = corner(row + 3);
    mat3x4 tile;
    do {
        tile = mat3x4(position_of(a, turn), position_of(b, turn), position_of(c, turn), position_of(d, turn));
        if (RAGGED == 1 && end_row - row < 4) break;
        int quad = 3 * ((row - first_row) >> 2);
        quads[quad] = tile[0];
        quads[quad + 1] = tile[1];
        quads[quad + 2] = tile[2];
        row += 4 * vertex_count;
    } while (++turn < TILE_TURNS && row < end_row);
#if RAGGED
    // The very last rows are fewer than four.
    int left = turn < TILE_TURNS ? 3 * (end_row - row) : 0;
    for (int n = 0; n < left; n++) floats[3 * (row - first_row) + n] = tile[n >> 2][n & 3];
#endif
}
