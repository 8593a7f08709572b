uniform mat4 view_projection;
uniform mat3 level;
uniform vec3 centre;
uniform vec3 eye;
uniform float radius;
uniform float model_size;

out vec3 position;

const vec2 CORNERS[6] = vec2[](
    vec2(-1, -1), vec2(-1, 1), vec2(1, 1), vec2(-1, -1), vec2(1, 1), vec2(1, -1));

void main() {
    // From below there is no ground. It lies a little low, so that a rug on it does not flicker.
    vec2 corner = dot(eye - centre, level[1]) > 0.0 ? radius * CORNERS[gl_VertexID] : vec2(0.0);
    position = centre + level * vec3(corner.x, -1e-3 * model_size, corner.y);
    gl_Position = view_projection * vec4(position, 1.0);
}
