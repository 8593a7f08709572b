"""Fails if a program written against a release could break. Run it in a full clone."""

import sys
from collections.abc import Iterator
from pathlib import Path

import griffe

RELEASES = "3d4e9a4", "3c97f74"
PUBLIC_MODULES = {
    "gpuquat",
    "gpuquat.dual",
    "gpuquat.reference",
    "gpuquat.reference.dual",
    "gpuquat.torch",
}
# What griffe reports and yet breaks nothing: any change to a member, or a parameter's default.
HARMLESS = {
    ("Clip.__init__", "*"): "it takes the package's internals, so no program calls it",
    ("GpuArray.__init__", "*"): "the same",
    ("Model.__init__", "*"): "the same",
    ("Quaternion.__truediv__", "*"): "an operator's parameter has no name in use",
    ("Camera.look_at", "up"): "None is the camera's world_up, which is the old default",
    **{("Picture.__init__", name): "_ABSENT is None" for name in ("depth", "normals", "mask")},
    ("root_motion.extract_root_motion", "up"): "None is the model's up, which corrects a result",
    ("formats.load", "bvh_positions"): "'auto' corrects a wrong result",
}
# Defaults that have changed wherever they stand, as (old, new). The constants have the old values,
# and "auto" differs from "lbs" only for a file that asks for dual quaternions.
HARMLESS_DEFAULTS = {
    ("30.0", "FOV"),
    ("30.0", "AZIMUTH"),
    ("12.0", "ELEVATION"),
    ("'lbs'", "'auto'"),
}
# A base class that no program can name is no part of the interface; its methods are compared.
# Nor is the expression that an attribute is first given.
IGNORED = {griffe.BreakageKind.CLASS_REMOVED_BASE, griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE}
ROOT = Path(__file__).resolve().parents[1]


def breakages(old: griffe.Module, new: griffe.Module) -> Iterator[griffe.Breakage]:
    _hide_internals(old)
    for breakage in griffe.find_breaking_changes(old, new):
        member = ".".join(breakage.obj.path.split(".")[-2:])
        defaulted = breakage.kind is griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT
        if defaulted:
            change = str(breakage.old_value.default), str(breakage.new_value.default)
            if change in HARMLESS_DEFAULTS:
                continue
        names = {"*", breakage.old_value.name} if defaulted else {"*"}
        if breakage.kind not in IGNORED and not any((member, n) in HARMLESS for n in names):
            yield breakage


def _hide_internals(module: griffe.Module) -> None:
    for child in module.modules.values():
        if isinstance(child, griffe.Module):
            child.public = child.path in PUBLIC_MODULES
            _hide_internals(child)


def main() -> int:
    new = griffe.load("gpuquat", search_paths=[ROOT], try_relative_path=False, resolve_aliases=True)
    assert isinstance(new, griffe.Module)
    broken = False
    for release in RELEASES:
        old = griffe.load_git("gpuquat", ref=release, repo=ROOT, resolve_aliases=True)
        assert isinstance(old, griffe.Module)
        found = [breakage.explain() for breakage in breakages(old, new)]
        print(*found or [f"The interface of {release} is kept."], sep="\n")
        broken |= bool(found)
    return broken


if __name__ == "__main__":
    sys.exit(main())
