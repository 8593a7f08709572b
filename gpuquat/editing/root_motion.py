"""Taking the travel out of clips, so that a game can steer it."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Floats, flag, floats
from gpuquat._vectors import unit
from gpuquat.keyframes.curves import rotation_keys
from gpuquat.keyframes.key_times import key_times
from gpuquat.kinematics.spaces import parent_spaces
from gpuquat.rig import Channel, Clip, Layer, Model, channels_of, rig_of, root_motion_of
from gpuquat.rig.model import check_model


def extract_root_motion(
    model: Model, *, joint: str | int | None = None, turn: bool = False, up: ArrayLike = (0, 1, 0)
) -> Model:
    """The model with its clips playing in place; `Animator.root_transforms` gives their travel.

    What is taken out is how `joint` moves across the ground, whose normal is `up`, and with
    `turn` also how it turns about `up`. By default the joint is, in each clip, the topmost that
    travels.
    """
    check_model(model)
    axis = floats(up, "up")
    if axis.shape != (3,) or not np.isfinite(axis := unit(axis)).all():
        raise ValueError(f"up must be one direction, of shape (3,), got {up!r}")
    chosen = None if joint is None else model.joint_index(joint)
    flag("turn", turn)
    clips = []
    for index, clip in enumerate(model.clips):
        mover = _topmost_mover(model, clip, turn) if chosen is None else chosen
        clips.append(
            clip
            if mover is None or root_motion_of(clip)
            else _in_place(model, index, mover, turn, axis)
        )
    return dataclasses.replace(model, clips=tuple(clips))


def _topmost_mover(model: Model, clip: Clip, turn: bool) -> int | None:
    skeleton = rig_of(model).skeleton
    for path in ("translation", "rotation") if turn else ("translation",):
        if movers := {c.target for c in channels_of(clip) if c.path == path and not c.is_constant}:
            # The one that carries the most: a rig's IK targets also move, and are as high up.
            return max(sorted(movers), key=lambda joint: skeleton.subtrees([joint]).sum())
    return None


def _in_place(model: Model, index: int, joint: int, turn: bool, up: Floats) -> Clip:
    clip, above = model.clips[index], rig_of(model).skeleton.ancestors(joint)
    moving = [c for c in channels_of(clip) if c.path != "weight" and c.target in (joint, *above)]
    curved = turn or any(c.target != joint and not c.is_constant for c in moving)
    times = key_times(moving, clip.duration, dense=curved)
    animator = reference.Animator(model)
    pose = animator.sample([Layer(index, times)])
    world = animator.joint_transforms(pose)

    own = world[:, joint]
    ground = own[:, :3, 3] - np.outer(own[:, :3, 3] @ up, up)
    heading = reference.identity(len(times))
    if turn:
        turned = rotation_keys(own @ np.linalg.pinv(own[0]), np.ones(3))
        heading = reference.unflip(reference.swing_twist(turned, up)[1])
    shift = ground - reference.rotate(heading, ground[0])
    path = reference.compose(shift, heading)
    local = np.linalg.pinv(path @ parent_spaces(rig_of(model).skeleton, world, joint)) @ own

    replaced = [Channel(joint, "translation", times, local[:, :3, 3])]
    if turn:
        replaced.append(
            Channel(joint, "rotation", times, rotation_keys(local, pose.scales[:, joint]))
        )
    gone = {(channel.target, channel.path) for channel in replaced}
    kept = [channel for channel in channels_of(clip) if (channel.target, channel.path) not in gone]
    travel = Channel(0, "translation", times, shift), Channel(0, "rotation", times, heading)
    return Clip(clip.name, clip.duration, (*kept, *replaced), travel)
