// Each rotation moves onto a parabola, fitted under a Gaussian to the sums of the steps around it.
// Time, u, is in deviations of the Gaussian. reference/smoothing.py derives the weights.

#include "answers.glsl"
#include "tracks.glsl"

INPUT(vec4, rotations)
INPUT(vec4, steps)
// For each time: how many samples its window has before and after it; the time since the last.
INDEX_INPUT(ivec2, reaches)
INPUT(float, spans)
OUTPUT(vec4, smoothed)

const float SLOPE_RIDGE = 1e-9, CURVE_RIDGE = 0.02;

// The weighted sums of u^0; of u^1 to u^4; and of the path times u^0, u^1 and u^2.
float total;
vec4 moments;
mat3 path_moments;

void add_samples(int row, int index, int direction, int reach) {
    float u = 0.0;
    vec3 path = vec3(0.0);
    vec4 last = steps(row);
    for (int n = 1; n <= reach; n++) {
        vec4 next = steps(row + direction * n * stride);
        // A step and a span belong to the later of their two samples.
        path += direction > 0 ? next.xyz : -last.xyz;
        u += direction > 0 ? spans(index + n) : -spans(index + 1 - n);
        float weight = next.w * exp(-0.5 * u * u);
        total += weight;
        moments += weight * u * vec4(1.0, u, u * u, u * u * u);
        path_moments += outerProduct(path, weight * vec3(1.0, u, u * u));
        last = next;
    }
}

vec3 fit_weights() {
    vec4 m = moments / total;
    float mean = m.x, variance = m.y - mean * mean + SLOPE_RIDGE;
    float slope = (m.z - mean * m.y) / variance, offset = m.y - slope * mean;
    float linear = -mean / variance;
    float quadratic = -offset / (m.w - slope * m.z - offset * m.y + CURVE_RIDGE);
    return vec3(1.0 - linear * mean - quadratic * offset, linear - quadratic * slope, quadratic) / total;
}

void kernel(int row) {
    int index = axis_index(row);
    total = 1.0, moments = vec4(0.0), path_moments = mat3(0.0);
    add_samples(row, index, -1, reaches(index).x);
    add_samples(row, index, 1, reaches(index).y);
    store_smoothed(row, answer(gq_apply_delta(finite(rotations(row)), path_moments * fit_weights())));
}
