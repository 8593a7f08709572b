#!/usr/bin/env bash
# The GPU tests again, on what users' drivers are more like than llvmpipe is.
# Usage: scripts/test-drivers.sh [card] [zink] [mac]       PYTHON and WORKERS may be set.
# Debian needs: glslang-tools mesa-vulkan-drivers vulkan-validationlayers
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-.venv/bin/python}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Under another name, llvmpipe gets none of what we do for it alone.
export force_gl_renderer=Card MESA_DEBUG=silent
ON_A_CARD="not reference] and not bundles"

expect() {
    local found
    found=$("$python" -c 'import gpuquat; d = gpuquat.Device(); print(d.name, d.stage, d.version)')
    [[ $found == "$1"* ]] || { echo "expected the driver '$1', got '$found'" >&2; exit 1; }
}

tests() {
    "$python" -m pytest -q -n "${WORKERS:-auto}" --maxprocesses 4 -m "not slow" "$@"
}

card() {
    expect "Card compute"
    tests -p tests.support.strict -k "$ON_A_CARD" --ignore tests/gl/test_other_drivers.py \
        tests/{gl,ops,animation,render} tests/cli/test_doctor.py
}

mac() {
    export MESA_GL_VERSION_OVERRIDE=4.1FC MESA_GLSL_VERSION_OVERRIDE=410 MESA_EXTENSION_MAX_YEAR=2010
    expect "Card vertex 4.1"
    "$python" -m gpuquat doctor >"$scratch/doctor" || { cat "$scratch/doctor"; exit 1; }
    tests -k "$ON_A_CARD and not compute" tests/{ops,animation,render} tests/gl/test_shared_context.py
}

# Run a command, and fail if it does or if Vulkan's validation finds a hazard.
validated() {
    local status=0 reader
    # Every process opens the log anew, which would empty a file. A pipe keeps it all.
    cat "$scratch/pipe" >"$scratch/log" &
    reader=$!
    "$@" 3>"$scratch/pipe" || status=$?
    wait $reader
    # The layer's other complaints are about zink's own use of Vulkan, which no GL call decides.
    grep SYNC-HAZARD "$scratch/log" >"$scratch/findings" || true
    cut -c 1-600 "$scratch/findings" | sed 20q
    [[ $status == 0 && ! -s $scratch/findings ]]
}

zink() {
    export LIBGL_ALWAYS_SOFTWARE=1 GALLIUM_DRIVER=zink MESA_LOADER_DRIVER_OVERRIDE=zink
    export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-$scratch}
    (unset force_gl_renderer; expect zink)
    export VK_INSTANCE_LAYERS=VK_LAYER_KHRONOS_validation VK_LAYER_SETTINGS_PATH=$scratch
    export VK_LAYER_ENABLES=VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT
    mkfifo "$scratch/pipe"
    printf 'khronos_validation.%s\n' "debug_action = VK_DBG_LAYER_ACTION_LOG_MSG" \
        "report_flags = error,warn" "log_filename = $scratch/pipe" >"$scratch/vk_layer_settings.txt"
    if validated "$python" -m tests.support.hazard >/dev/null || [[ ! -s $scratch/findings ]]; then
        echo "validation missed a hazard that was made for it" >&2
        exit 1
    fi
    validated "$python" -m gpuquat doctor >"$scratch/doctor" || { cat "$scratch/doctor"; exit 1; }
    validated tests -k "$ON_A_CARD" tests/ops/test_{known_answers,arrays,sequences}.py \
        tests/animation/test_{blending,gltf_meaning,ik,skin}.py tests/render/test_renderer.py \
        tests/gl/test_{shared_context,submissions}.py
}

[[ $# -gt 0 ]] || set -- card zink mac
for driver in "$@"; do
    [[ $driver =~ ^(card|zink|mac)$ ]] || { echo "there is no driver '$driver'" >&2; exit 2; }
    echo "The GPU tests on: $driver"
    ("$driver")
done
