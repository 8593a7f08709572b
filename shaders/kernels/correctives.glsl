// A body's rest positions with its pose correctives: a product of two dense matrices. A row is an
// octet: eight of one instance's coordinates. A task makes the same row for POSES instances, and
// `block_count` neighbouring tasks read the same displacements, so those come from memory only once.

INPUT(mat2x4, coordinates)
// Each octet has nine displacements per joint.
INPUT(mat2x4, displacements)
INPUT(mat3x4, weights)
OUTPUT(mat2x4, corrected)

uniform int instance_count;
uniform int pair_count;
uniform int octet_count;
uniform int block_count;

void kernel(int task) {
    int run = quotient(task, block_count), group = quotient(run, octet_count);
    int octet = run - group * octet_count, first = POSES * (task + (group - run) * block_count);
    mat2x4 sums[POSES];
    for (int pose = 0; pose < POSES; pose++) sums[pose] = mat2x4(0.0);
    int pair = 0;
    do {
        mat2x4 nine[9];
        for (int n = 0; n < 9; n++) nine[n] = displacements(9 * (octet * pair_count + pair) + n);
        for (int pose = 0; pose < POSES; pose++) {
            mat3x4 w = weights(min(first + pose, instance_count - 1) * pair_count + pair);
            for (int n = 0; n < 9; n++) sums[pose] += w[n / 3][n % 3] * nine[n];
        }
    } while (++pair < pair_count);
    for (int pose = 0; pose < POSES; pose++) {
        if (first + pose < instance_count) {
            store_corrected((first + pose) * octet_count + octet, coordinates(octet) + sums[pose]);
        }
    }
}
