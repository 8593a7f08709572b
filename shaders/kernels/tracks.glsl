// Rows of an array with one axis of interest, which has `count` places, `stride` rows apart.

uniform int count;
uniform int stride;

// Which item a broadcast operand has for a row. `run` holds the rows that share one, and how many there are.
int spread(ivec2 run, int row) {
    int item = quotient(row, run.x);
    return item - quotient(item, run.y) * run.y;
}

int place_of(int row) { return spread(ivec2(stride, count), row); }

// The row at `place` on the same track, in an array whose axis has `places` places.
int row_at(int row, int place, int places) {
    int outer = quotient(row, stride);
    return (quotient(outer, count) * places + place - outer) * stride + row;
}
