// What turns `void kernel(int row)` into a compute shader or a vertex shader.
// OUTPUT(vec4, result) declares store_result(int row, vec4 value), for the kernel's own row.

#include "inputs.glsl"

uniform int first_row;
uniform int end_row;

void kernel(int row);

// The layout in memory, as load_* in inputs.glsl expects it.
float stored(float value) { return value; }
vec3 stored(vec3 value) { return value; }
vec4 stored(vec4 value) { return value; }
mat2x3 stored(mat2x3 value) { return value; }
mat2x4 stored(mat2x4 value) { return value; }
mat3x4 stored(mat3x4 value) { return value; }
mat3 stored(mat3 value) { return transpose(value); }
mat4 stored(mat4 value) { return transpose(value); }

#if COMPUTE

// A storage block pads vec3 to 16 bytes, but not a struct of three floats.
struct Triple { float x, y, z; };
struct TriplePair { Triple a, b; };
struct TripleTrio { Triple a, b, c; };

#define UNPADDED_float float
#define UNPADDED_vec3 Triple
#define UNPADDED_vec4 vec4
#define UNPADDED_mat2x3 TriplePair
#define UNPADDED_mat2x4 mat2x4
#define UNPADDED_mat3x4 mat3x4
#define UNPADDED_mat3 TripleTrio
#define UNPADDED_mat4 mat4

float unpadded(float value) { return value; }
Triple unpadded(vec3 value) { return Triple(value.x, value.y, value.z); }
vec4 unpadded(vec4 value) { return value; }
TriplePair unpadded(mat2x3 m) { return TriplePair(unpadded(m[0]), unpadded(m[1])); }
mat2x4 unpadded(mat2x4 m) { return m; }
mat3x4 unpadded(mat3x4 m) { return m; }
TripleTrio unpadded(mat3 m) { return TripleTrio(unpadded(m[0]), unpadded(m[1]), unpadded(m[2])); }
mat4 unpadded(mat4 m) { return m; }

#define OUTPUT(type, name) \
    layout(std430) restrict writeonly buffer name##_block { UNPADDED_##type name##_rows[]; }; \
    void store_##name(int row, type value) { name##_rows[row - first_row] = unpadded(stored(value)); }

layout(local_size_x = GROUP_SIZE) in;

void main() {
    int row = first_row + int(gl_GlobalInvocationID.x);
    if (row < end_row) kernel(row);
}

#else

#define OUTPUT(type, name) \
    out type name##_row; void store_##name(int row, type value) { name##_row = stored(value); }

void main() {
    kernel(first_row + gl_VertexID);
}

#endif
