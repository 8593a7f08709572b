"""A clip in the world, one joint at a time, so that a long capture needs little memory.

A joint's *delta rotation* takes it from the reference pose to its orientation in the world, so it
does not depend on a rig's bone axes. The world's axes are left, up and front.
"""

from collections.abc import Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import unit
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.kinematics.spaces import parent_spaces, rotations_of
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of


def up_in(rotations: Floats) -> Floats:
    """The world's up (F, 3) in rotated axes. Its dot product with a vector is that one's height."""
    x, y, z, w = rotations.T
    return np.column_stack([2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)])


class RestSpaces:
    """The reference pose, and conversion between delta rotations and local rotations."""

    def __init__(self, reference_pose: ReferencePose) -> None:
        self.skeleton = skeleton = rig_of(reference_pose.model).skeleton
        spaces = parent_spaces(skeleton, skeleton.rest_transforms)
        self.spaces = reference_pose.body.T @ spaces[:, :3, :3]
        self._axes = reference_pose.body.T @ rotations_of(spaces)
        self.points = reference_pose.points
        # The delta rotation of what never moves, such as the world itself.
        self.still: Floats = reference.from_matrix(reference_pose.world.T @ reference_pose.body)[
            None
        ]

    def bone(self, start: int, end: int) -> Floats:
        """From one joint to another; -1 is the origin."""
        return np.asarray(self.points[end] - (self.points[start] if start >= 0 else 0))

    def _to_relative(self, joint: int) -> Floats:
        """The matrix (4, 4) that `relative_rotation` multiplies by."""
        change = reference.multiply(np.eye(4), reference.inverse(self.skeleton.rotations[joint]))
        return np.column_stack([change[:, :3] @ self._axes[joint].T, change[:, 3]])

    def relative_rotation(self, joint: int, rotations: Floats) -> Floats:
        """A joint's delta rotation relative to its parent's, from its local rotations (F, 4)."""
        return rotations @ self._to_relative(joint)

    def local_rotation(self, joint: int, delta: Floats, parent_delta: Floats) -> Floats:
        relative = reference.multiply(parent_delta * (-1, -1, -1, 1), delta)
        return np.asarray(relative @ np.linalg.inv(self._to_relative(joint)))


class WorldMotion:
    """A source's clip at `times` (F,). A constant rotation is (1, 4), not (F, 4)."""

    def __init__(
        self, model: Model, reference_pose: ReferencePose, clip: Clip, times: Floats
    ) -> None:
        self.reference_pose, self.times = reference_pose, times
        self._rest = RestSpaces(reference_pose)
        self._skeleton = rig_of(model).skeleton
        self._channels: Mapping[tuple[int, str], Channel] = {
            (channel.target, channel.path): channel for channel in channels_of(clip)
        }
        self.forget()

    def forget(self) -> None:
        """Free the memory of the joints that have been worked out."""
        self._rotations = {-1: self._rest.still}
        self._positions, self._scales = {-1: np.zeros((1, 3))}, {-1: np.ones((1, 1))}

    def local(self, joint: int, path: str) -> Floats:
        """A joint's translations, rotations or scales, relative to its parent."""
        channel = self._channels.get((joint, path))
        if channel is None:
            return np.asarray(getattr(self._skeleton, f"{path}s")[[joint]])
        if channel.is_constant:
            return sample_channel(channel, self.times[:1])
        if channel.interpolation == "LINEAR" and np.array_equal(channel.times, self.times):
            return channel.values.astype(np.float64, copy=False)
        return sample_channel(channel, self.times)

    def _missing(self, joint: int, known: Mapping[int, Floats]) -> list[tuple[int, int]]:
        """The joints down to this one that are not yet known, each with its parent."""
        line = []
        while joint not in known:
            line.append((joint, joint := int(self._skeleton.parents[joint])))
        return line[::-1]

    def delta_rotation(self, joint: int) -> Floats:
        for child, parent in self._missing(joint, self._rotations):
            rotations = unit(self.local(child, "rotation"))
            relative = self._rest.relative_rotation(child, rotations)
            self._rotations[child] = reference.multiply(self._rotations[parent], relative)
        return self._rotations[joint]

    def position(self, joint: int) -> Floats:
        rest = self._rest
        for child, parent in self._missing(joint, self._positions):
            moved = self.local(child, "translation") - rest.skeleton.translations[child]
            bone = (rest.bone(parent, child) + moved @ rest.spaces[child].T) * self._scales[parent]
            self._positions[child] = self._positions[parent] + reference.rotate(
                self.delta_rotation(parent), bone
            )
            volume = self.local(child, "scale").prod(axis=1, keepdims=True)
            scale = np.cbrt(abs(volume / (rest.skeleton.scales[child].prod() or 1)))
            self._scales[child] = self._scales[parent] * scale
        return np.broadcast_to(self._positions[joint], (len(self.times), 3))

    def middle(self, joints: list[int]) -> Floats:
        return np.asarray(sum(map(self.position, joints)) / len(joints))
