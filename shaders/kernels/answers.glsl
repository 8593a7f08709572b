// A row with no answer comes back as NaN. GLSL need not pass NaN along, so a kernel admits each
// operand through one of these functions, and puts its results through `answer`.

#include "../lib/dual_quat.glsl"

bool answerable = true;

vec4 finite(vec4 v) { answerable = answerable && gq_is_finite(v); return v; }
float finite(float v) { return finite(vec4(v)).x; }
vec2 finite(vec2 v) { return finite(v.xyyy).xy; }
vec3 finite(vec3 v) { return finite(v.xyzz).xyz; }
mat2x3 finite(mat2x3 m) { return mat2x3(finite(m[0]), finite(m[1])); }
mat2x4 finite(mat2x4 m) { return mat2x4(finite(m[0]), finite(m[1])); }
mat3x4 finite(mat3x4 m) { return mat3x4(finite(m[0]), finite(m[1]), finite(m[2])); }
mat3 finite(mat3 m) { return mat3(finite(m[0]), finite(m[1]), finite(m[2])); }
mat4 finite(mat4 m) { return mat4(finite(m[0]), finite(m[1]), finite(m[2]), finite(m[3])); }

vec4 nonzero(vec4 v) { answerable = answerable && gq_largest(v) >= GQ_TINY; return finite(v); }
vec3 nonzero(vec3 v) { return nonzero(v.xyzz).xyz; }
mat2x4 nonzero(mat2x4 dq) { return mat2x4(nonzero(dq[0]), finite(dq[1])); }

// Normalising rounds each part again, which turns a rotation a little. One that is of unit length
// but for its own rounding is better left as it is.
bool is_unit(vec4 q) { return abs(dot(q, q) - 1.0) < 1.5e-7; }

vec4 unit(vec4 q) { return is_unit(nonzero(q)) ? q : normalize(q * gq_rescaler(gq_largest(q))); }
vec3 unit(vec3 v) { return unit(vec4(v, 0.0)).xyz; }

mat2x4 unit(mat2x4 dq) {
    vec4 real = unit(dq[0]), dual = finite(dq[1]) / (is_unit(dq[0]) ? 1.0 : gq_norm(dq[0]));
    return mat2x4(real, dual - real * dot(real, dual));
}

vec4 answer(vec4 v) { return answerable ? v : vec4(gq_nan()); }
float answer(float v) { return answer(vec4(v)).x; }
vec3 answer(vec3 v) { return answer(v.xyzz).xyz; }
mat2x3 answer(mat2x3 m) { return mat2x3(answer(m[0]), answer(m[1])); }
mat2x4 answer(mat2x4 m) { return mat2x4(answer(m[0]), answer(m[1])); }
mat3x4 answer(mat3x4 m) { return mat3x4(answer(m[0]), answer(m[1]), answer(m[2])); }
mat3 answer(mat3 m) { return mat3(answer(m[0]), answer(m[1]), answer(m[2])); }
mat4 answer(mat4 m) { return mat4(answer(m[0]), answer(m[1]), answer(m[2]), answer(m[3])); }

// A question with no answer gets a no.
float verdict(float yes) { return answerable ? yes : 0.0; }
