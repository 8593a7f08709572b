#version 330 core

in vec3 position;
in vec3 color;
out vec4 pixel;

void main() {
    vec3 normal = normalize(cross(dFdx(position), dFdy(position)));
    pixel = vec4(color * (0.72 + 0.33 * dot(normal, vec3(-0.35, 0.8, 0.49))), 1.0);
}
