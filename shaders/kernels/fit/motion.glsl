// The end of a fit: the least rotation from one line to the other, then the twist about that.

#include "pairs.glsl"

INPUT(vec3, twists)
OUTPUT(vec4, rotations)

#if CENTRED
// What the host took off the points.
INPUT(vec3, pivots_a)
INPUT(vec3, pivots_b)
OUTPUT(vec3, translations)
OUTPUT(vec3, scales)

uniform ivec2 pivots_a_run;
uniform ivec2 pivots_b_run;
uniform bool scaled;
#endif

// What points this near to a line say of the twist about it is rounding: the line is known to 3e-7.
const float ON_THE_LINE = 5e-7;

void kernel(int row) {
    Lines l = lines_in(finite(lines(row)));
    vec3 twist = finite(twists(row));
    float twist_size = gq_length(vec3(twist.xy, 0.0));
    vec2 phase = twist_size > ON_THE_LINE * twist.z ? twist.xy / twist_size : vec2(1.0, 0.0);
    vec3 hinge = gq_normal_to(l.b, l.a), twisted = mat2x3(hinge, cross(l.a, hinge)) * phase;
    mat3 start = mat3(l.b, hinge, cross(l.b, hinge)), end = mat3(l.a, twisted, cross(l.a, twisted));
    vec4 rotation = gq_from_basis(end * transpose(start));
#if CENTRED
    Centroids s = centroids_in(set_centroids(row));
    float unit_a = gq_rescaler(s.largest_a), unit_b = gq_rescaler(s.largest_b);
    float scale = scaled && l.variance > 0.0 ? (l.agreement + twist_size) / l.variance * (unit_b / unit_a) : 1.0;
    vec3 centre_a = pivots_a(broadcast_item(pivots_a_run, row)) + (s.centre_a + l.mean_a / unit_a);
    vec3 centre_b = pivots_b(broadcast_item(pivots_b_run, row)) + (s.centre_b + l.mean_b / unit_b);
    vec3 translation = finite(centre_a - finite(scale) * gq_rotate(rotation, finite(centre_b)));
    store_translations(row, answer(translation));
    store_scales(row, answer(vec3(scale)));
#else
    answerable = answerable && l.agreement > 0.0;
#endif
    store_rotations(row, answer(rotation));
}
