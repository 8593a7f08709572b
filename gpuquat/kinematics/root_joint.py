"""Which joints take a figure across the ground, and moving them as one."""

from collections.abc import Sequence

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat.keyframes.curves import rotation_keys
from gpuquat.keyframes.tracks import (
    RIGID,
    ROOT_MOTION,
    Tracks,
    by_track,
    transformed_joint,
    transforms_at,
)
from gpuquat.kinematics.spaces import parent_spaces
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Model, rig_of


class Travel:
    """`lead` is the joint whose translation carries most of the figure, or None if none does."""

    def __init__(self, model: Model, clips: Sequence[Tracks]) -> None:
        self._model, self._up = model, up_of(model)
        skeleton = rig_of(model).skeleton
        moving = {
            track
            for tracks in clips
            for track, channel in tracks.items()
            if track[0] != ROOT_MOTION and track[1] in RIGID and not channel.is_constant
        }
        joints = {joint for joint, _ in moving}
        # All that moves hangs from these. Feet and IK targets often lie beside the hips.
        self._carriers = sorted(j for j in joints if joints.isdisjoint(skeleton.ancestors(j)))
        shifting = sorted(joint for joint, path in moving if path == "translation")
        loads = {joint: int(skeleton.subtrees([joint]).sum()) for joint in shifting}
        lead = max(loads, key=loads.__getitem__, default=None)
        self.lead = lead if lead is not None and 2 * loads[lead] >= len(skeleton) else None

    def lead_at(self, tracks: Tracks, time: float) -> Floats:
        return np.asarray(transforms_at(self._model, tracks, np.array([time]))[0, self.lead])

    def between(self, start: Floats, end: Floats, *, turn: bool) -> Floats:
        """The slide, and turn about up, that takes one transform (4, 4) nearest to another."""
        heading = reference.identity()
        if turn:
            change = rotation_keys((end @ np.linalg.pinv(start))[None], np.ones(3))[0]
            heading = reference.swing_twist(change, self._up)[1]
        shift = end[:3, 3] - reference.rotate(heading, start[:3, 3])
        return np.asarray(reference.compose(shift - self._up * (shift @ self._up), heading))

    def moved(self, tracks: Tracks, motion: Floats) -> Tracks:
        """`tracks`, with the figure placed elsewhere in the world by `motion` (4, 4)."""
        world, result = transforms_at(self._model, tracks, np.zeros(1)), dict(tracks)
        for joint in self._carriers:
            space = parent_spaces(rig_of(self._model).skeleton, world, joint)[0]
            local = np.linalg.pinv(space) @ motion @ space
            result |= by_track(transformed_joint(self._model, tracks, joint, local))
        return result
