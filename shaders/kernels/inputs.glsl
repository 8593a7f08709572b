// How every shader reads a buffer. INPUT(vec4, keys) declares the function vec4 keys(int row);
// INDEX_INPUT does the same for integers. To try another kind of storage, change this file and
// gpuquat/gl/texels.py.

#if PAGE_WIDTH
// Some input is longer than a buffer texture may be, so all come folded into 2D textures.
#define FLOATS sampler2D
#define INTS isampler2D
#define TEXEL(texels, i) texelFetch(texels, ivec2((i) % PAGE_WIDTH, (i) / PAGE_WIDTH), 0)
#else
#define FLOATS samplerBuffer
#define INTS isamplerBuffer
#define TEXEL(texels, i) texelFetch(texels, i)
#endif

#define INPUT(type, name) \
    uniform FLOATS name##_texels; type name(int row) { return load_##type(name##_texels, row); }
#define INDEX_INPUT(type, name) \
    uniform INTS name##_texels; type name(int row) { return type(TEXEL(name##_texels, row)); }

float load_float(FLOATS texels, int i) { return TEXEL(texels, i).x; }
vec2 load_vec2(FLOATS texels, int i) { return TEXEL(texels, i).xy; }
vec4 load_vec4(FLOATS texels, int i) { return TEXEL(texels, i); }

vec3 load_vec3(FLOATS texels, int i) {
#if RGB_TEXELS
    return TEXEL(texels, i).xyz;
#else
    return vec3(TEXEL(texels, 3 * i).x, TEXEL(texels, 3 * i + 1).x, TEXEL(texels, 3 * i + 2).x);
#endif
}

// Non-square matrices are lists of vectors, stored one after the other.
mat2x3 load_mat2x3(FLOATS texels, int i) {
    return mat2x3(load_vec3(texels, 2 * i), load_vec3(texels, 2 * i + 1));
}

mat2x4 load_mat2x4(FLOATS texels, int i) {
    return mat2x4(TEXEL(texels, 2 * i), TEXEL(texels, 2 * i + 1));
}

mat3x4 load_mat3x4(FLOATS texels, int i) {
    return mat3x4(TEXEL(texels, 3 * i), TEXEL(texels, 3 * i + 1), TEXEL(texels, 3 * i + 2));
}

// Square matrices are stored row by row, as NumPy has them.
mat3 load_mat3(FLOATS texels, int i) {
    return transpose(mat3(
        load_vec3(texels, 3 * i), load_vec3(texels, 3 * i + 1), load_vec3(texels, 3 * i + 2)));
}

mat4 load_mat4(FLOATS texels, int i) {
    return transpose(mat4(
        TEXEL(texels, 4 * i), TEXEL(texels, 4 * i + 1),
        TEXEL(texels, 4 * i + 2), TEXEL(texels, 4 * i + 3)));
}

// For a matrix whose last row is known to be (0, 0, 0, 1), which then is never fetched.
mat4 affine(mat4 m) { return mat4(mat4x3(m)); }
