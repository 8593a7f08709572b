"""Motion as the player holds it: every joint's world transform, at even steps of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, cast, get_args

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, real_array
from gpuquat._errors import warn
from gpuquat.keyframes.frame_grid import covering_frame_count
from gpuquat.rig import Frames, Layer, Method, Model, rig_of
from gpuquat.rig.mesh import Singles

_FPS, _SMOOTH_FPS = 30, 60
# Clips get the smoother rate while their motion stays this small.
_SMOOTH_BYTES = 4 * 2**20
# The reference takes some 1,000 bytes for each joint that it poses.
_JOINTS_AT_ONCE = 2**16
# Of the size of the coordinates: far above float32's rounding, and too little to be seen.
_SAME_VERTICES = 1e-4


@dataclass(frozen=True, eq=False)
class PlayerClip:
    """F frames of N instances."""

    kind: Literal["clip", "rest", "frames"]
    name: str
    step: float  # seconds
    world: Singles  # (F, N, J, 4, 4)
    morph_weights: Singles  # (F, N, M)


def pose_bytes(model: Model) -> int:
    """The most that one instance takes in one frame, with the camera's position."""
    joints, correctives = len(model.joint_names), rig_of(model).correctives
    numbers = 12 * joints + len(model.morph_names) + 3
    return 4 * (numbers + (9 * len(correctives.joints) + 3 * joints if correctives else 0))


def frame_counts(model: Model, fps: float | None, compact: bool = False) -> list[int]:
    """For each clip: frames that start and end with it, at least `fps` to a second."""
    if fps is None:
        smooth = frame_counts(model, _SMOOTH_FPS)
        is_small = sum(smooth) * pose_bytes(model) <= _SMOOTH_BYTES
        return smooth if is_small and not compact else frame_counts(model, _FPS)
    return [covering_frame_count(clip.duration, fps) for clip in model.clips]


def sampled(model: Model, counts: Sequence[int]) -> list[PlayerClip]:
    """Each clip, and then the rest pose."""
    animator, clips = reference.Animator(model), []
    joints, morphs = len(model.joint_names), len(model.morph_names)
    for clip, count in (*enumerate(counts), (None, 1)):
        duration = 0 if clip is None else model.clips[clip].duration
        times = np.linspace(0, duration, count)
        world = np.empty((count, 1, joints, 4, 4), np.float32)
        weights = np.empty((count, 1, morphs), np.float32)
        for some in chunks(count, joints):
            frames = animator.blend([Layer(clip, times[some])], vertices=False)
            with np.errstate(over="ignore"):
                world[some, 0], weights[some, 0] = frames.joint_transforms, frames.morph_weights
        step = duration / max(count - 1, 1)
        if clip is None:
            clips.append(PlayerClip("rest", "(rest pose)", step, world, weights))
        else:
            clips.append(PlayerClip("clip", model.clips[clip].name, step, world, weights))
    return clips


def chunks(poses: int, joints: int) -> list[slice]:
    step = _JOINTS_AT_ONCE // max(joints, 1) + 1
    return [slice(first, first + step) for first in range(0, poses, step)]


def from_frames(model: Model, frames: Frames | Sequence[Frames], fps: float | None) -> PlayerClip:
    """The rows of one `Frames` are moments; those of each in a list are a crowd."""
    if isinstance(frames, Frames):
        world, weights = (array[:, None] for array in _arrays(model, frames))
    else:
        moments = [_arrays(model, moment) for moment in frames]
        if len(sizes := sorted({len(world) for world, _ in moments})) > 1:
            raise ValueError(
                f"each Frames must hold as many instances, got {sizes[0]} and {sizes[1]}"
            )
        world, weights = (np.stack(arrays) for arrays in zip(*moments, strict=True))
    return PlayerClip("frames", "(frames)", 1 / (fps or _FPS), world, weights)


def _arrays(model: Model, frames: Frames) -> tuple[Singles, Singles]:
    weights = model.morph_weights if frames.morph_weights is None else frames.morph_weights
    world = _rows("joint_transforms", frames.joint_transforms, (len(model.joint_names), 4, 4))
    weights = _rows("morph_weights", weights, model.morph_weights.shape)
    if len({len(world), len(weights)} - {1}) > 1:
        raise ValueError(f"the frames have {len(world)} poses, and {len(weights)} morph weights")
    count = max(len(world), len(weights))
    return np.broadcast_to(world, (count, *world.shape[1:])), np.broadcast_to(
        weights, (count, weights.shape[1])
    )


def _rows(name: str, values: object, item: tuple[int, ...]) -> Singles:
    array = real_array(values, name)
    rows = array[None] if array.shape == item else array
    if rows.shape[1:] != item or not len(rows):
        expected = ", ".join(map(str, item))
        raise ValueError(
            f"{name} must have shape (N, {expected}) for this model, got {array.shape}"
        )
    with np.errstate(over="ignore"):
        return rows.astype(np.float32, copy=False)


def method_of(model: Model, frames: Frames) -> Method:
    """The method that gave these frames their vertices. The player skins anew, from the joints."""
    if frames.positions is None or not len(model.positions):
        return "auto"
    world, weights = _arrays(model, frames)
    positions = _rows("positions", frames.positions, model.positions.shape)
    if len(positions) == len(world):
        some = np.unique(np.linspace(0, len(world) - 1, 4).astype(int))
        animator, expected = reference.Animator(model), np.nan_to_num(positions[some])

        def error(method: Method) -> float:
            skinned: Floats = animator.skin(world[some], weights[some], method=method).positions
            return float(abs(np.nan_to_num(skinned) - expected).max())

        for method in get_args(Method):
            if error(method) <= _SAME_VERTICES * abs(expected).max():
                return cast(Method, method)
    warn("the frames' positions do not follow from their joints, and the page skins from those")
    return "auto"
