import json
import re
import shutil

import pytest

import gpuquat as gq
from gpuquat.cli import doctor
from gpuquat.cli.selftest import CHECKS
from gpuquat.gl import program, source
from tests.support import NO_GL, ROOT, cli, needs, strict


def only(monkeypatch, *names):
    monkeypatch.setattr(doctor, "CHECKS", [check for check in CHECKS if check.name in names])
    monkeypatch.setattr(doctor, "_TRANSFER_BYTES", 2**16)


def test_the_report(gpuquat, monkeypatch):
    only(monkeypatch, "rotations")
    printed = gpuquat("doctor").out
    assert "<- in use" in printed
    assert printed.count("  ok\n") == 2
    assert re.search(r"upload [\d.]+ GB/s, read-back [\d.]+ GB/s", printed)

    monkeypatch.setenv("MESA_DEBUG", "silent")
    report = json.loads(gpuquat("doctor --json").out)
    assert report["passed"]
    assert [(c["stage"], c["passed"]) for c in report["checks"]] == [("compute", 1), ("vertex", 1)]
    assert report["traits"]["compute"]["max_texels"] >= 65_536
    assert report["bytes_a_second"]["read-back"] > 0
    assert "MESA_DEBUG" in report["environment"]
    assert "PATH" not in report["environment"]


def test_with_no_gl():
    refused = cli("doctor", check=False, **NO_GL)
    assert refused.returncode == 1
    assert "apt-get install libegl1" in refused.stderr
    refused = cli("doctor", "--json", check=False, **NO_GL)
    assert refused.returncode == 1
    assert "apt-get install libegl1" in json.loads(refused.stdout)["problem"]


def test_a_wrong_result_fails(gpuquat, monkeypatch):
    only(monkeypatch, "rotations")
    monkeypatch.setattr(gq, "slerp", gq.nlerp)
    assert gpuquat("doctor", fails=True).out.count("FAILED") == 2


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("large angles", r"float r = gq_settled.*\n.*", "float r = x - k * 1.57079632679;"),
        (
            "late key times",
            r"gq_settled\(to.x - from.x\).*?;",
            "(to.x + to.y) - (from.x + from.y);",
        ),
        ("NaN rows", r"uintBitsToFloat\(0x7FC00000u\)", "0.0"),
        (
            "a picture's outline",
            r"view_projection \* vec4\(position",
            "view_projection * vec4(-position",
        ),
    ],
    ids=["merged constants", "regrouped times", "no NaN", "misplaced picture"],
)
def test_a_compiler_that_changes_a_shader_fails(monkeypatch, name, pattern, replacement):
    text = source.ShaderSource.text.fget
    monkeypatch.setattr(
        source.ShaderSource, "text", property(lambda s: re.sub(pattern, replacement, text(s)))
    )
    with gq.Device() as device:
        outcome = doctor._try(next(check for check in CHECKS if check.name == name), device)
    assert not outcome.passed
    assert outcome.problem in (None, "wrong NaN")


def test_a_driver_that_keeps_an_input_which_we_forget_fails(gpuquat, monkeypatch):
    needs(shutil.which("glslangValidator"), "glslangValidator")
    strict.install(monkeypatch.setattr)
    bind = program.Program.bind

    def forgetful(self, inputs, **options):
        bind(self, {name: inputs[name] for name in self.inputs}, **options)

    monkeypatch.setattr(program.Program, "bind", forgetful)
    only(monkeypatch, "skinning arrays")
    report = json.loads(gpuquat("doctor --json", fails=True).out)
    assert report["checks"][0]["problem"].startswith("KeyError")


@pytest.mark.slow
def test_every_shader_is_tried_and_passes_where_uniforms_are_kept(gpuquat, monkeypatch):
    needs(shutil.which("glslangValidator"), "glslangValidator")
    strict.install(monkeypatch.setattr)
    built, link = set(), program.Program.__init__

    def noted(self, context, stages, *rest):
        built.update(*(stage._included for stage in stages.values()))
        link(self, context, stages, *rest)

    monkeypatch.setattr(program.Program, "__init__", noted)
    assert gpuquat("doctor").out.count("  ok\n") > len(CHECKS)
    shaders = ROOT / "shaders"
    files = [*shaders.glob("kernels/**/*.glsl"), *shaders.glob("render/*")]
    assert {path.relative_to(shaders).as_posix() for path in files} - built == set()
