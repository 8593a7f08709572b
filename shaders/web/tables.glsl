// WebGL has no buffer textures, so an array is a 2D texture, filled row by row.

#include "../lib/skinning.glsl"

precision highp sampler2D;
precision highp usampler2D;
precision highp sampler2DShadow;

ivec2 texel_of(ivec2 size, int index) { return ivec2(index % size.x, index / size.x); }

vec4 item(sampler2D table, int index) {
    return texelFetch(table, texel_of(textureSize(table, 0), index), 0);
}

// A transform is stored as its top three rows.
mat4 transform_at(sampler2D table, int first) {
    vec4 bottom = vec4(0.0, 0.0, 0.0, 1.0);
    return transpose(mat4(item(table, first), item(table, first + 1), item(table, first + 2), bottom));
}
