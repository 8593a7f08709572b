#include "studio_axes.glsl"

uniform mat4 view_projection;
uniform vec3 centre;
uniform float radius;
uniform float tile;
uniform float model_size;

out vec2 from_centre;  // In radii.
out vec2 cell;
out vec4 in_map;

const vec2 CORNERS[6] = vec2[](
    vec2(-1, -1), vec2(-1, 1), vec2(1, 1), vec2(-1, -1), vec2(1, 1), vec2(1, -1));

void main() {
    // From below there is no ground. It lies a little low, so that a rug on it does not flicker.
    from_centre = dot(eye - centre, level[1]) > 0.0 ? CORNERS[gl_VertexID] : vec2(0.0);
    vec3 position = centre + level * vec3(radius * from_centre.x, -1e-3 * model_size, radius * from_centre.y);
    cell = (position * level).xz / tile;
    in_map = in_shadow_map(position);
    gl_Position = view_projection * vec4(position, 1.0);
}
