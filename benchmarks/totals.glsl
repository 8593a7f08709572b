// Every component is used, so that the compiler can drop no read of a limit kernel.

float total(float v) { return v; }
float total(vec3 v) { return v.x + v.y + v.z; }
float total(vec4 v) { return v.x + v.y + v.z + v.w; }
float total(mat2x3 m) { return total(m[0] + m[1]); }
float total(mat2x4 m) { return total(m[0] + m[1]); }
float total(mat3 m) { return total(m[0] + m[1] + m[2]); }
float total(mat4 m) { return total(m[0] + m[1] + m[2] + m[3]); }
