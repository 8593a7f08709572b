// One vertex of one instance, in world space.

#include "answers.glsl"
#include "deform.glsl"

OUTPUT(vec3, positions)
#if NORMALS
OUTPUT(vec3, normals)
#endif
#if TANGENTS
OUTPUT(vec4, tangents)
#endif

void kernel(int row) {
    int instance = quotient(row, vertex_count);
    Deformed vertex = deform(instance, row - instance * vertex_count);
    answerable = true;  // An invocation may take several rows.
    finite(vertex.position);
    if (NORMALS != 0) finite(vertex.normal);
#if TANGENTS
    store_tangents(row, answer(finite(vertex.tangent)));
#endif
#if NORMALS
    store_normals(row, answer(vertex.normal));
#endif
    store_positions(row, answer(vertex.position));
}
