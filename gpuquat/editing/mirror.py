"""Swapping left and right in clips.

Each joint takes its twin's keys through a fixed linear map, so times, steps and splines are kept.
"""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat._errors import warn
from gpuquat._vectors import unit
from gpuquat.editing.symmetry import Symmetry, reflection, with_pairs
from gpuquat.humanoid.names import parse
from gpuquat.humanoid.recognition import mirror_pairs
from gpuquat.keyframes.curves import key_values, mapped
from gpuquat.keyframes.tracks import (
    ROOT_MOTION,
    ClipSelection,
    Tracks,
    by_track,
    channel_or_rest,
    clip_indices,
    edit_clips,
    has_root_motion,
    rest_channel,
    tracks_of,
    transformed_root_motion,
    transforms_at,
    with_tracks,
)
from gpuquat.kinematics.bind_pose import in_bind_pose
from gpuquat.kinematics.sample_poses import is_authored
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Channel, Clip, Model, rig_of
from gpuquat.rig.checks import direction

# A joint that moves by more than this share of its bone's length is sliding, as hips or an IK
# target do. Any other keeps its own length, even if its twin's differs.
_SLIDING = 0.1
# People's sides differ by a few percent of their size. More is worth a warning.
_UNLIKE = 0.08
_CHECKED_POSES = 8
# A constant this near to the rest pose, relative to its size, is the rest pose.
_ROUNDING = 1e-6


def mirror(
    model: Model,
    *,
    clip: ClipSelection = None,
    pairs: Mapping[str, str] | None = None,
    axis: str | ArrayLike | None = None,
) -> Model:
    """The model with left and right swapped in `clip` (by default all). Its mesh is unchanged.

    Twin joints are found by name and shape, and twin morph targets by name; `pairs` of names add
    to those or overrule them. `axis`, such as "x", is the direction in the world that is reversed:
    by default the figure's own left.
    """
    chosen = [tracks_of(model.clips[place]) for place in clip_indices(model, clip)]
    normal = None if axis is None else direction("axis", axis)
    joint_twins, morph_twins = _twins(model, {} if pairs is None else pairs)
    if not any(chosen):
        return model
    glass = _Mirror(model, joint_twins, morph_twins, normal)
    return edit_clips(model, clip, glass.clip)


def _twins(model: Model, pairs: Mapping[str, str]) -> tuple[Ints, Ints]:
    if not isinstance(pairs, Mapping):
        raise TypeError(f"pairs must be a dict of names, got {type(pairs).__name__}")
    sided: dict[tuple[str, str], dict[str, int]] = {}
    for morph, name in enumerate(model.morph_names):
        side, part = parse(name)
        sided.setdefault((part, "".join(filter(str.isdigit, name))), {})[side] = morph
    morphs = {s["left"]: s["right"] for s in sided.values() if "left" in s and "right" in s}
    joints = {}
    for a, b in pairs.items():
        if a in model.morph_names and b in model.morph_names:
            morphs[model.morph_names.index(a)] = model.morph_names.index(b)
        else:
            joints[model.joint_index(a)] = model.joint_index(b)
    unpaired = np.arange(len(model.morph_names))
    return with_pairs(mirror_pairs(model), joints), with_pairs(unpaired, morphs)


class _Mirror:
    def __init__(self, model: Model, twins: Ints, morph_twins: Ints, normal: Floats | None) -> None:
        self._model, self._morph_twins = model, morph_twins
        self._neutral, captured = rig_of(in_bind_pose(model)).skeleton, not is_authored(model)
        self._sides = sides = Symmetry(self._neutral, twins, captured=captured)
        if normal is None:
            up = up_of(model)
            level = sides.normal - up * (sides.normal @ up)
            normal = unit(level) if level @ level > 0.5 else np.roll(up, -1)
        # A capture's zero pose may be anywhere in its studio; a character stands where it is.
        self._plane = np.eye(4)
        self._plane[:3, :3] = reflection(normal)
        self._plane[:3, 3] = 0 if captured else 2 * normal * (normal @ sides.middle)

        self._sliding = captured & (model.joint_parents < 0)
        lengths = np.linalg.norm(self._neutral.translations, axis=1)
        for tracks in map(tracks_of, model.clips):
            for (joint, path), channel in tracks.items():
                if path == "translation" and joint != ROOT_MOTION:
                    reach = np.ptp(key_values(channel), axis=0).max()
                    self._sliding[[joint, sides.twins[joint]]] |= reach > _SLIDING * lengths[joint]

    def clip(self, clip: Clip) -> Clip:
        model, tracks = self._model, tracks_of(clip)
        channels = [c for c in tracks.values() if c.path != "weight" and self._stays(c.target)]
        for joint in np.flatnonzero(self._sides.mirrored).tolist():
            channels += self._changed(tracks, self._joint(tracks, joint), self._sides.twins)
        weights = (
            dataclasses.replace(channel_or_rest(model, tracks, (twin, "weight")), target=morph)
            for morph, twin in enumerate(self._morph_twins.tolist())
        )
        channels += self._changed(tracks, weights, self._morph_twins)
        if has_root_motion(tracks):
            channels += transformed_root_motion(model, tracks, self._plane, self._plane)
        self._check(clip, tracks, by_track(channels))
        return with_tracks(clip, channels)

    def _stays(self, joint: int) -> bool:
        return joint != ROOT_MOTION and not self._sides.mirrored[joint]

    def _changed(self, tracks: Tracks, made: Iterator[Channel], twins: Ints) -> Iterator[Channel]:
        """Those that come from keys, and those that come from a rest pose unlike their own."""
        for channel in made:
            rest = rest_channel(self._model, (channel.target, channel.path)).values
            signs = (1, -1) if channel.path == "rotation" else (1,)
            if (twins[channel.target], channel.path) in tracks or all(
                abs(channel.values - sign * rest).max() > _ROUNDING * abs(rest).max()
                for sign in signs
            ):
                yield channel

    def _joint(self, tracks: Tracks, joint: int) -> Iterator[Channel]:
        sides, neutral = self._sides, self._neutral
        twin, parent = int(sides.twins[joint]), neutral.parents[joint]
        moves, turns, scales = (
            dataclasses.replace(channel_or_rest(self._model, tracks, (twin, path)), target=joint)
            for path in ("translation", "rotation", "scale")
        )
        # The twin's transform is wanted in this joint's terms: `outer` @ it @ `inner`.
        outside = sides.flips[parent].T if parent >= 0 else self._plane[:3, :3]
        outer = sides.spaces[joint].T @ outside @ sides.spaces[twin]
        inner = sides.frames[twin].T @ sides.flips[joint] @ sides.frames[joint]

        if parent < 0:
            across = np.linalg.pinv(neutral.offsets[joint]) @ self._plane @ neutral.offsets[twin]
            linear, shift = across[:3, :3], across[:3, 3]
        else:
            linear, shift = outer * _ratio(self._size(twin), self._size(joint)), np.zeros(3)
        if not self._sliding[joint]:
            shift = neutral.translations[joint] - linear @ neutral.translations[twin]
        yield mapped(moves, linear, shift)

        ours, theirs = (np.where(neutral.scales[j] < 0, -1.0, 1.0) for j in (joint, twin))
        inner = theirs[:, None] * inner * ours
        # Both mirror or neither does, so their signs can be dropped together.
        before, after = (reference.from_matrix(m * np.linalg.det(m)) for m in (outer, inner))
        yield mapped(turns, reference.multiply(reference.multiply(before, np.eye(4)), after).T)

        shares = inner.T**2 * _ratio(neutral.scales[joint, :, None], neutral.scales[twin])
        yield mapped(scales, shares)

    def _size(self, joint: int) -> Floats:
        """The scale of the space that a joint's translation is in."""
        space = self._neutral.rest_transforms[self._neutral.parents[joint]]
        return np.asarray(np.linalg.norm((space @ self._neutral.offsets[joint])[:3, :3]))

    def _check(self, clip: Clip, old: Tracks, new: Tracks) -> None:
        model, twins = self._model, self._sides.twins
        moving = {j for (j, path), c in old.items() if path != "weight" and not c.is_constant}
        if lone := [model.joint_names[joint] for joint in sorted(moving) if self._stays(joint)]:
            warn(
                f"in the clip {clip.name!r}, {len(lone)} joints have no twin, and move as they "
                f"did: {', '.join(lone)}; name twins in pairs="
            )
        times = np.linspace(0, clip.duration, _CHECKED_POSES)
        was, now = (transforms_at(model, tracks, times)[..., :, 3] for tracks in (old, new))
        gaps = np.linalg.norm(now - was[:, twins] @ self._plane.T, axis=2).max(axis=0)
        # What never moves may well stand to one side, as a prop does.
        gaps *= self._sides.mirrored & self._neutral.subtrees(moving - {ROOT_MOTION})
        if gaps.max(initial=0) > _UNLIKE * np.ptp(was, axis=1).max(initial=0) > 0:
            warn(
                f"the model's sides are not alike: in the clip {clip.name!r}, "
                f"{model.joint_names[gaps.argmax()]!r} is up to {gaps.max():.3g} from the mirror "
                "image of its twin; name twins in pairs=, if they were missed"
            )


def _ratio(a: Floats, b: Floats) -> Floats:
    """`a / b`, or 1 where either is zero."""
    return np.asarray(np.where(a * b == 0, 1.0, a / np.where(b == 0, 1.0, b)))
