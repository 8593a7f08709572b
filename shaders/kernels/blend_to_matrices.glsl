// A blend as matrices, with no local pose stored in between.

#include "blend.glsl"
#include "local_matrix.glsl"
