// gpuquat's quaternion library, for GLSL 330 and GLSL ES 300 or later. MIT licence.
// Quaternions are vec4 (x, y, z, w); angles are radians; rotations are active and right-handed.

#include "interpolation.glsl"
