// Rows of an array with one axis of interest, which has `count` items, `stride` rows apart.

uniform int count;
uniform int stride;

// A row's item in a broadcast operand. `run` is the number of rows per item, and the number of items.
int broadcast_item(ivec2 run, int row) {
    int item = quotient(row, run.x);
    return item - quotient(item, run.y) * run.y;
}

int axis_index(int row) { return broadcast_item(ivec2(stride, count), row); }

// The row at `index` on the same track, in an array whose axis is `size` long.
int row_at(int row, int index, int size) {
    int outer = quotient(row, stride);
    return (quotient(outer, count) * size + index - outer) * stride + row;
}

#define spread broadcast_item
#define place_of axis_index
