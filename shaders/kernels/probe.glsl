// The least that every kernel relies on: each row is read, and written to its own row.

INPUT(vec3, given)
OUTPUT(vec3, doubled)

void kernel(int row) { store_doubled(row, 2.0 * given(row)); }
