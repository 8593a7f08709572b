"""A clip in the world, one joint at a time, so that a long capture needs little memory.

A joint's *turn* is the rotation that takes it from the neutral pose to where it is. Turns do not
depend on a rig's bone axes. They, and places, are in a world whose axes are left, up and front.
"""

from collections.abc import Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.kinematics.spaces import parent_spaces, rotations_of
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of


class RestSpaces:
    """The neutral pose, and the way between turns and local transforms."""

    def __init__(self, reference_pose: ReferencePose) -> None:
        self.skeleton = skeleton = rig_of(reference_pose.model).skeleton
        spaces = parent_spaces(skeleton, skeleton.rest_transforms)
        self.spaces = reference_pose.body.T @ spaces[:, :3, :3]
        self._axes = reference_pose.body.T @ rotations_of(spaces)
        self.points = reference_pose.points
        # The turn of what never moves, such as the world itself.
        self.still: Floats = reference.from_matrix(reference_pose.world.T @ reference_pose.body)[
            None
        ]

    def bone(self, start: int, end: int) -> Floats:
        """From one joint to another; -1 is the origin."""
        return np.asarray(self.points[end] - (self.points[start] if start >= 0 else 0))

    def relative_turn(self, joint: int, rotations: Floats) -> Floats:
        """A joint's turn on its parent, from its local rotations (F, 4)."""
        change = reference.multiply(rotations, reference.inverse(self.skeleton.rotations[joint]))
        return np.column_stack([change[:, :3] @ self._axes[joint].T, change[:, 3]])

    def local_rotation(self, joint: int, turn: Floats, parents_turn: Floats) -> Floats:
        relative = reference.multiply(reference.conjugate(parents_turn), turn)
        change = np.column_stack([relative[:, :3] @ self._axes[joint], relative[:, 3]])
        return np.asarray(reference.multiply(change, self.skeleton.rotations[joint]))


class WorldMotion:
    """A source's clip at `times` (F,). What does not move is (1, ...) in place of (F, ...)."""

    def __init__(
        self, model: Model, reference_pose: ReferencePose, clip: Clip, times: Floats
    ) -> None:
        self.reference_pose, self.times, self._rest = (
            reference_pose,
            times,
            RestSpaces(reference_pose),
        )
        self._skeleton = rig_of(model).skeleton
        self._channels: Mapping[tuple[int, str], Channel] = {
            (channel.target, channel.path): channel for channel in channels_of(clip)
        }
        self._turns = {-1: self._rest.still}
        self._places, self._growths = {-1: np.zeros((1, 3))}, {-1: np.ones((1, 1))}

    def _values(self, joint: int, path: str) -> Floats:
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
        for own, parent in self._missing(joint, self._turns):
            rotations = reference.normalize(self._values(own, "rotation"))
            relative = self._rest.relative_turn(own, rotations)
            self._turns[own] = reference.multiply(self._turns[parent], relative)
        return self._turns[joint]

    def position(self, joint: int) -> Floats:
        rest = self._rest
        for own, parent in self._missing(joint, self._places):
            moved = self._values(own, "translation") - rest.skeleton.translations[own]
            bone = (rest.bone(parent, own) + moved @ rest.spaces[own].T) * self._growths[parent]
            self._places[own] = self._places[parent] + reference.rotate(
                self.delta_rotation(parent), bone
            )
            volume = self._values(own, "scale").prod(axis=1, keepdims=True)
            growth = np.cbrt(abs(volume / (rest.skeleton.scales[own].prod() or 1)))
            self._growths[own] = self._growths[parent] * growth
        return np.broadcast_to(self._places[joint], (len(self.times), 3))

    def middle(self, joints: list[int]) -> Floats:
        return np.asarray(sum(map(self.position, joints)) / len(joints))
