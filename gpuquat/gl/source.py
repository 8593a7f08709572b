"""Assembling a shader from files, and tracing the compiler's messages back to them."""

import functools
import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gpuquat._errors import DeviceError

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the shaders inside the package; a checkout has them beside it.
ROOT = _PACKAGE / "shaders" if (_PACKAGE / "shaders").is_dir() else _PACKAGE.parent / "shaders"

_INCLUDE = re.compile(r'\s*#\s*include\s+"([^"]+)"')
# Mesa writes 0:12(3), NVIDIA 0(12), and AMD, Intel and Apple 0:12.
_LOCATION = re.compile(r"\b0(?::(\d+)(?:\(\d+\))?|\((\d+)\))")


@dataclass
class ShaderSource:
    """GLSL text that knows which file each of its lines came from.

    `generated` holds text that can be included as if it were a file.
    """

    generated: Mapping[str, str] = field(default_factory=dict)
    _lines: list[str] = field(default_factory=list)
    _origins: list[str] = field(default_factory=list)
    _included: set[str] = field(default_factory=set)

    @property
    def text(self) -> str:
        return "\n".join(self._lines) + "\n"

    def prepare(self, version: int, defines: Mapping[str, int]) -> None:
        self._lines += [f"#version {version} core"]
        self._lines += [f"#define {name} {int(value)}" for name, value in defines.items()]
        self._origins += ["preamble"] * (1 + len(defines))

    def include(self, name: str, wanted_at: str = "shader") -> None:
        """Append a file and all it includes. No file is appended twice."""
        if name in self._included:
            return
        self._included.add(name)
        try:
            text = self.generated[name] if name in self.generated else _read(name)
        except OSError:
            raise DeviceError(f"{wanted_at}: cannot include {name!r}: no such file") from None
        pending = ""
        for number, line in enumerate(text.splitlines(), start=1):
            if "#" in line and (match := _INCLUDE.match(line)):
                path = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[1]))
                self.include(path, f"{name}:{number}")
            elif line.endswith("\\"):  # GLSL 330 has no continued lines.
                pending += line[:-1]
            else:
                self._lines.append(pending + line)
                self._origins.append(f"{name}:{number}")
                pending = ""

    def explain(self, log: str) -> str:
        """Rewrite the line numbers of a compiler's log as file and line."""

        def origin(match: re.Match[str]) -> str:
            index = int(match[1] or match[2]) - 1
            return self._origins[index] if 0 <= index < len(self._origins) else match[0]

        return _LOCATION.sub(origin, log).strip()


@functools.cache
def _read(name: str) -> str:
    return (ROOT / name).read_text(encoding="utf-8")
