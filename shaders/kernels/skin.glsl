// One vertex of one instance, in world space.

#include "answers.glsl"
#include "deform.glsl"

OUTPUT(vec3, positions)
#if NORMALS
OUTPUT(vec3, normals)
#endif

void kernel(int row) {
    int instance = quotient(row, vertex_count);
    Deformed vertex = deform(instance, row - instance * vertex_count);
    answerable = true;  // An invocation may take several rows.
    finite(vertex.position);
#if NORMALS
    store_normals(row, answer(finite(vertex.normal)));
#endif
    store_positions(row, answer(vertex.position));
}
