// Skinning. Make one palette entry per joint from its world transform times its inverse bind matrix,
// sum a vertex's entries by weights that add up to 1, and apply the sum.
#ifndef GQ_SKINNING
#define GQ_SKINNING

#include "dual_quat.glsl"

// Transforms by the inverse transpose. A normal that the matrix flattens to nothing is left as it is.
vec3 gq_transform_normal(mat3 m, vec3 normal) {
    // Sizes are sums here, which cost llvmpipe a third of what maxima do.
    const vec3 ones = vec3(1.0);
    m *= gq_rescaler(dot(abs(m[0]) + abs(m[1]) + abs(m[2]), ones));
    vec3 middle = cross(m[2], m[0]);
    vec3 result = cross(m[1], normal.x * m[2] - normal.z * m[0]) + normal.y * middle;  // By the cofactors.
    result = dot(abs(result), ones) < GQ_TINY ? normal : dot(m[1], middle) < 0.0 ? -result : result;
    float size = dot(abs(result), ones);
    return size < GQ_TINY ? result : normalize(result * gq_rescaler(size));
}

// Linear blend. An entry is the top three rows of the matrix.

mat3x4 gq_lbs_entry(mat4 transform) { return mat3x4(transpose(transform)); }

mat3x4 gq_lbs_add(mat3x4 sum, mat3x4 entry, float weight) { return sum + entry * weight; }

vec3 gq_lbs_position(mat3x4 sum, vec3 position) { return vec4(position, 1.0) * sum; }

vec3 gq_lbs_normal(mat3x4 sum, vec3 normal) {
    return gq_transform_normal(transpose(mat3(sum)), normal);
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

#endif
