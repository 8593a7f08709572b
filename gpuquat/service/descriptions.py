"""The words of `/docs`, taken from the library's docstrings so that they are written once."""

import inspect
import re
from typing import Any

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
# An entry's first line is flush left, as "a, b : type", and its text is indented below it.
_ENTRY = re.compile(r"^(?:([\w, ]+?) ?: )?(\S.*)((?:\n+ +.*)*)", re.MULTILINE)


def overview(public: object) -> str:
    """What a function does and returns, as Markdown. Its Python examples are left out."""
    sections = _sections(public)
    results = [f"Returns {text}" for _, text in _entries(sections.get("Returns", ""))]
    return "\n\n".join([sections[""].strip(), *results])


def summary_line(public: object) -> str:
    return " ".join(_sections(public)[""].split("\n\n")[0].split())


def parameter_texts(*sources: object) -> dict[str, str]:
    """What the docstrings say of each parameter. The first source that has one decides."""
    entries = (_entries(_sections(source).get("Parameters", "")) for source in reversed(sources))
    return {name: text for own in entries for names, text in own for name in names}


def describe_fields(schema: dict[str, Any], *sources: object) -> None:
    """Give each field of a JSON schema the text of the parameter that has its name."""
    for name, text in parameter_texts(*sources).items():
        if name in schema["properties"]:
            schema["properties"][name].setdefault("description", text)


def _sections(public: object) -> dict[str, str]:
    pieces = ["", *_HEADING.split(inspect.getdoc(public) or "")]
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def _entries(section: str) -> list[tuple[list[str], str]]:
    """Each entry's names, and its type and text in one line."""
    return [
        (names.split(", "), " ".join(f"`{kind.removesuffix(', optional')}`. {text}".split()))
        for names, kind, text in _ENTRY.findall(section)
    ]
