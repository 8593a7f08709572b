#version 330 core

out vec2 texcoord;

void main() {
    texcoord = vec2(gl_VertexID & 1, gl_VertexID >> 1);
    gl_Position = vec4(2.0 * texcoord.x - 1.0, 1.0 - 2.0 * texcoord.y, 0.0, 1.0);
}
