"""Recognising a file's format by its content, whatever its name."""

import io
import re
import zipfile
from pathlib import Path
from typing import IO, Literal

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
# An .npz with one of these arrays is a body, or motion for one. Any other holds joint positions.
_BODY_ARRAYS = re.compile(
    r"(v_template|\w*dirs|kintree_table|(smpl_|body_|full_?)?poses?|pose_body"
    r"|(global|root)_orient|betas|transl?)\.npy"
)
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
            return "positions" if kind == "body" and _holds_positions(io.BytesIO(data)) else kind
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


def is_npz(path: Path) -> bool:
    """Whether the body reader takes this file. A pipe cannot be peeked at, so it gives False."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        is_archive = re.match(_SIGNATURES["body"], file.read(_HEAD_BYTES), re.DOTALL)
        return bool(is_archive) and not _holds_positions(file)


def _holds_positions(file: IO[bytes]) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return not any(map(_BODY_ARRAYS.fullmatch, archive.namelist()))
    except Exception:  # zipfile raises many kinds, which the body reader reports.
        return False
