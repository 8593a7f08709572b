// Two reductions of a set of dual quaternions. The first finds the real part and the weight of the
// HEAVIEST, or the earliest of those. The second sums them all by weight, with that one's sign.

#define STATE mat2x4

INPUT(mat2x4, motions)
INPUT(mat2x4, heaviest)
INPUT(mat2x4, partials)
OUTPUT(mat2x4, totals)

#include "reduce.glsl"

#if HEAVIEST

void begin(int set) {}

mat2x4 term(int item, float weight) { return mat2x4(unit(motions(item)[0]), vec4(finite(weight))); }

mat2x4 merge(mat2x4 earlier, mat2x4 later) { return later[1].x > earlier[1].x ? later : earlier; }

#else

mat2x4 pivot;

void begin(int set) { pivot = finite(heaviest(set)); }

mat2x4 term(int item, float weight) {
    mat2x4 dq = unit(motions(item));
    return dq * ((dot(dq[0], pivot[0]) < 0.0 ? -weight : weight) / pivot[1].x);
}

mat2x4 merge(mat2x4 earlier, mat2x4 later) { return earlier + later; }

#endif
