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
