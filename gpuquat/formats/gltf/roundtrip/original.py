"""The file that a model came from, opened again."""

from collections.abc import Callable
from typing import Any

import msgspec

from gpuquat.formats.gltf import container, schema
from gpuquat.formats.gltf.document import Document
from gpuquat.formats.gltf.humanoid import read_humanoid
from gpuquat.formats.gltf.nodes import Nodes
from gpuquat.formats.gltf.roundtrip.lengths import scale_lengths
from gpuquat.formats.gltf.writing.packing import Json, Package
from gpuquat.formats.limits import Budget, Limits
from gpuquat.formats.uris import Files
from gpuquat.rig.origin import Origin

# The lists whose items keep their places, so that whatever refers to one stays right.
_KEPT = (
    "scenes",
    "nodes",
    "meshes",
    "skins",
    "cameras",
    "materials",
    "textures",
    "samplers",
    "images",
)
_REMADE = ("accessors", "bufferViews", "buffers", "animations")


class Original:
    """`package` starts as the file's JSON, less its binary data. `warn` is for what is lost."""

    def __init__(self, origin: Origin, warn: Callable[[str], None]) -> None:
        budget = Budget(Limits(**dict(origin.limits)))
        files = Files(None, budget, allow_outside=False)
        files.seen.update(origin.files)
        text, binary = container.split(origin.data, "the original")
        self.gltf = container.parse(text, budget)
        self.document = Document(self.gltf, binary, files, budget, _told_on_loading)
        self.nodes = Nodes(self.gltf, read_humanoid(self.gltf, _told_on_loading).values())
        self.scale, self.turn = origin.scale, origin.turn
        self.warn = warn

        json: Json = msgspec.json.decode(text)
        scale_lengths(json, origin.scale)
        self.animations: list[Json] = json.get("animations", [])
        self.package = Package()
        for kind in _KEPT:
            for item in msgspec.convert(json.get(kind, []), list[dict[str, Any]]):
                self.package.add(kind, **item)
        self.package.top = {key: json[key] for key in json if key not in _KEPT + _REMADE}

    def copy_accessor(self, index: Any, where: str, factor: float = 1) -> int:
        """An accessor that is not of vertices, as it is stored unless `factor` multiplies it."""
        index = msgspec.convert(index, int, strict=False)
        accessor = self.document.accessor(index, schema.WIDTHS, where)
        if factor != 1:
            return self.package.accessor(self.document.floats(index, schema.WIDTHS, where) * factor)
        rows = self.document.stored(index)
        return self.package.accessor(rows, rows.dtype, normalized=accessor.normalized)


def _told_on_loading(message: str) -> None:
    pass
