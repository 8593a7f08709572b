// Rows of an array with one axis of interest, which has `count` places, `stride` rows apart.

uniform int count;
uniform int stride;

int place_of(int row) { return row / stride % count; }

// The row at `place` on the same track, in an array whose axis has `places` places.
int row_at(int row, int place, int places) {
    return (row / stride / count * places + place) * stride + row % stride;
}
