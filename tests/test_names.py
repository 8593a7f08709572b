import ast
from collections import Counter

from tests.support import ROOT


def test_no_two_classes_share_a_name():
    counts = Counter(
        node.name.lstrip("_")
        for path in (ROOT / "gpuquat").rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
    )
    # The reference's twins are named as on the GPU.
    assert {name for name, count in counts.items() if count > 1} <= {"Animator", "Springs"}
