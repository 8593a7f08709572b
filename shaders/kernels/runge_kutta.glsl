// The rotation from the sample before to this one. The equation is linear in q, so a step from the
// identity is the factor for a step from any q, and all steps can be taken at once.

#include "answers.glsl"
#include "tracks.glsl"

INPUT(vec3, rates)
// For each interval: four samples, the weights of their cubic at its middle, and its length.
INDEX_INPUT(ivec4, stencils)
INPUT(vec4, stencil_weights)
INPUT(float, spans)
OUTPUT(vec4, steps)

vec3 rate(int row, int index) { return finite(rates(row_at(row, index, count))); }

vec4 slope(vec4 q, vec3 rotvec) {
    vec4 half_rotvec = vec4(0.5 * rotvec, 0.0);
    return BODY_FRAME != 0 ? gq_multiply(q, half_rotvec) : gq_multiply(half_rotvec, q);
}

void kernel(int row) {
    int interval = axis_index(row) - 1;
    vec4 q = GQ_IDENTITY;
    if (interval >= 0) {
        float dt = spans(interval);
        ivec4 samples = stencils(interval);
        vec4 weights = stencil_weights(interval);
        vec3 middle = vec3(0.0);
        for (int n = 0; n < 4; n++) middle += weights[n] * rate(row, samples[n]);
        vec4 k1 = slope(q, rate(row, interval) * dt);
        vec4 k2 = slope(q + 0.5 * k1, middle * dt);
        vec4 k3 = slope(q + 0.5 * k2, middle * dt);
        vec4 k4 = slope(q + k3, rate(row, interval + 1) * dt);
        q = unit(q + (k1 + 2.0 * (k2 + k3) + k4) / 6.0);
    }
    store_steps(row, answer(q));
}
