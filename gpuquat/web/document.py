"""Putting the files of `static/` together as one HTML document, which fetches nothing."""

import base64
import functools
import hashlib
import html
import json
import re
import string
from collections.abc import Iterable
from pathlib import Path

from gpuquat.gl.source import ShaderSource
from gpuquat.positions.layouts import LAYOUT_NAMES

_STATIC = Path(__file__).parent / "static"
_IMPORT = re.compile(r'^import [^;]* from "\./([\w.]+)";\n', re.MULTILINE)
_PROGRAMS = {
    "palette": ("web/palette.vert", "web/palette.frag"),
    "mesh": ("web/mesh.vert", "render/mesh.frag"),
    "bones": ("web/bones.vert", "render/bones.frag"),
    "ground": ("render/ground.vert", "render/ground.frag"),
}


def player_page(title: str, scene: bytes) -> str:
    data = (
        f'<script id="shaders" type="application/json">{_shaders()}</script>\n'
        f'<script id="scene" type="text/plain">{base64.b64encode(scene).decode()}</script>\n'
    )
    return _document("player", title, _read("player.html") + data, _policy("player"))


def front_page(formats: Iterable[str]) -> str:
    body = string.Template(_read("front.html")).substitute(
        formats="".join(f'<option value="{name}">.{name}</option>' for name in formats),
        layouts="".join(f"<option>{name}</option>" for name in LAYOUT_NAMES),
    )
    # The player in its frame is held to this page's policy too.
    return _document("front", "gpuquat", body, f"{_policy('front', 'player')}; connect-src 'self'")


def _document(name: str, title: str, body: str, policy: str) -> str:
    return string.Template(_read("page.html")).substitute(
        title=html.escape(title), policy=policy, style=_style(name), body=body, script=_script(name)
    )


def _policy(*names: str) -> str:
    """The browser is to run our own script and style, and to load nothing."""
    scripts, styles = (" ".join(_hash(text(name)) for name in names) for text in (_script, _style))
    return f"default-src 'none'; img-src data:; script-src {scripts}; style-src {styles}"


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _style(name: str) -> str:
    return _read("page.css") + _read(f"{name}.css")


def _script(name: str) -> str:
    """One module: each import gives way to its file, the first time that it is met."""
    met: set[str] = set()

    def inline(file: str) -> str:
        if file in met:
            return ""
        met.add(file)
        return _IMPORT.sub(lambda match: inline(match[1]), _read(file))

    return inline(f"{name}.js")


@functools.cache
def _shaders() -> str:
    """Every stage starts with the library, which is sent once."""

    def after_library(*names: str) -> str:
        source = ShaderSource()
        for name in "web/tables.glsl", *names:
            source.include(name)
        return source.text

    library = after_library()
    programs = {
        name: [after_library(stage).removeprefix(library) for stage in stages]
        for name, stages in _PROGRAMS.items()
    }
    return json.dumps({"library": library, "programs": programs}).replace("</", "<\\/")


@functools.cache
def _read(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")
