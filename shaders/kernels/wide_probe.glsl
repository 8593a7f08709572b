// Stores the bits that it is given, the wide way.

#include "wide.glsl"

layout(local_size_x = 1) in;
layout(std430, binding = 0) writeonly buffer echo { Eight first; Four second; };

uniform uvec4 a, b, c;

void main() {
    first = eight(uintBitsToFloat(a), uintBitsToFloat(b));
    second = four(uintBitsToFloat(c));
}
