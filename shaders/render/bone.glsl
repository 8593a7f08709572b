// A bone is an octahedron of 24 vertices, widest near the joint that moves it.

#include "../lib/vector.glsl"

vec3 bone_corner(int vertex, mat4 joint, vec3 end, float model_size, bool on_top) {
    int face = vertex / 3 % 8, corner = vertex % 3;
    vec3 start = joint[3].xyz, along = end - start;
    // The sides rotate with the joint, so that its twist shows.
    vec3 direction = gq_unit(along, vec3(0.0));
    bool along_x = abs(dot(direction, gq_unit(joint[0].xyz, vec3(0.0)))) > 0.8;
    vec3 side = gq_normal_to(along, along_x ? joint[2].xyz : joint[0].xyz);
    float angle = float(face + corner) * 0.5 * GQ_PI;
    float width = min(0.22 * length(along), (on_top ? 0.009 : 0.017) * model_size);
    vec3 waist = 0.2 * along + width * (side * cos(angle) + cross(direction, side) * sin(angle));
    return start + (corner > 0 ? waist : face < 4 ? vec3(0.0) : along);
}

vec3 bone_albedo(bool chosen, bool on_top) {
    return chosen ? vec3(1.0) : on_top ? vec3(0.1, 0.75, 1.0) : vec3(0.9, 0.2, 0.08);
}

// Squeezed against the near plane, bones are in front of the mesh but still hide each other.
vec4 bone_clip(vec4 clip, bool on_top) {
    return vec4(clip.xy, on_top ? mix(-clip.w, clip.z, 0.05) : clip.z, clip.w);
}
