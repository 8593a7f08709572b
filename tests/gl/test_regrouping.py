"""The shaders' careful sums, under a real compiler that regroups them as Apple's GLSL one does."""

import ctypes
import re
import shutil

import numpy as np

from tests.support import ROOT, needs, run

PROGRAM = """
struct vec2 {{
    float x, y;
    vec2(float x, float y) : x(x), y(y) {{}}
    vec2 operator-() const {{ return vec2(-x, -y); }}
}};
#define floor __builtin_floorf
#define min __builtin_fminf
float clamp(float x, float low, float high) {{ return min(__builtin_fmaxf(x, low), high); }}
const float GQ_PI = 3.14159265358979;
{}
extern "C" float sine(float x) {{ return gq_sincos(x).x; }}
extern "C" float between(float a, float a_rest, float b, float b_rest) {{
    return elapsed(vec2(a, a_rest), vec2(b, b_rest));
}}
"""


def function(path, name):
    text = (ROOT / "shaders" / path).read_text()
    return re.search(rf"^\w+ {name}\([^\n]*(}}$|{{\n.*?^}})", text, re.M | re.S)[0]


def errors(tmp_path, settled):
    needs(shutil.which("g++"), "g++")
    parts = (
        settled,
        function("lib/scalar.glsl", "gq_sincos"),
        function("kernels/keys.glsl", "elapsed"),
    )
    (tmp_path / "sums.cpp").write_text(PROGRAM.format("\n".join(parts)))
    flags = (
        "-O2",
        "-fPIC",
        "-fno-semantic-interposition",
        "-ffast-math",
        "-fsingle-precision-constant",
    )
    run("g++", *flags, "-c", "sums.cpp", cwd=tmp_path)
    # Linked with -ffast-math, it would make this whole process flush tiny numbers to zero.
    run("g++", "-shared", "sums.o", "-o", "sums.so", cwd=tmp_path)
    library = ctypes.CDLL(tmp_path / "sums.so")
    library.sine.restype = library.between.restype = ctypes.c_float

    angles = np.linspace(100, 10_000, 500, dtype="f4").tolist()
    sines = [library.sine(ctypes.c_float(angle)) for angle in angles]
    times = 86_400 + np.arange(100) / 30
    split = np.c_[times.astype("f4"), times - times.astype("f4")]
    steps = [library.between(*map(ctypes.c_float, row)) for row in np.c_[split[:-1], split[1:]]]
    return abs(sines - np.sin(angles)).max(), abs(np.array(steps) - 1 / 30).max()


def test_large_angles_and_late_times_stay_exact(tmp_path):
    assert max(errors(tmp_path, function("lib/scalar.glsl", "gq_settled"))) < 1e-7


def test_without_the_barrier_they_do_not(tmp_path):
    assert min(errors(tmp_path, "float gq_settled(float x) { return x; }")) > 1e-5
