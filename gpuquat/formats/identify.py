"""Telling what a file is by its content, whatever its name."""

import re
from typing import Literal

from gpuquat._errors import FormatError
from gpuquat.formats.text import encoding_of

_EXPORT = "export it as glTF 2.0 (.glb), for instance from Blender"
_OTHERS = {
    r"Kaydara FBX Binary|; ?FBX|FBXHeaderExtension": f"an FBX file: {_EXPORT}",
    r"version https://git-lfs": "a Git LFS pointer, not the model itself: run 'git lfs pull'",
    r"<\?xml.*<COLLADA": f"a COLLADA file: {_EXPORT}",
    r"(<\?xml.*|<!--.*)?<(!doctype html|html|head|body)": (
        "an HTML page, not a model: download the file again, by its 'raw' or 'download' link"
    ),
    r"PK\x03\x04": "a ZIP archive: unpack it, and open the model inside",
    r"\x1f\ufffd": "a gzip archive: unpack it, and open the model inside",
    r"BLENDER": f"a Blender project: {_EXPORT}",
    r"PXR-USDC|#usda": f"a USD file: {_EXPORT}",
}
# Enough for any blank lines and comments above a header.
_HEAD_BYTES = 65_536


def identify(data: bytes) -> Literal["glb", "gltf", "bvh"]:
    if data.startswith(b"glTF"):
        return "glb"
    head = data[:_HEAD_BYTES].decode(encoding_of(data), "replace").lstrip("\ufeff \t\r\n")
    if head.startswith("{"):
        return "gltf"
    for pattern, what in _OTHERS.items():
        if re.match(pattern, head[:2048], re.IGNORECASE | re.DOTALL):
            raise FormatError(f"this is {what}")
    if re.search(r"(^|[\r\n])[ \t]*HIERARCHY\b", head, re.IGNORECASE):
        return "bvh"
    if not head:
        raise FormatError("the file is empty")
    raise FormatError(f"this is not a glTF, GLB or BVH file: it starts with {data[:16]!r}")
