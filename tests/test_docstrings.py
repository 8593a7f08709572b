"""What `help()` shows of every public name."""

import doctest
import inspect
import re

import numpy as np
import pytest

import gpuquat as gq
from tests.support import bodies

MODULES = {
    "": gq,
    "dual.": gq.dual,
    "reference.": gq.reference,
    "reference.dual.": gq.reference.dual,
}
# Programs get these from the package, and never call their constructors.
MADE_FOR_YOU = {"Clip", "GpuArray", "Model", "Page"}
# Their parameters' names alone take more than the limit.
LONG_SIGNATURES = {"Material", "Model.from_arrays"}


def public(modules):
    for prefix, module in modules.items():
        for name in module.__all__:
            if not callable(member := getattr(module, name)):
                continue
            yield prefix + name, member
            if inspect.isclass(member):
                for part, value in inspect.getmembers(member):
                    owner = getattr(value, "fget", value)
                    is_ours = str(getattr(owner, "__module__", "")).startswith("gpuquat")
                    if is_ours and inspect.isroutine(owner) and not part.startswith("_"):
                        yield f"{prefix}{name}.{part}", value


PUBLIC = dict(public(MODULES))


def parameters(name, member):
    is_error = inspect.isclass(member) and issubclass(member, Exception)
    if not callable(member) or is_error or name in MADE_FOR_YOU:
        return []
    return [p for p in inspect.signature(member).parameters if p != "self"]


def faults(name, member):
    text = inspect.getdoc(member) or ""
    if not text:
        yield "no docstring"
    if re.search(r"^\{\w+\}", text, re.MULTILINE):
        yield "a placeholder is not filled in"
    if taken := parameters(name, member):
        entries = re.findall(r"^([\w, *\\]+?) :", text, re.MULTILINE)
        if missing := set(taken) - set(re.findall(r"\w+", " ".join(entries))):
            yield f"{sorted(missing)} are not described"
        if len(str(inspect.signature(member))) > 200 and name not in LONG_SIGNATURES:
            yield "the signature is too long"
        if inspect.isroutine(member):
            if ">>>" not in text:
                yield "no example"
            gives = inspect.get_annotations(member).get("return") not in (None, "None")
            if gives and not re.search(r"^(Returns|Yields)\n-+$", text, re.MULTILINE):
                yield "the result is not described"


def test_every_public_name_is_described():
    assert len(PUBLIC) > 217
    found = [f"{name}: {fault}" for name, m in PUBLIC.items() for fault in faults(name, m)]
    assert not found, "\n".join(found)


class SignlessZeros(doctest.OutputChecker):
    """Rounding leaves 0 or -0, as the driver has it, and NumPy pads an array to suit."""

    def check_output(self, want, got, optionflags):
        want, got = (re.sub(r"(?<=\[) +", "", re.sub(r"-0\.(?!\d)", " 0.", t)) for t in (want, got))
        return super().check_output(want, got, optionflags)


# Animators share their methods with the reference, so each text runs once.
EXAMPLES = {text: name for name, m in PUBLIC.items() if ">>>" in (text := inspect.getdoc(m) or "")}


@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.values())
def test_examples_run(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GPUQUAT_DEVICE", "0")  # Never the fallback.
    if "SMPL_NEUTRAL.npz" in text:  # The official files are licensed.
        np.savez("SMPL_NEUTRAL.npz", **bodies.body("smpl", 100))
    test = doctest.DocTestParser().get_doctest(text, {"gq": gq, "np": np}, "help", None, 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    report = []
    results = doctest.DocTestRunner(SignlessZeros(), optionflags=flags).run(test, out=report.append)
    assert results.attempted
    assert not results.failed, "".join(report)


@pytest.mark.slow
def test_the_torch_module_is_described(tmp_path, monkeypatch):
    for name, member in public({"torch.": gq.torch}):
        if not name.startswith("torch.Posed."):
            assert not [*faults(name, member)]
        if name.startswith("torch.Rig"):
            test_examples_run(inspect.getdoc(member), tmp_path, monkeypatch)
