"""Recognising a file's format by its content, whatever its name."""

import io
import re
import zipfile
from typing import Literal

from gpuquat._errors import FormatError
from gpuquat.formats.text import encoding_of

FileKind = Literal["gltf", "bvh", "fbx", "usd", "body", "positions"]

# A ZIP is recognised by the name of its first member, which survives if the file is truncated.
_SIGNATURES: dict[FileKind, bytes] = {
    "gltf": rb"glTF",
    "fbx": rb"Kaydara FBX Binary",
    "usd": rb"PXR-USDC|PK\x03\x04.{26}[^\0]{0,255}?\.(?i:usd)",
    # Pickles are never loaded, but the body reader has the right error message for them.
    "body": rb"PK\x03\x04.{26}[^\0]{0,255}?\.npy|\x80[\x02-\x05][}\x95c]|\(dp\d+\r?\n",
    "positions": rb"\x93NUMPY",
}
# An .npz with one of these arrays, or with a body's rotations, is not joint positions.
_BODY_ARRAYS = re.compile(r"v_template|\w*dirs|kintree_table|weights|betas|transl?")
_OPENINGS: dict[FileKind, str] = {
    "gltf": r"\{",
    "fbx": r"; ?FBX|(;[^\n]*\n\s*)*FBXHeaderExtension",
    "usd": r"#usda",
}
_EXPORT = "export it as glTF 2.0 (.glb), for instance from Blender"
_OTHERS = {
    r"version https://git-lfs": "a Git LFS pointer, not the model itself: run 'git lfs pull'",
    r"<\?xml.*<COLLADA": f"a COLLADA file: {_EXPORT}",
    r"(<\?xml.*|<!--.*)?<(!doctype html|html|head|body)": (
        "an HTML page, not a model: download the file again, by its 'raw' or 'download' link"
    ),
    r"PK\x03\x04": "a ZIP archive: unpack it, and open the model inside",
    r"\x1f\ufffd": "a gzip archive: unpack it, and open the model inside",
    r"BLENDER": f"a Blender project: {_EXPORT}",
}
# Enough for any blank lines and comments above a header.
_HEAD_BYTES = 65_536


def identify(data: bytes) -> FileKind:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data, re.DOTALL):
            return "positions" if kind == "body" and _holds_positions(data) else kind
    head = data[:_HEAD_BYTES].decode(encoding_of(data), "replace").lstrip("\ufeff \t\r\n")
    for kind, opening in _OPENINGS.items():
        if re.match(opening, head, re.IGNORECASE):
            return kind
    for pattern, what in _OTHERS.items():
        if re.match(pattern, head[:2048], re.IGNORECASE | re.DOTALL):
            raise FormatError(f"this is {what}")
    if re.search(r"(^|[\r\n])[ \t]*HIERARCHY\b", head, re.IGNORECASE):
        return "bvh"
    if not head:
        raise FormatError("the file is empty")
    raise FormatError(f"this is not glTF, BVH, FBX, USD or SMPL: it starts with {data[:16]!r}")


def _holds_positions(data: bytes) -> bool:
    # Other formats need not wait for the body reader to be imported.
    from gpuquat.formats.body.parameters import ROTATION_KEYS

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name.removesuffix(".npy") for name in archive.namelist()]
    except Exception:  # zipfile raises many kinds, which the body reader reports.
        return False
    return ROTATION_KEYS.isdisjoint(names) and not any(map(_BODY_ARRAYS.fullmatch, names))
