// Surfaces are lit in the sun's axes, where +z is towards the sun and +x is level. Every light is
// then a constant, which saves a software renderer a tenth of a picture's time.

uniform mat4 sun_projection;
uniform float shadow_texel;
uniform bool shadows;
uniform vec3 to_sun;
uniform vec3 eye;
uniform mat3 level;  // The axes of the ground: across, up, and to the front.

vec3 in_studio(vec3 direction) {
    vec3 across = normalize(cross(level[1], to_sun));
    return direction * mat3(across, cross(to_sun, across), to_sun);
}

// Where a point is in the shadow map, and in w, how its depth changes a texel nearer to the sun.
vec4 in_shadow_map(vec3 position) {
    vec3 point = (sun_projection * vec4(position, 1.0)).xyz, lift = mat3(sun_projection) * to_sun;
    return shadows ? 0.5 * vec4(point + 1.0, lift.z * shadow_texel) : vec4(-1.0);
}
