// The reads and writes of linear blend skinning with four influences, and no more arithmetic than
// keeps them alive.

INPUT(vec3, rest_positions)
INDEX_INPUT(ivec4, influences)
INPUT(vec4, weights)
INPUT(mat3x4, palette)
OUTPUT(vec3, positions)

uniform int vertex_count;
uniform int entry_count;

void kernel(int row) {
    int pose = quotient(row, vertex_count), vertex = row - pose * vertex_count;
    ivec4 at = influences(vertex) + pose * entry_count;
    mat3x4 sum = palette(at.x) + palette(at.y) + palette(at.z) + palette(at.w);
    store_positions(row, rest_positions(vertex) + weights(vertex) * sum);
}
