import re
import shutil

import pytest

import gpuquat as gq
from tests.support import needs, run

NAMES = ["quat", "dual_quat", "skinning"]


@pytest.mark.parametrize("version", ["330 core", "300 es", "450"])
@pytest.mark.parametrize("stage", ["vert", "frag"])
@pytest.mark.parametrize("names", [*([name] for name in NAMES), NAMES])
def test_is_valid_glsl(tmp_path, version, stage, names):
    needs(shutil.which("glslangValidator"), "glslangValidator (Debian: glslang-tools)")
    path = tmp_path / f"shader.{stage}"
    path.write_text(f"#version {version}\n{''.join(map(gq.glsl, names))}void main() {{}}\n")
    assert "ERROR" not in run("glslangValidator", path).stdout


def test_every_name_has_the_prefix():
    names = re.findall(r"^(?:const |#define )?(?:\w+ )?(\w+)(?:\(| =|$)", gq.glsl("skinning"), re.M)
    assert len(names) > 60
    assert [name for name in names if not name.lower().startswith("gq_")] == []


def test_an_unknown_library_lists_the_others():
    with pytest.raises(ValueError, match="'quat', 'dual_quat' or 'skinning'"):
        gq.glsl("quaternion")
