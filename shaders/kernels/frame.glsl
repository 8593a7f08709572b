// This makes `void kernel(int row)` into a compute shader or a vertex shader.
// OUTPUT(vec4, result) declares store_result(int row, vec4 value).

#include "inputs.glsl"

uniform int first_row;
uniform int first_task;
uniform int end_task;

// A task is a row, unless the kernel is run in groups.
void kernel(int task);

// n / d for n >= 0. llvmpipe divides integers one lane at a time, but floats all at once. Each
// estimate is made to fall short: the first by up to 3,000, the second by up to 1.
int quotient(int n, int d) {
    float reciprocal = 0.999999 / float(d);
    int q = int(float(n) * reciprocal);
    q += int(float(n - q * d) * reciprocal);
    return q + int(n - q * d >= d);
}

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

#include "wide.glsl"

// A storage block pads vec3 to 16 bytes, but not a struct of three floats.
struct Triple { float x, y, z; };
struct TriplePair { Triple a, b; };
struct TripleTrio { Triple a, b, c; };
struct Twelve { Four a, b, c; };
struct Sixteen { Eight a, b; };

#define UNPADDED_float float
#define UNPADDED_vec3 Triple
#define UNPADDED_vec4 Four
#define UNPADDED_mat2x3 TriplePair
#define UNPADDED_mat2x4 Eight
#define UNPADDED_mat3x4 Twelve
#define UNPADDED_mat3 TripleTrio
#define UNPADDED_mat4 Sixteen

float unpadded(float value) { return value; }
Triple unpadded(vec3 value) { return Triple(value.x, value.y, value.z); }
Four unpadded(vec4 value) { return four(value); }
TriplePair unpadded(mat2x3 m) { return TriplePair(unpadded(m[0]), unpadded(m[1])); }
Eight unpadded(mat2x4 m) { return eight(m[0], m[1]); }
Twelve unpadded(mat3x4 m) { return Twelve(four(m[0]), four(m[1]), four(m[2])); }
TripleTrio unpadded(mat3 m) { return TripleTrio(unpadded(m[0]), unpadded(m[1]), unpadded(m[2])); }
Sixteen unpadded(mat4 m) { return Sixteen(eight(m[0], m[1]), eight(m[2], m[3])); }

#define OUTPUT(type, name) \
    layout(std430) restrict writeonly buffer name##_block { UNPADDED_##type name##_rows[]; }; \
    void store_##name(int row, type value) { name##_rows[row - first_row] = unpadded(stored(value)); }

layout(local_size_x = GROUP_SIZE) in;

// The LANES invocations that run together take neighbouring tasks, and move on together.
void main() {
    int id = int(gl_GlobalInvocationID.x), lane = id & (LANES - 1);
    int task = first_task + (id - lane) * TASKS_PER_INVOCATION + lane;
    int end = min(task + LANES * TASKS_PER_INVOCATION, end_task);
    if (task >= end) return;
    do {
        kernel(task);
        task += LANES;
    } while (TASKS_PER_INVOCATION > 1 && task < end);
}

#else

#define OUTPUT(type, name) \
    out type name##_row; void store_##name(int row, type value) { name##_row = stored(value); }

void main() {
    kernel(first_task + gl_VertexID);
}

#endif
