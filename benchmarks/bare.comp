#version 430
// The least that moderngl can do for one slerp.

LIBRARY

layout(local_size_x = 1) in;
layout(std430, binding = 0) buffer Pair { vec4 a, b; };

void main() { a = gq_slerp(a, b, 0.3); }
