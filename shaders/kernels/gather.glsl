// One number of an indexed array. See gpuquat/gl/indexing.py.

INPUT(float, source)
INDEX_INPUT(int, starts)
// A length and a stride for each axis, the last first.
INDEX_INPUT(ivec2, axes)
OUTPUT(float, picked)

void kernel(int row) {
    int rest = row, offset = 0;
    for (int n = 0; n < AXES; n++) {
        ivec2 axis = axes(n);
        int outer = quotient(rest, axis.x);
        offset += (rest - outer * axis.x) * axis.y;
        rest = outer;
    }
    store_picked(row, source(starts(rest) + offset));
}
