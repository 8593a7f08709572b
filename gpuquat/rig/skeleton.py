"""The joints of a model."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Ints
from gpuquat.rig.frozen import Frozen, read_only


@dataclass(frozen=True, eq=False)
class Skeleton(Frozen):
    """Joints with distinct names, parents before children, and their rest pose.

    A joint's world transform is its parent's, times its offset, times its own translation,
    rotation and scale. The offset stands for the file's fixed nodes between the two.
    """

    names: tuple[str, ...]
    parents: Ints  # (J,), -1 for a root
    translations: Floats  # (J, 3)
    rotations: Floats  # (J, 4)
    scales: Floats  # (J, 3)
    offsets: Floats  # (J, 4, 4)
    tips: Floats | None = None  # (J, 3): where a last bone ends, if the file says; for drawing

    @classmethod
    def of_bones(cls, names: Iterable[str], parents: Ints, translations: Floats) -> "Skeleton":
        """A skeleton whose joints at rest all have the world's axes."""
        count = len(parents)
        rotations, offsets = np.tile([0.0, 0, 0, 1], (count, 1)), np.tile(np.eye(4), (count, 1, 1))
        return cls(distinct(names), parents, translations, rotations, np.ones((count, 3)), offsets)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def depths(self) -> Ints:
        return depths_of(self.parents)

    @cached_property
    def rest_transforms(self) -> Floats:
        """(J, 4, 4), in the world."""
        axes = self.scales[:, None] * np.eye(3)
        vector, scalar = self.rotations[:, None, :3], self.rotations[:, None, 3:]
        rotated = axes + 2 * np.cross(vector, np.cross(vector, axes) + scalar * axes)
        local = np.tile(np.eye(4), (len(self), 1, 1))
        local[:, :3, :3], local[:, :3, 3] = rotated.mT, self.translations
        world = self.offsets @ local
        for joint, parent in enumerate(self.parents.tolist()):
            if parent >= 0:
                world[joint] = world[parent] @ world[joint]
        return read_only(world)

    def ancestors(self, joint: int) -> list[int]:
        """From the parent up to the root."""
        found = []
        while (joint := int(self.parents[joint])) >= 0:
            found.append(joint)
        return found

    def subtrees(self, joints: Iterable[int]) -> NDArray[np.bool_]:
        """Which joints are among `joints`, or under one."""
        inside = [False] * (len(self) + 1)  # The last is the parent of roots.
        for joint in joints:
            inside[joint] = True
        for joint, parent in enumerate(self.parents.tolist()):
            inside[joint] |= inside[parent]
        return np.array(inside[:-1], bool)


def depths_of(parents: Ints) -> Ints:
    depths: list[int] = []
    for parent in parents.tolist():
        depths.append(0 if parent < 0 else depths[parent] + 1)
    return np.array(depths, np.int64)


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    """The first of each name stays as it is; repeats become "name_2", "name_3" and so on."""
    wanted = list(names)
    taken, counts, result = set(wanted), dict.fromkeys(wanted, 0), []
    for name in wanted:
        counts[name] += 1
        if counts[name] > 1:
            while f"{name}_{counts[name]}" in taken:
                counts[name] += 1
            name = f"{name}_{counts[name]}"
            taken.add(name)
        result.append(name)
    return tuple(result)
