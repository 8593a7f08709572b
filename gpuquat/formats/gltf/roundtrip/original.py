"""The file that a model came from, opened again."""

from collections.abc import Callable
from typing import Any

import msgspec

from gpuquat.formats.gltf import container, schema
from gpuquat.formats.gltf.document import Document
from gpuquat.formats.gltf.dynamics import read_dynamics
from gpuquat.formats.gltf.humanoid import read_humanoid
from gpuquat.formats.gltf.roundtrip.lengths import rotate_gravity, scale_lengths
from gpuquat.formats.gltf.writing.output import GltfOutput, Json
from gpuquat.formats.limits import Budget, Limits
from gpuquat.formats.uris import Files
from gpuquat.rig.origin import Origin

# The lists whose items keep their indices, so that references to them stay valid.
_INDEXED_LISTS = (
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
_REWRITTEN_LISTS = ("accessors", "bufferViews", "buffers", "animations")


class Original:
    """`output` starts as the file's JSON, less its binary data. `warn` is for what is lost."""

    def __init__(self, origin: Origin, warn: Callable[[str], None]) -> None:
        budget = Budget(Limits(**dict(origin.limits)))
        files = Files(None, budget, allow_outside=False)
        files.seen.update(origin.files)
        text, binary = container.split(origin.data, "the original")
        self.gltf = container.parse(text, budget)
        self.document = Document(self.gltf, binary, files, budget, _ignore_warning)
        bones = read_humanoid(self.gltf, _ignore_warning).values()
        self.nodes, _ = read_dynamics(self.gltf, bones, budget, _ignore_warning)
        self.scale, self.rotation = origin.scale, origin.rotation
        self.warn = warn

        json: Json = msgspec.json.decode(text)
        scale_lengths(json, origin.scale)
        rotate_gravity(json, origin.rotation[:3, :3])
        self.animations: list[Json] = json.get("animations", [])
        self.output = GltfOutput()
        for kind in _INDEXED_LISTS:
            for item in msgspec.convert(json.get(kind, []), list[dict[str, Any]]):
                self.output.add(kind, **item)
        self.output.top = {
            key: json[key] for key in json if key not in _INDEXED_LISTS + _REWRITTEN_LISTS
        }

    def copy_accessor(self, index: Any, where: str, factor: float = 1) -> int:
        """An accessor that is not of vertices, as it is stored unless `factor` multiplies it."""
        index = msgspec.convert(index, int, strict=False)
        accessor = self.document.accessor(index, schema.WIDTHS, where)
        if factor != 1:
            return self.output.accessor(self.document.floats(index, schema.WIDTHS, where) * factor)
        rows = self.document.stored(index)
        return self.output.accessor(rows, rows.dtype, normalized=accessor.normalized)


def _ignore_warning(message: str) -> None:
    pass
