// Four or eight floats as a storage block holds them. llvmpipe stores one component of one lane at
// a time, whatever its size, so if WIDE they go in pairs, as doubles that nothing computes with.

#if WIDE
#define Four dvec2
#define Eight dvec4
dvec2 four(vec4 v) {
    return dvec2(packDouble2x32(floatBitsToUint(v.xy)), packDouble2x32(floatBitsToUint(v.zw)));
}
dvec4 eight(vec4 a, vec4 b) { return dvec4(four(a), four(b)); }
#else
#define Four vec4
#define Eight mat2x4
vec4 four(vec4 v) { return v; }
mat2x4 eight(vec4 a, vec4 b) { return mat2x4(a, b); }
#endif
