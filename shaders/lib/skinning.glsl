// Skinning. Make one palette entry per joint from its world transform times its inverse bind matrix,
// sum a vertex's entries by weights that add up to 1, and apply the sum.
#ifndef GQ_SKINNING
#define GQ_SKINNING

#include "dual_quat.glsl"

// The sum of the parts' magnitudes, which costs llvmpipe a third of what their maximum does.
float gq_size(vec3 v) { return dot(abs(v), vec3(1.0)); }

// The unit vector along v or, if that is zero, along `otherwise`.
vec3 gq_direction(vec3 v, vec3 otherwise) {
    v = gq_size(v) < GQ_TINY ? otherwise : v;
    float size = gq_size(v);
    return size < GQ_TINY ? v : normalize(v * gq_rescaler(size));
}

// Transforms by the inverse transpose. A normal that the matrix flattens to nothing is left as it is.
vec3 gq_transform_normal(mat3 m, vec3 normal) {
    m *= gq_rescaler(gq_size(abs(m[0]) + abs(m[1]) + abs(m[2])));
    vec3 middle = cross(m[2], m[0]);
    vec3 result = cross(m[1], normal.x * m[2] - normal.z * m[0]) + normal.y * middle;  // By the cofactors.
    return gq_direction(dot(m[1], middle) < 0.0 ? -result : result, normal);
}

// A tangent is as in glTF: a direction, and in w the sign of the bitangent, which a mirror flips.
// A direction that the matrix flattens to nothing is left as it is.
vec4 gq_transform_tangent(mat3 m, vec4 tangent) {
    m *= gq_rescaler(gq_size(abs(m[0]) + abs(m[1]) + abs(m[2])));
    float handedness = dot(m[1], cross(m[2], m[0])) < 0.0 ? -tangent.w : tangent.w;
    return vec4(gq_direction(m * tangent.xyz, tangent.xyz), handedness);
}

// Linear blend. An entry is the top three rows of the matrix.

mat3x4 gq_lbs_entry(mat4 transform) { return mat3x4(transpose(transform)); }

mat3x4 gq_lbs_add(mat3x4 sum, mat3x4 entry, float weight) { return sum + entry * weight; }

vec3 gq_lbs_position(mat3x4 sum, vec3 position) { return vec4(position, 1.0) * sum; }

vec3 gq_lbs_normal(mat3x4 sum, vec3 normal) {
    return gq_transform_normal(transpose(mat3(sum)), normal);
}

vec4 gq_lbs_tangent(mat3x4 sum, vec4 tangent) {
    return gq_transform_tangent(transpose(mat3(sum)), tangent);
}

// Dual quaternion. The matrix is split into a symmetric stretch, which is blended linearly and
// applied first, and a rigid motion. An entry's columns are the real part, the dual part, and the
// stretch's diagonal and off-diagonal (yz, zx, xy).

mat4 gq_dqs_entry(mat4 transform) {
    // A singular value this much smaller than the largest is rounding, and has no sign or direction.
    const float negligible = 1e-6;
    mat3 linear = mat3(transform);
    mat3 m = linear * gq_rescaler(gq_largest(linear));
    mat3 cofactors = gq_cofactors(m);
    float size = gq_frobenius(m), area = gq_frobenius(cofactors);
    // A mirror is a rotation of the negated matrix, and goes into the stretch as a sign.
    if (dot(m[0], cofactors[0]) < -negligible * size * area) m = -m;
    vec4 rotation = GQ_IDENTITY;
    if (area > negligible * size * size) {
        rotation = gq_from_basis(gq_nearest_rotation(m));
        // A thin matrix has noisy cofactors. Refine the rotation until the remainder is symmetric.
        for (int n = 0; n < 2; n++) {
            mat3 left = transpose(gq_to_matrix(rotation)) * m;
            vec3 spin = vec3(left[1].z - left[2].y, left[2].x - left[0].z, left[0].y - left[1].x);
            float trace = left[0].x + left[1].y + left[2].z;
            rotation = normalize(gq_multiply(rotation, vec4(spin, 2.0 * trace)));
        }
    } else if (size > 0.0) {
        // Squashed to a line: rotate the one direction that survives onto it.
        vec3 lengths = vec3(length(m[0]), length(m[1]), length(m[2]));
        vec3 line = lengths.x >= max(lengths.y, lengths.z) ? m[0] : lengths.y >= lengths.z ? m[1] : m[2];
        rotation = gq_from_two_vectors(line * m, line);
    }
    mat2x4 rigid = gq_dual_from_rotation_translation(rotation, transform[3].xyz);
    mat3 s = transpose(gq_to_matrix(rotation)) * linear;
    vec3 shear = 0.5 * vec3(s[1].z + s[2].y, s[2].x + s[0].z, s[0].y + s[1].x);
    return mat4(rigid[0], rigid[1], vec4(s[0].x, s[1].y, s[2].z, 0.0), vec4(shear, 0.0));
}

// `heaviest` is the entry of the vertex's heaviest influence: the others take its sign.
mat4 gq_dqs_add(mat4 sum, mat4 entry, float weight, mat4 heaviest) {
    float aligned = dot(entry[0], heaviest[0]) < 0.0 ? -weight : weight;
    return sum + mat4(entry[0] * aligned, entry[1] * aligned, entry[2] * weight, entry[3] * weight);
}

mat3 gq_dqs_stretch(mat4 sum) {
    vec4 diagonal = sum[2], shear = sum[3];
    return mat3(diagonal.x, shear.z, shear.y, shear.z, diagonal.y, shear.x, shear.y, shear.x, diagonal.z);
}

vec3 gq_dqs_position(mat4 sum, vec3 position) {
    // Both parts of the motion are quadratic in the sum, so one division normalises it.
    vec4 q = sum[0], d = sum[1];
    vec3 p = gq_dqs_stretch(sum) * position;
    vec3 motion = cross(q.xyz, cross(q.xyz, p) + q.w * p + d.xyz) + q.w * d.xyz - d.w * q.xyz;
    return p + motion * (2.0 / dot(q, q));
}

vec3 gq_dqs_normal(mat4 sum, vec3 normal) {
    return gq_rotate(normalize(sum[0]), gq_transform_normal(gq_dqs_stretch(sum), normal));
}

vec4 gq_dqs_tangent(mat4 sum, vec4 tangent) {
    tangent = gq_transform_tangent(gq_dqs_stretch(sum), tangent);
    return vec4(gq_rotate(normalize(sum[0]), tangent.xyz), tangent.w);
}

// A mix of the two methods, as in Maya. Sum the dual quaternion entries twice: as they are, and by
// gq_lbs_add after gq_dqs_to_lbs. Mix the two sums, and apply the result as a linear blend.

// The linear blend entry that does the same as a dual quaternion entry, or as a sum of them.
mat3x4 gq_dqs_to_lbs(mat4 sum) {
    mat3 rows = transpose(gq_to_matrix(normalize(sum[0])) * gq_dqs_stretch(sum));
    vec3 origin = gq_dqs_position(sum, vec3(0.0));
    return mat3x4(vec4(rows[0], origin.x), vec4(rows[1], origin.y), vec4(rows[2], origin.z));
}

// `dqs_weight` is 0 for linear blend, and 1 for dual quaternions.
mat3x4 gq_mix_skinning(mat3x4 lbs_sum, mat4 dqs_sum, float dqs_weight) {
    return lbs_sum * (1.0 - dqs_weight) + gq_dqs_to_lbs(dqs_sum) * dqs_weight;
}

#endif
