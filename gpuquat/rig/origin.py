"""The glTF file that a rig came from, held so that saving can preserve what we do not play."""

import dataclasses
import re
from dataclasses import dataclass, field

import numpy as np

from gpuquat._arrays import Floats


@dataclass(frozen=True, eq=False)
class Origin:
    """It is valid for any rig that still has the file's joints and meshes, in their order."""

    data: bytes = field(default=b"", repr=False)  # empty if the rig came from elsewhere
    # By URI, what the file refers to: its bytes, or why it could not be read.
    files: tuple[tuple[str, bytes | str], ...] = field(default=(), repr=False)
    # Saving reads parts that loading did not, under the same limits.
    limits: tuple[tuple[str, int], ...] = ()
    # The factor that `rescale` has applied since.
    scale: float = 1.0
    # The rotation that `reorient` has applied since, (4, 4).
    rotation: Floats = field(default_factory=lambda: np.eye(4), repr=False)
    # Whether `combine` left behind a file that `has_extras`.
    lost_extras: bool = False

    @property
    def has_extras(self) -> bool:
        """Whether the file has, or had, more than a model holds."""
        extras = rb'"(cameras|VRM|VRMC_\w+|KHR_lights_punctual|KHR_materials_(?!unlit)\w+)"\s*:'
        return self.lost_extras or bool(re.search(extras, self.data))

    def scaled(self, factor: float) -> "Origin":
        """For a rig whose translations and vertices are all multiplied by `factor`."""
        return dataclasses.replace(self, scale=self.scale * factor)

    def rotated(self, rotation: Floats) -> "Origin":
        """For a rig whose roots are all rotated about the origin by this (4, 4) rotation."""
        return dataclasses.replace(self, rotation=rotation @ self.rotation)

    @property
    def material_extensions(self) -> list[str]:
        """Those that add a layer to its materials, which only saving as glTF keeps."""
        layers = rb"clearcoat|sheen|transmission|volume|iridescence|anisotropy|variants"
        found = re.findall(rb'"(KHR_materials_(?:%b))"' % layers, self.data)
        return sorted({name.decode() for name in found})
