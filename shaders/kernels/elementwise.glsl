// The frame around element-wise functions. gpuquat/ops/codegen.py writes the two includes that
// are not files: the buffers, and one call of the library for each step of the expression.

#include "answers.glsl"

// Where a broadcast operand keeps this row, for one run of axes that it has in full.
// `run` holds the rows that share an item, the items in the run, and the operand's stride.
int offset_in(ivec3 run, int row) {
    int item = quotient(row, run.x);
    return (item - quotient(item, run.y) * run.y) * run.z;
}

#include "generated/buffers"

void kernel(int row) {
#include "generated/steps"
}
