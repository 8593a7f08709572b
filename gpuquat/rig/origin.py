"""What a file held that gpuquat does not play, kept so that saving can give it back."""

import dataclasses
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Origin:
    """It refers to joints and meshes by their places, so it suits a rig that keeps their order."""

    # What lengths have been multiplied by since the file was read.
    scale: float = 1.0

    def scaled(self, factor: float) -> "Origin":
        """For a rig whose translations and vertices are all multiplied by `factor`."""
        return dataclasses.replace(self, scale=self.scale * factor)
