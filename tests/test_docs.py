import re

import pytest

import gpuquat as gq
from benchmarks import accuracy
from benchmarks.server import serving
from tests.support import ROOT, run_python
from tests.support.captures import bvh, walk

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run(page, tmp_path):
    gq.save(gq.demo_character(low_poly=True), tmp_path / "robot.glb")
    (tmp_path / "walk.bvh").write_bytes(bvh(walk(2)[0]))
    code = examples(page) + "print('done')"
    settings = {"cwd": tmp_path, "GPUQUAT_DEVICE": "0", "NO_PROXY": "127.0.0.1"}
    if "http://127.0.0.1:8000" in code:
        with serving() as server:
            printed = run_python(code.replace("http://127.0.0.1:8000", server.url), **settings)
    else:
        printed = run_python(code, **settings)
    assert printed == "done\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\((?!https://)([^)#]+)", re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_function_is_in_the_manual():
    listed, measured = (
        (ROOT / "docs" / name).read_text() for name in ("rotations.md", "accuracy.md")
    )
    for name in accuracy.array_functions():
        assert re.search(rf"`{name.removeprefix('dual.')}[`(]", listed)
        assert f"`{name}`" in measured
