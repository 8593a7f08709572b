// A faint grid and the model's shadow, fading into whatever is behind. It hides what is below it.

#include "lighting.glsl"

uniform bool shadow_only;

in vec2 from_centre;
in vec2 cell;
in vec4 in_map;

void main() {
    vec2 blur = fwidth(cell);
    vec2 lines = 1.0 - min(abs(fract(cell + 0.5) - 0.5) / blur, 1.0);
    // Lines closer than a few pixels would shimmer.
    float grid = max(lines.x, lines.y) * (1.0 - smoothstep(0.08, 0.3, max(blur.x, blur.y)));
    float shadow = 1.0 - sunlight(in_map, UP, 3, 1.0);
    float fade = 1.0 - smoothstep(0.15, 1.0, length(from_centre));
    float darkness = fade * ((shadow_only ? 0.0 : 0.13 * grid) + 0.28 * shadow);
    pixel = PASS == COLOR ? vec4(0.08, 0.12, 0.22, 1.0) * darkness : vec4(0.0);
}
