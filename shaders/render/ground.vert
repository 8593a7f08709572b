uniform mat4 view_projection;
uniform mat3 level;
uniform vec3 centre;
uniform float radius;

out vec3 position;

const vec2 CORNERS[6] = vec2[](
    vec2(-1, -1), vec2(-1, 1), vec2(1, 1), vec2(-1, -1), vec2(1, 1), vec2(1, -1));

void main() {
    position = centre + radius * (level * vec3(CORNERS[gl_VertexID].x, 0.0, CORNERS[gl_VertexID].y));
    gl_Position = view_projection * vec4(position, 1.0);
}
