"""Sphinx's settings. `make docs` builds the Markdown pages, and a reference from the docstrings."""

import shutil
from pathlib import Path

import gpuquat as gq

project = "gpuquat"
release = gq.__version__
html_title = f"gpuquat {release}"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
autosummary_generate = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_mock_imports = ["roma", "torch"]
napoleon_use_ivar = True
napoleon_use_rtype = False

# The reference's pages, each with the parts of the package whose public names it lists.
TOPICS = {
    "Rotations": ("ops",),
    "Quaternion": ("_quaternion",),
    "Models and files": ("rig", "formats", "saving", "demo"),
    "Animation": ("animation", "playback"),
    "Editing and retargeting": ("editing", "retargeting", "kinematics", "humanoid", "positions"),
    "Drawing": ("render", "web"),
    "Devices and errors": ("gl", "_errors"),
}


def listing(title: str, module: str, names: list[str], members: object) -> str:
    lines = [title, "=" * len(title), "", f".. currentmodule:: {module}", "", ".. autosummary::"]
    lines += ["   :nosignatures:", "", *(f"   {name}" for name in names), ""]
    for name in names:
        if isinstance(getattr(members, name, type), type):
            bases = "BaseException, tuple, Module"
            lines += [f".. autoclass:: {name}", "   :members:", f"   :inherited-members: {bases}"]
        else:
            lines += [f".. autofunction:: {name}"]
    return "\n".join(lines) + "\n"


def write_reference(folder: Path) -> None:
    topic_of = {part: title for title, parts in TOPICS.items() for part in parts}
    names: dict[str, list[str]] = {title: [] for title in TOPICS}
    for name in sorted(gq.__all__, key=str.lower):
        if callable(member := getattr(gq, name)):
            names[topic_of[member.__module__.split(".")[1]]].append(name)
    pages = {title: listing(title, "gpuquat", names[title], gq) for title in TOPICS}
    pages["Dual quaternions"] = listing(
        "Dual quaternions", "gpuquat.dual", gq.dual.__all__, gq.dual
    )
    pages["PyTorch"] = listing("PyTorch", "gpuquat.torch", ["Rig", "Posed"], None).replace(
        "autoclass:: Rig",
        'autoclass:: Rig(model, *, method="auto")',  # The mock's base hides it.
    )
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for title, text in pages.items():
        (folder / f"{title.lower().replace(' ', '-')}.rst").write_text(text, "utf-8")


write_reference(Path(__file__).with_name("reference"))
