#version 330 core

uniform sampler2D lettering;
in vec2 texcoord;
out vec4 pixel;

void main() {
    float ink = texture(lettering, texcoord).r;
    pixel = vec4(mix(vec3(0.91, 0.92, 0.94), vec3(0.11, 0.15, 0.2), ink), max(ink, 0.85));
}
