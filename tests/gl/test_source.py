import textwrap

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import gl
from gpuquat.gl.source import ShaderSource

FILES = {
    "test/main.glsl": '#include "a/one.glsl"\n#include "two.glsl"\nOUTPUT(float, y)\n'
    "void kernel(int row) { store_y(row, one() + two() * float(row)); }",
    "test/a/one.glsl": '#include "../two.glsl"\nfloat one() { return two() - 1.0; }',
    "test/two.glsl": "#define TWO \\\n 2.0\nfloat two() { return TWO; }",
}


def run(device, files):
    y = np.empty(3, "f4")
    gl.run(device, gl.Shader("test/main.glsl", generated=tuple(files.items())), 3, {}, {"y": y})
    return y.tolist()


def test_includes_nest_and_come_once(device):
    assert run(device, FILES) == [1, 3, 5]


def test_a_compile_error_gives_file_and_line(device):
    broken = FILES | {"test/two.glsl": FILES["test/two.glsl"] + "\nfloat three() { return 3.0 +; }"}
    with pytest.raises(gq.DeviceError, match=r"test/two\.glsl:4: error"):
        run(device, broken)


def test_a_missing_include_gives_file_and_line(device):
    with pytest.raises(gq.DeviceError, match=r"test/a/one\.glsl:2: cannot include 'test/a/no'"):
        run(device, FILES | {"test/a/one.glsl": '\n#include "no"'})


@pytest.mark.parametrize("log", ["0(2) : error C0000", "ERROR: 0:2: 'x' : syntax error"])
def test_other_vendors_logs_are_understood(log):
    source = ShaderSource(FILES)
    source.include("test/two.glsl")
    assert "test/two.glsl:3" in source.explain(log)


@pytest.mark.parametrize("divisor", [1, 3, 7, 25_413, 2**24 + 1, 2**31 - 1])
def test_quotient_is_exact_for_every_size_of_row(device, divisor):
    body = """
        INDEX_INPUT(ivec2, cases)
        OUTPUT(float, wrong)
        uniform int d;
        void kernel(int row) { store_wrong(row, float(quotient(cases(row).x, d) != cases(row).y)); }
    """
    multiples = np.random.default_rng(0).integers(0, 2**31, 5000) // divisor * divisor
    rows = np.concatenate([multiples, multiples - 1, np.arange(99), [2**31 - 1]]).clip(0)
    shader, wrong = (
        gl.Shader("q", generated=(("q", textwrap.dedent(body)),)),
        np.ones(len(rows), "f4"),
    )
    gl.run(
        device,
        shader,
        len(rows),
        {"cases": np.c_[rows, rows // divisor]},
        {"wrong": wrong},
        d=divisor,
    )
    assert not wrong.any()
