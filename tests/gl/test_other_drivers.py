"""Part of the suite again, on drivers with less to offer."""

import sys

import pytest

from tests.support import ROOT, run, run_python

SOFTPIPE = {
    "GALLIUM_DRIVER": "softpipe",
    "MESA_GL_VERSION_OVERRIDE": "4.3",
    "MESA_GLSL_VERSION_OVERRIDE": "430",
}


def without_compute(version):
    return {
        "MESA_GL_VERSION_OVERRIDE": version,
        "MESA_GLSL_VERSION_OVERRIDE": version.replace(".", "") + "0",
        # Plain 3.3 lacks the extension that lets a framebuffer name a read buffer it has not.
        "MESA_EXTENSION_OVERRIDE": "-GL_ARB_compute_shader"
        + " -GL_ARB_ES2_compatibility" * (version == "3.3"),
    }


TESTS = [
    "ops/test_arrays.py::test_leading_axes_broadcast",
    "ops/test_known_answers.py::test_rotate",
    "ops/test_known_answers.py::test_slerp",
    "ops/test_known_answers.py::test_decompose_puts_a_mirror_in_x",
    "ops/test_known_answers.py::test_a_reflection_is_no_rotation",
    "ops/test_fuse.py::test_several_results_constants_and_options",
    "gl/test_device.py::test_more_than_the_smallest_buffer_texture",
    "animation/test_gltf_meaning.py::test_everything_at_once_matches_the_reference",
    "animation/test_large.py::test_a_clip_of_200_000_keys",
    "animation/test_large.py::test_a_hundred_morph_targets",
    "render/test_renderer.py::test_textures_are_srgb_and_upright",
]


@pytest.mark.parametrize(
    ("driver", "chosen", "left_out"),
    [
        (SOFTPIPE, "softpipe compute", "reference]"),
        (without_compute("4.1"), "llvmpipe vertex", "compute"),
        (without_compute("3.3"), "llvmpipe vertex", "compute"),
    ],
    ids=["softpipe", "4.1", "3.3"],
)
@pytest.mark.slow
def test_on(driver, chosen, left_out):
    code = "import gpuquat; d = gpuquat.Device(); print(d.name.split()[0], d.stage)"
    assert run_python(code, **driver).strip() == chosen
    tests = (f"tests/{test}" for test in TESTS)
    run(
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        f"not {left_out}",
        *tests,
        cwd=ROOT,
        **driver,
    )


def test_asking_for_compute_where_there_is_none_raises():
    code = "import gpuquat; gpuquat.Device(stage='compute')"
    refused = run(sys.executable, "-c", code, check=False, **without_compute("4.1"))
    assert "DeviceError" in refused.stderr
    assert "has no compute shaders" in refused.stderr
