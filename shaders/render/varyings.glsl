// What a mesh's vertex shader gives to `mesh.frag`. Define VARYING as `out` or `in` first.

VARYING vec3 position;
VARYING vec3 normal;
VARYING vec4 texcoord;  // Both sets.
VARYING vec4 color;
VARYING float mirrored;  // 1 if the winding is reversed, and otherwise 0.
#if NORMAL_MAP
VARYING vec4 tangent;
#endif
#if HEAT
VARYING float heat;
#endif

// `light_vertex` of `light_vertex.glsl` makes these from those above.
VARYING vec3 to_eye;
VARYING vec3 studio_normal;
VARYING vec4 in_map;
#if NORMAL_MAP
VARYING vec4 studio_tangent;
#endif
