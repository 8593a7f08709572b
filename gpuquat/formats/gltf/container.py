"""From a file's bytes to checked JSON and the binary chunk."""

import re
import struct
from collections.abc import Sequence
from typing import TypeVar

import msgspec

from gpuquat._errors import FormatError
from gpuquat.formats import text
from gpuquat.formats.gltf import schema
from gpuquat.formats.limits import Budget

T = TypeVar("T")

JSON_CHUNK, BINARY_CHUNK = b"JSON", b"BIN\0"
_VERSION_1 = (
    "this is glTF 1.0, and only 2.0 is read: convert it with gltf-pipeline, or export it again"
)
# What we read, and families of extensions that change only how a surface is lit or coloured.
_ACCEPTED = re.compile(
    r"KHR_draco_mesh_compression|(EXT|KHR)_meshopt_compression|KHR_mesh_quantization"
    r"|[A-Z0-9]+_(materials?|textures?|lights?|techniques?|xmp|audio)(_.*)?|VRM|VRMC_.*"
)


def pick(items: Sequence[T], index: int, kind: str, where: str) -> T:
    if not 0 <= index < len(items):
        raise FormatError(
            f"{where} refers to {kind}[{index}], but the file has {len(items)} {kind}"
        )
    return items[index]


def split(data: bytes, name: str) -> tuple[str, memoryview | None]:
    json, binary = _split_glb(data) if data.startswith(b"glTF") else (data, None)
    return text.decode(json, name), binary


def parse(json: str, budget: Budget) -> schema.Gltf:
    budget.check("objects", json.count("{"), "the JSON")
    # The most that one listed value costs once parsed.
    budget.spend("memory_bytes", 40 * json.count(","), "the JSON")
    header = _parse(json, schema.GltfHeader)
    version = str(header.asset.version) if header.asset else None
    if version is None:
        raise FormatError("this is JSON, but not glTF: it has no 'asset'")
    if not version.startswith("2"):
        old = version.startswith(("0", "1"))
        raise FormatError(_VERSION_1 if old else f"this is glTF {version[:20]}; only 2.x is read")
    for extension in header.extensions_required:
        if not _ACCEPTED.fullmatch(extension):
            raise FormatError(
                f"it requires the extension {extension[:80]}, which gpuquat does not read: export "
                "it again without"
            )
    return _parse(json, schema.Gltf)


def _parse(json: str, kind: type[T]) -> T:
    try:
        try:
            return msgspec.json.decode(json, type=kind, strict=False)
        except msgspec.ValidationError:
            plain = msgspec.json.Decoder(float_hook=_number).decode(json)
            return msgspec.json.decode(msgspec.json.encode(plain), type=kind, strict=False)
    except msgspec.ValidationError as error:
        problem, _, location = str(error).rpartition(" - at `$.")
        raise FormatError(f"{location[:-1]}: {problem[:200]}" if problem else location) from None
    except msgspec.DecodeError as error:
        byte = re.search(r"\(byte (\d+)\)", str(error))
        before = json.encode()[: int(byte[1])] if byte else json.encode()
        line = before.count(b"\n") + 1
        raise FormatError(f"the JSON is damaged at line {line}: {error}") from None
    except RecursionError:
        raise FormatError("the JSON is nested too deeply") from None


def _number(written: str) -> float:
    """JSON has one kind of number, so an integer may be written 5126.0 or 5.126e3."""
    value = float(written)
    return int(value) if value.is_integer() and abs(value) <= 2**53 else value


def _split_glb(data: bytes) -> tuple[bytes, memoryview | None]:
    if len(data) < 20:
        raise FormatError(f"the file is cut short: it has {len(data)} bytes, less than a header")
    version, length = struct.unpack_from("<II", data, 4)
    if version != 2:
        raise FormatError(_VERSION_1 if version == 1 else f"the GLB version is {version}, not 2")
    if length > len(data):
        raise FormatError(f"the file is cut short: it has {len(data):,} of {length:,} bytes")
    chunks: list[tuple[bytes, memoryview]] = []
    start = 12
    while start + 8 <= length and len(chunks) < 2:
        size, kind = struct.unpack_from("<I4s", data, start)
        if kind in (JSON_CHUNK, BINARY_CHUNK) and start + 8 + size > len(data):
            raise FormatError(f"the chunk at byte {start} runs past the end of the file")
        chunks.append((kind, memoryview(data)[start + 8 : start + 8 + size]))
        start += 8 + size
    if not chunks or chunks[0][0] != JSON_CHUNK:
        raise FormatError("the GLB does not start with a JSON chunk")
    return bytes(chunks[0][1]), dict(chunks).get(BINARY_CHUNK)
