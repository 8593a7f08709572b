// Trigonometry of known accuracy. GLSL promises none, and llvmpipe's acos is off by 1.6e-4.
#ifndef GQ_SCALAR
#define GQ_SCALAR

#ifdef GL_ES
precision highp float;
precision highp int;
#endif

const float GQ_PI = 3.14159265358979;
// The smallest normal float. Cards may flush anything less to zero.
const float GQ_TINY = 1.1754944e-38;

// GLSL need not make NaN or notice it, so both go by the bits.
float gq_nan() { return uintBitsToFloat(0x7FC00000u); }

bool gq_is_finite(vec4 v) {
    const uint exponent = 0x7F800000u;
    return all(notEqual(floatBitsToUint(v) & exponent, uvec4(exponent)));
}

// The same number, which must be worked out before it is used. A compiler may regroup sums as if
// they were exact, and GLSL 330 has no `precise`; but no sum can be regrouped across a minimum.
float gq_settled(float x) { return min(x, 3.0e38); }

// (sin x, cos x), within 1e-7 for |x| up to 1e4.
vec2 gq_sincos(float x) {
    // Take off k quarter turns. Pi / 2 is in three parts, the first two short enough that their
    // products with k are exact.
    float k = floor(x * (2.0 / GQ_PI) + 0.5);
    float r = gq_settled(gq_settled(x - k * 1.5703125) - k * 4.837512969970703e-4);
    r = clamp(r - k * 7.549789948768648e-8, -0.79, 0.79);
    float r2 = r * r;
    float s = r + r * r2 * (-1.666665423e-1 + r2 * (8.332131495e-3 - r2 * 1.951083875e-4));
    float c = 1.0 + r2 * (-0.5 + r2 * (4.166662067e-2 + r2 * (-1.388667796e-3 + r2 * 2.43822511e-5)));
    float quadrant = k - 4.0 * floor(0.25 * k);
    vec2 rotated = (quadrant == 1.0 || quadrant == 3.0) ? vec2(c, -s) : vec2(s, c);
    return quadrant >= 2.0 ? -rotated : rotated;
}

// The angle of the point (x, y), within 3e-7, and within 2e-7 of itself near 0. The origin gives 0.
float gq_atan2(float y, float x) {
    float r = min(abs(x), abs(y)) / max(max(abs(x), abs(y)), GQ_TINY);
    float r2 = r * r;
    float tail = -7.552212413e-2 + r2 * (4.321183639e-2 + r2 * (-1.636791159e-2 + r2 * 2.920687787e-3));
    tail = -3.333315274e-1 + r2 * (1.999377282e-1 + r2 * (-1.421105513e-1 + r2 * (1.066600385e-1 + r2 * tail)));
    float angle = r + r * r2 * tail;
    if (abs(y) > abs(x)) angle = 0.5 * GQ_PI - angle;
    if (x < 0.0) angle = GQ_PI - angle;
    return y < 0.0 ? -angle : angle;
}

#endif
