#version 330 core

uniform mat4 view_projection;
in mat4 model;
in vec3 tint;
out vec3 position;
out vec3 color;

// A cube as one strip of triangles. Each number's three bits are a corner's x, y and z.
const int STRIP[14] = int[](6, 7, 4, 5, 1, 7, 3, 6, 2, 4, 0, 1, 2, 3);

void main() {
    vec3 corner = vec3(ivec3(STRIP[gl_VertexID]) >> ivec3(0, 1, 2) & 1) - 0.5;
    position = (model * vec4(corner, 1.0)).xyz;
    color = tint;
    gl_Position = view_projection * vec4(position, 1.0);
}
