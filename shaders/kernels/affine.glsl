// Affine matrices as their first three rows.

// Every way of posing multiplies with this, from the roots down, so all of them round alike.
mat3x4 under(mat3x4 parent, mat3x4 child) { return mat4(child) * parent; }

mat3x4 rows_of(mat4 m) { return transpose(mat4x3(m)); }
