"""A clip as BVH sees it: evenly spaced frames of a skeleton that rests with no rotations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._errors import LimitError
from gpuquat._vectors import IDENTITY
from gpuquat.keyframes.frame_grid import covering_frame_count, frame_count, is_on_a_frame
from gpuquat.rig import Clip, Layer, Model, Skeleton, channels_of, rig_of

# Frames a second, for a clip that has no rate of its own: film, video and fast capture.
_LOWEST_RATE, _USUAL_RATE, _HIGHEST_RATE = 24, 30, 240
# Keys further apart, in seconds, are an animator's poses and not the frames of a capture.
_LONGEST_FRAME = 0.21
# Joints in all frames. More would be some 7 GB of memory, and 4 GB of text.
_MOST_SAMPLES = 2**27
_SAMPLES_AT_ONCE = 2**17
# A joint whose size changes by less was only rounded.
_SAME_SIZE = 1e-4


@dataclass(frozen=True)
class SampledClip:
    offsets: Floats  # (J, 3), at rest
    tips: Floats  # (J, 3)
    translations: Floats  # (F, J, 3)
    rotations: Floats  # (F, J, 4)
    scales: Floats | None  # (F, J, 3), for a skeleton whose BVH had such channels
    frame_time: float
    resized: list[int]  # joints whose changes of size are lost


def sample(model: Model, warn: Callable[[str], None]) -> SampledClip:
    """The first clip, or with none, the rest pose."""
    rig, clip = rig_of(model), 0 if model.clips else None
    skeleton = rig.skeleton
    start, step, count = (
        _grid(model.clips[0], bool(rig.bvh_channels), warn)
        if model.clips
        else (0, 1 / _USUAL_RATE, 1)
    )
    if count * len(skeleton) > _MOST_SAMPLES:
        raise LimitError(f"{count:,} frames of {len(skeleton):,} joints are too many for a BVH")
    times, animator = start + step * np.arange(count), reference.Animator(model)
    chunks = np.array_split(times, count * len(skeleton) // _SAMPLES_AT_ONCE + 1)
    poses = (animator.sample([Layer(clip, chunk)]) for chunk in chunks if len(chunk))
    tips = np.zeros((len(skeleton), 3)) if skeleton.tips is None else skeleton.tips

    has_scales = any("scale" in name for names in rig.bvh_channels for name in names)
    changes = [c for c in channels_of(model.clips[0]) if c.path == "scale"] if model.clips else []
    if _is_plain(skeleton) and (has_scales or all((c.values == 1).all() for c in changes)):
        parts = zip(*((p.translations, p.rotations, p.scales) for p in poses), strict=True)
        translations, rotations, scales = map(np.concatenate, parts)
        own_scales = scales if has_scales else None
        return SampledClip(
            skeleton.translations, tips, translations, rotations, own_scales, step, []
        )

    rest = skeleton.rest_transforms
    rebased = (_rebased(skeleton, np.asarray(animator.joint_transforms(pose))) for pose in poses)
    translations, rotations, strains = map(np.concatenate, zip(*rebased, strict=True))
    offsets = _rebased(skeleton, rest[None])[0][0]
    resized = np.flatnonzero(~(strains.max(axis=0) <= _SAME_SIZE)).tolist()
    tips = np.einsum("jab,jb->ja", rest[:, :3, :3], tips)
    return SampledClip(offsets, tips, translations, rotations, None, step, resized)


def _is_plain(skeleton: Skeleton) -> bool:
    return bool(
        (skeleton.rotations == IDENTITY).all()
        and (skeleton.scales == 1).all()
        and (skeleton.offsets == np.eye(4)).all()
    )


def _rebased(skeleton: Skeleton, world: Floats) -> tuple[Floats, Floats, Floats]:
    """Local translations and rotations, for joints that all have the world's axes at rest.

    Joints land where they were, whatever scale or shear is above them. The third array says how
    far each joint's own change is from a pure rotation.
    """
    change = world[..., :3, :3] @ np.linalg.pinv(skeleton.rest_transforms[:, :3, :3])
    strains = abs(change.mT @ change - np.eye(3)).max(axis=(-2, -1))
    rotations = np.asarray(reference.from_matrix(change))
    flat = np.isnan(rotations).any(axis=-1)  # Squashed to nothing, or turned inside out.
    rotations[flat], strains[flat] = IDENTITY, np.inf
    is_child = (skeleton.parents >= 0)[:, None]
    to_parent = reference.conjugate(np.where(is_child, rotations[:, skeleton.parents], IDENTITY))
    positions = world[..., :3, 3]
    bones = positions - np.where(is_child, positions[:, skeleton.parents], 0)
    return reference.rotate(to_parent, bones), reference.multiply(to_parent, rotations), strains


def _grid(clip: Clip, from_bvh: bool, warn: Callable[[str], None]) -> tuple[float, float, int]:
    """The first time, the frame time, and how many frames. Keys land on frames if they can."""
    channels = [c for c in channels_of(clip) if c.path != "weight"]
    start = float(min([0, *(channel.times[0] for channel in channels)]))
    if start < 0:
        warn(f"the clip {clip.name!r} has keys before time 0, and is saved {-start:g} s later")
    span = clip.duration - start
    if span <= 0:
        return start, 1 / _USUAL_RATE, 1
    keyed = [c for c in channels if not c.is_constant] or channels
    listed = np.concatenate([[start], *(channel.times for channel in keyed)]).astype(np.float32)
    # A last key that falls short of a whole frame is reached by the frame after it.
    keys = np.unique(listed[listed < np.float32(clip.duration)]).astype(np.float64) - start
    gaps = np.diff(keys if len(keys) > 1 else [0, span])
    step = _refined(keys, gaps.min(), span)
    is_even = bool(_fits(keys, step))
    is_capture = (from_bvh or step <= _LONGEST_FRAME) and all(
        c.interpolation == "LINEAR" and len(c.times) >= span / step for c in keyed
    )
    if not is_even or (frame_count(step, _HIGHEST_RATE) < 2 and not is_capture):
        rate = min(round(1 / float(np.median(gaps))), _HIGHEST_RATE)
        step = 1 / (rate := rate if rate >= _LOWEST_RATE else _USUAL_RATE)
        if not _fits(keys, step):
            warn(f"the keys of {clip.name!r} are not evenly spaced, and are sampled at {rate} Hz")
    elif not is_capture:  # Curves between sparse keys need frames of their own.
        step /= max(covering_frame_count(step, _LOWEST_RATE) - 1, 1)
    return start, step, covering_frame_count(span, 1 / step)


def _refined(keys: Floats, gap: float, span: float) -> float:
    """The frame time, from all keys: late in a long clip, float32 rounding spoils a single gap."""
    step = keys[-1] / np.round(np.diff(keys) / gap).sum() if len(keys) > 1 else span
    return float(span / round(span / step) if span >= step and _fits(span, step) else step)


def _fits(times: Floats | float, step: float) -> np.bool_:
    return np.all(is_on_a_frame(times, 1 / step))
