// Skins each vertex as it is drawn, with the code of the skinning kernel.

#include "../kernels/inputs.glsl"
#include "../kernels/deform.glsl"
#include "passes.glsl"
#include "light_vertex.glsl"

INPUT(vec4, texcoords)
INPUT(vec4, colors)
INDEX_INPUT(int, palette_joints)

uniform mat4 view_projection;
uniform bool inside_out;
uniform int heat_joint;

// The passes of one picture must agree on depth.
invariant gl_Position;

float weight_on(int joint, int vertex) {
    float total = 0.0;
    for (int n = 0; n < INFLUENCES; n++) {
        int texel = vertex * INFLUENCE_TEXELS + n / 4;
        if (palette_joints(influences(texel)[n % 4]) == joint) total += weights(texel)[n % 4];
    }
    return total;
}

void main() {
    Deformed vertex = deform(gl_InstanceID, gl_VertexID);
    position = vertex.position;
    normal = inside_out ? -vertex.normal : vertex.normal;
    mirrored = float(vertex.mirrored != inside_out);
    texcoord = texcoords(gl_VertexID);
    color = colors(gl_VertexID);
#if NORMAL_MAP
    tangent = vertex.tangent;
#endif
#if HEAT
    heat = weight_on(heat_joint, gl_VertexID);
#endif
    light_vertex();
    gl_Position = view_projection * vec4(position, 1.0);
    gl_PointSize = 3.0;
#if PASS == WIRE
    gl_Position.z -= 4e-5 * gl_Position.w;  // In front of the faces that it outlines.
#endif
}
