#version 330 core
#include "quat"

uniform mat4 view_projection;
in vec4 orientation;
in vec3 centre;
out vec3 position;
out vec3 color;

// A thin wedge, as one strip of triangles.
const vec3 CORNERS[4] = vec3[](
    vec3(0.0, 0.0, 0.9), vec3(0.45, 0.0, -0.5), vec3(-0.45, 0.0, -0.5), vec3(0.0, 0.35, -0.5));

void main() {
    position = centre + gq_rotate(orientation, CORNERS[gl_VertexID % 4]);
    // The colour says which way the body points.
    color = vec3(0.6, 0.56, 0.55) + vec3(0.4, 0.25, 0.35) * gq_rotate(orientation, vec3(0.0, 0.0, 1.0));
    gl_Position = view_projection * vec4(position, 1.0);
}
