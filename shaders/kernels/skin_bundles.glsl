// Skinning for a software renderer, where fetching and storing cost far more than arithmetic.
//
// Eight neighbouring vertices are a bundle. If SHARED, it fetches each joint once for all of them.
// A task takes a strip of bundles through 1 or 2 POSES, and stores their numbers eight at a time.
// The LANES that run together take the same strip in different poses, so none waits for another.
// The loops test at their ends: llvmpipe runs the body of any other once more, masked.
// A zero weight or delta selects rather than multiplies, so that no NaN reaches a neighbour.

#include "answers.glsl"
#include "deform.glsl"

// After the bundles of the mesh comes one of its last eight vertices, to lead into the next pose.
INPUT(mat3x4, bundle_positions)
INPUT(mat3x4, bundle_normals)
INPUT(vec4, bundle_tangents)
// A bundle has a range of shared joints (xy), and one of the morph targets that move it (zw).
INDEX_INPUT(ivec4, ranges)
// A shared joint is a palette entry, a bit for each vertex on which it is the heaviest, and its weight
// on each. Those that are the heaviest on some vertex come first.
INDEX_INPUT(ivec2, shared_entries)
INPUT(vec4, shared_weights)
// The index of a morph weight, and the row of eight deltas that it scales.
INDEX_INPUT(ivec2, bundle_morphs)
INPUT(mat3x4, bundle_position_deltas)
INPUT(mat3x4, bundle_normal_deltas)
INPUT(mat3x4, bundle_tangent_deltas)

uniform int instance_count;
uniform int bundle_count;
uniform int strip_count;
uniform int strip_length;

// Slot n is vertex n % 8 in the pose whose inputs begin at starts[n / 8].
// The compiler merges fetches that are repeated.
#define EACH_SLOT for (int n = 0; n < 8 * POSES; n++)
ivec3 starts[POSES];
vec3 positions[8 * POSES], normals[8 * POSES];
vec4 tangents[8 * POSES];

#define NUMBER(table, row) table(2 * (row) + n / 4 % 2)[n % 4]
#define VECTOR(table, row) one_of_four(table(2 * (row) + n / 4 % 2), n % 4)

vec3 one_of_four(mat3x4 m, int n) {
    return n == 0 ? m[0].xyz : n == 1 ? vec3(m[0].w, m[1].xy) : n == 2 ? vec3(m[1].zw, m[2].x) : m[2].yzw;
}

vec3 scaled(float weight, vec3 delta) { return mix(weight * delta, delta, bvec3(delta == vec3(0.0))); }

void morph(ivec2 range) {
    do {
        // Pass over the targets that these poses leave at zero. The results accumulate, since llvmpipe
        // may overwrite any other value of a lane that has left the loop.
        int row = 0;
        float weights[POSES];
        for (int pose = 0; pose < POSES; pose++) weights[pose] = 0.0;
        bool is_idle;
        do {
            ivec2 pair = bundle_morphs(range.x);
            row = max(row, pair.y);
            is_idle = true;
            for (int pose = 0; pose < POSES; pose++) {
                weights[pose] += mix(0.0, morph_weights(starts[pose].y + pair.x), range.x < range.y);
                is_idle = is_idle && weights[pose] == 0.0;
            }
        } while (++range.x < range.y && is_idle);
        EACH_SLOT {
            positions[n] += scaled(weights[n / 8], VECTOR(bundle_position_deltas, row));
#if MORPH_NORMALS
            normals[n] += scaled(weights[n / 8], VECTOR(bundle_normal_deltas, row));
#endif
#if MORPH_TANGENTS
            tangents[n].xyz += scaled(weights[n / 8], VECTOR(bundle_tangent_deltas, row));
#endif
        }
    } while (range.x < range.y);
}

void skin(int bundle, ivec2 range) {
    // The compiler keeps only the sums that are used. Those of positions are a quarter the size.
    Entry sums[8 * POSES];
    vec3 skinned[8 * POSES];
#if SHARED
    Entry heaviest[8 * POSES];
    EACH_SLOT {
        sums[n] = Entry(0.0);
        skinned[n] = vec3(0.0);
    }
#if DQS
    int found = 0, next = range.x;
    do {
        ivec2 joint = shared_entries(next++);
        EACH_SLOT {
            Entry entry = entry_at(starts[n / 8].x + joint.x);
            heaviest[n] = (joint.y & (1 << n % 8)) != 0 ? entry : heaviest[n];
        }
        found |= joint.y;
    } while (found != 0xFF && next < range.y);
#endif
    do {
        int index = shared_entries(range.x).x;
        EACH_SLOT {
            Entry entry = entry_at(starts[n / 8].x + index);
            float weight = NUMBER(shared_weights, range.x);
            sums[n] = weight == 0.0 ? sums[n] : added(sums[n], entry, weight, heaviest[n]);
            skinned[n] += mix(weight * position_by(entry, positions[n]), vec3(0.0), bvec3(weight == 0.0));
        }
    } while (++range.x < range.y);
#else
    int first = bundle == bundle_count ? vertex_count - 8 : 8 * bundle;
    // As a loop this is too long for Mesa 25 to unroll, and then takes twice the time.
#define BLEND(n) sums[n] = blend_entries(starts[0].x, min(first + n, vertex_count - 1));
    BLEND(0) BLEND(1) BLEND(2) BLEND(3) BLEND(4) BLEND(5) BLEND(6) BLEND(7)
#endif
    EACH_SLOT {
        positions[n] = SHARED == 1 && DQS + NORMALS + TANGENTS == 0 ? skinned[n] : position_by(sums[n], positions[n]);
        normals[n] = normal_by(sums[n], normals[n]);
        tangents[n] = tangent_by(sums[n], tangents[n]);
        vec3 total = positions[n];
        if (NORMALS != 0) total += normals[n];
        if (TANGENTS != 0) total += tangents[n].xyz;
        answerable = true;
        finite(total.x + total.y + total.z);
        positions[n] = answer(positions[n]);
        normals[n] = answer(normals[n]);
        tangents[n] = answer(tangents[n]);
    }
}

// A pose starts `lag` numbers past a multiple of eight. So the stores for a bundle begin with the
// last `lag` numbers of the bundle before, which are the end of `carry`, and stop short of its own end.
void line_up(vec3 values[8 * POSES], int pose, int lag, inout mat2x4 carry, out vec4 quads[6]) {
    vec4 run[8];
    run[0] = carry[0];
    run[1] = carry[1];
    for (int n = 0; n < 24; n++) run[2 + n / 4][n % 4] = values[8 * pose + n / 3][n % 3];
    carry = mat2x4(run[6], run[7]);
    for (int n = 7; n > 0; n--) run[n] = (lag & 4) != 0 ? run[n - 1] : run[n];
    for (int n = 7; n > 0; n--) run[n] = (lag & 2) != 0 ? vec4(run[n - 1].zw, run[n].xy) : run[n];
    for (int n = 2; n < 8; n++) quads[n - 2] = (lag & 1) != 0 ? vec4(run[n - 1].w, run[n].xyz) : run[n];
}

// OUTPUT stores one row. This is one buffer, seen as eights and as floats.
#define STREAM(name) \
    layout(std430) writeonly buffer name##_block { Eight name##_eights[]; }; \
    layout(std430) writeonly buffer name##_alias { float name##_floats[]; }; \
    mat2x4 name##_carry[POSES]; \
    void store_##name(int pose, int lag, int at, int room) { \
        vec4 quads[6]; \
        line_up(name, pose, lag, name##_carry[pose], quads); \
        for (int n = 0; n < 3; n++) { \
            if (n < room) name##_eights[at + n] = eight(quads[2 * n], quads[2 * n + 1]); \
        } \
    } \
    void store_left_over_##name(int pose, int end, int n) { \
        mat2x4 last = pose == 0 ? name##_carry[0] : name##_carry[POSES - 1]; \
        name##_floats[end + n - 8] = (n < 4 ? last[0] : last[1])[n & 3]; \
    }

STREAM(positions)
#if NORMALS
STREAM(normals)
#endif
#if TANGENTS
OUTPUT(vec4, tangents)
#endif

void kernel(int task) {
    int group = quotient(task / LANES, strip_count), strip = task / LANES - group * strip_count;
    int instance = POSES * group * LANES + (task & (LANES - 1));
    int start = 3 * (instance * vertex_count - first_row), lag = start & 7;
    ivec3 steps = strides;  // Within the loop, llvmpipe would fetch a uniform anew each time.

    // A strip begins a bundle early, to fill the carry. The last leaves the pose's end there.
    bool is_last = strip == strip_count - 1;
    int first = strip * strip_length - 1, cursor = first;
    int last = instance >= instance_count ? first : is_last ? bundle_count : first + strip_length;
    do {
        int bundle = cursor < 0 ? bundle_count : cursor;
        for (int pose = 0; pose < POSES; pose++) {
            starts[pose] = steps * clamp(instance + pose * LANES - int(cursor < 0), 0, instance_count - 1);
        }
        EACH_SLOT {
            positions[n] = VECTOR(bundle_positions, bundle + CORRECTED * (starts[n / 8].z >> 3));
            normals[n] = VECTOR(bundle_normals, bundle);
            tangents[n] = bundle_tangents(8 * bundle + n % 8);
        }
        ivec4 range = ranges(bundle);
#if MORPHS
        morph(range.zw);
#endif
        skin(bundle, range.xy);

        for (int pose = 0; pose < POSES; pose++) {
            int pose_start = start + 3 * pose * LANES * vertex_count, at = (pose_start >> 3) + 3 * cursor;
            bool is_stored = cursor > first && instance + pose * LANES < instance_count;
            int room = is_stored ? ((pose_start + 3 * vertex_count) >> 3) - at : 0;
            store_positions(pose, lag, at, room);
#if NORMALS
            store_normals(pose, lag, at, room);
#endif
#if TANGENTS
            // The last eight vertices stand in for a bundle that is not full.
            int row = (instance + pose * LANES) * vertex_count + min(8 * cursor, vertex_count - 8);
            if (is_stored && (8 * cursor + 8 <= vertex_count || cursor == bundle_count)) {
                for (int n = 0; n < 8; n++) store_tangents(row + n, tangents[8 * pose + n]);
            }
#endif
        }
    } while (++cursor <= last);

    // The very last numbers are fewer than eight, and no pose follows to store them.
    int behind = instance_count - 1 - instance, end = 3 * (instance_count * vertex_count - first_row);
    bool has_end = is_last && (behind == 0 || behind == (POSES - 1) * LANES);
    for (int n = 8 - (end & 7); has_end && n < 8; n++) {
        store_left_over_positions(behind / LANES, end, n);
#if NORMALS
        store_left_over_normals(behind / LANES, end, n);
#endif
    }
}
