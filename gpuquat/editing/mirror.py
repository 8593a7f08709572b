"""Swapping left and right in clips.

Each joint takes its opposite's keys through a fixed linear map, which keeps steps and splines.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Bools, Floats, Ints
from gpuquat._docs import documented
from gpuquat._errors import warn
from gpuquat._vectors import unit
from gpuquat.editing.symmetry import Symmetry, reflection, with_pairs
from gpuquat.humanoid.names import parse
from gpuquat.humanoid.recognition import mirror_pairs
from gpuquat.keyframes.curves import SAME_KEY, key_values, mapped, mirror_signs
from gpuquat.keyframes.tracks import (
    RIGID,
    ROOT_MOTION,
    ClipSelection,
    Tracks,
    by_track,
    channel_or_rest,
    clip_indices,
    control_joints,
    edit_clips,
    has_root_motion,
    rest_channel,
    tracks_of,
    transformed_root_motion,
    transforms_at,
    with_tracks,
)
from gpuquat.kinematics.bind_pose import in_bind_pose
from gpuquat.kinematics.root_joint import root_joint
from gpuquat.kinematics.sample_poses import is_authored, sample_poses
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Channel, Clip, Model, rig_of
from gpuquat.rig.checks import direction

# Hips and IK targets move by more than this fraction of their offset, and marker noise by less.
# Any other joint keeps its own length, even if that of its opposite differs.
_SLIDING = 0.1
# A performer's sides differ by a few percent of their size. More is worth a warning.
_ASYMMETRY = 0.08
# Enough to average over a gait; and to notice a missed pair.
_SAMPLE_POSES, _CHECKED_POSES = 32, 8
# A VRM's gaze is in the head's axes, whose x is to its left, however the body is turned.
_MIRRORED_GAZE = np.diag([1.0, -1, -1, 1])


@documented
def mirror(
    model: Model,
    *,
    clip: ClipSelection = None,
    pairs: Mapping[str, str] | None = None,
    axis: str | ArrayLike | None = None,
) -> Model:
    """Swap left and right in clips. The mesh and the rest pose are unchanged.

    Mirror pairs of joints are found by their names and their positions. Morph targets and a VRM
    animation's expressions are paired by name. A moving joint that has no opposite, such as a
    sword's, moves as it did, with a warning.

    Parameters
    ----------
    {model}
    {clips}
    pairs : dict, optional
        Names of joints or morph targets that are each other's opposites. They add to the pairs
        that are found, or overrule them.
    axis : str or array_like, optional
        The direction in the world that is reversed, such as "x". By default it is the figure's own
        left.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> left, right = robot.joint_index("LeftHand"), robot.joint_index("RightHand")
    >>> for model in robot, gq.mirror(robot):
    ...     heights = gq.animate(model, "Wave", 1).joint_transforms[0, :, 1, 3]
    ...     print("left" if heights[left] > heights[right] else "right")
    right
    left
    """
    chosen = [tracks_of(model.clips[index]) for index in clip_indices(model, clip)]
    normal = None if axis is None else direction("axis", axis)
    joint_pairs, morph_pairs = _mirror_pairs(model, {} if pairs is None else pairs)
    if not any(chosen):
        return model
    mirroring = _Mirror(model, joint_pairs, morph_pairs, normal)
    return edit_clips(model, clip, mirroring.clip)


def _mirror_pairs(model: Model, pairs: Mapping[str, str]) -> tuple[Ints, Ints]:
    if not isinstance(pairs, Mapping):
        raise TypeError(f"pairs must be a dict of names, got {type(pairs).__name__}")
    morphs = _pairs_by_name((name, morph) for morph, name in enumerate(model.morph_names))
    controls = rig_of(model).controls
    found = with_pairs(mirror_pairs(model), {joint: joint for _, joint in controls})
    joints = _pairs_by_name(controls)
    for a, b in pairs.items():
        if a in model.morph_names and b in model.morph_names:
            morphs[model.morph_names.index(a)] = model.morph_names.index(b)
        else:
            joints[model.joint_index(a)] = model.joint_index(b)
    unpaired = np.arange(len(model.morph_names))
    return with_pairs(found, joints), with_pairs(unpaired, morphs)


def _pairs_by_name(named: Iterable[tuple[str, int]]) -> dict[int, int]:
    sided: dict[tuple[str, str], dict[str, int]] = {}
    for name, index in named:
        side, part = parse(name)
        sided.setdefault((part, "".join(filter(str.isdigit, name))), {})[side] = index
    return {s["left"]: s["right"] for s in sided.values() if "left" in s and "right" in s}


def _sliding_joints(model: Model, captured: bool) -> Bools:
    """(J,): the joints whose translation is a position, and not the length of a bone."""
    sliding = captured & (model.joint_parents < 0)
    lengths = np.linalg.norm(model.rest_pose.translations, axis=1)
    for tracks in map(tracks_of, model.clips):
        for (joint, path), channel in tracks.items():
            if path == "translation" and joint != ROOT_MOTION:
                sliding[joint] |= (
                    np.ptp(key_values(channel), axis=0).max() > _SLIDING * lengths[joint]
                )
        if captured and (root := root_joint(model, tracks, up_of(model))) is not None:
            sliding[root] = True
    return np.asarray(sliding)


class _Mirror:
    def __init__(
        self, model: Model, opposites: Ints, morph_pairs: Ints, normal: Floats | None
    ) -> None:
        self._model, self._morph_pairs = model, morph_pairs
        self._bind, captured = rig_of(in_bind_pose(model)).skeleton, not is_authored(model)
        poses = sample_poses(model, _SAMPLE_POSES) if captured else None
        controls = control_joints(model)
        self._control_pairs = np.where(controls, opposites, -1)
        self._sides = sides = Symmetry(
            self._bind, opposites, _sliding_joints(model, captured), controls, poses
        )
        self._unpaired = ~sides.mirrored
        for name, joint in rig_of(model).controls:
            self._unpaired[joint] = opposites[joint] == joint and bool(parse(name)[0])
        if normal is None:
            up = up_of(model)
            level = sides.normal - up * (sides.normal @ up)
            normal = unit(level) if level @ level > 0.5 else np.roll(up, -1)
        # A capture's zero pose may be anywhere in its studio; a character stands where it is.
        self._plane = np.eye(4)
        self._plane[:3, :3] = reflection(normal)
        self._plane[:3, 3] = 0 if captured else 2 * normal * (normal @ sides.middle)

    def clip(self, clip: Clip) -> Clip:
        model, tracks = self._model, tracks_of(clip)
        channels = [
            c for c in tracks.values() if c.path != "weight" and self._is_unpaired(c.target)
        ]
        for joint in np.flatnonzero(self._sides.mirrored).tolist():
            channels += self._changed(tracks, self._joint(tracks, joint), self._sides.opposites)
        weights = (
            dataclasses.replace(channel_or_rest(model, tracks, (opposite, "weight")), target=morph)
            for morph, opposite in enumerate(self._morph_pairs.tolist())
        )
        channels += self._changed(tracks, weights, self._morph_pairs)
        channels += self._changed(tracks, self._controls(tracks), self._control_pairs)
        if has_root_motion(tracks):
            channels += transformed_root_motion(model, tracks, self._plane, self._plane)
        self._check(clip, tracks, by_track(channels))
        return with_tracks(clip, channels)

    def _is_unpaired(self, joint: int) -> bool:
        return bool(joint != ROOT_MOTION and self._unpaired[joint])

    def _controls(self, tracks: Tracks) -> Iterator[Channel]:
        """Expressions change places with their opposites, and the gaze goes the other way."""
        for name, joint in rig_of(self._model).controls:
            opposite = int(self._control_pairs[joint])
            for path in () if self._unpaired[joint] else RIGID:
                channel = channel_or_rest(self._model, tracks, (opposite, path))
                if (name, path) == ("lookAt", "rotation"):
                    channel = mapped(channel, _MIRRORED_GAZE)
                yield dataclasses.replace(channel, target=joint)

    def _changed(
        self, tracks: Tracks, made: Iterator[Channel], opposites: Ints
    ) -> Iterator[Channel]:
        """The channels in `made`, less those that come from no keys and equal the rest pose."""
        for channel in made:
            rest = rest_channel(self._model, (channel.target, channel.path)).values
            signs = (1, -1) if channel.path == "rotation" else (1,)
            if (opposites[channel.target], channel.path) in tracks or all(
                abs(channel.values - sign * rest).max() > SAME_KEY * abs(rest).max()
                for sign in signs
            ):
                yield channel

    def _joint(self, tracks: Tracks, joint: int) -> Iterator[Channel]:
        sides, bind = self._sides, self._bind
        opposite, parent = int(sides.opposites[joint]), bind.parents[joint]
        translations, rotations, scales = (
            dataclasses.replace(
                channel_or_rest(self._model, tracks, (opposite, path)), target=joint
            )
            for path in ("translation", "rotation", "scale")
        )
        # The opposite's transform, in this joint's axes, is: `outer` @ it @ `inner`.
        outside = sides.flips[parent].T if parent >= 0 else self._plane[:3, :3]
        outer = sides.spaces[joint].T @ outside @ sides.spaces[opposite]
        inner = sides.frames[opposite].T @ sides.flips[joint] @ sides.frames[joint]

        if parent < 0:
            across = np.linalg.pinv(bind.offsets[joint]) @ self._plane @ bind.offsets[opposite]
            linear, shift = across[:3, :3], across[:3, 3]
        else:
            linear, shift = outer * _ratio(self._size(opposite), self._size(joint)), np.zeros(3)
        if not sides.sliding[joint]:
            shift = bind.translations[joint] - linear @ bind.translations[opposite]
        yield mapped(translations, linear, shift)

        inner = (
            mirror_signs(bind.scales[opposite])[:, None] * inner * mirror_signs(bind.scales[joint])
        )
        # Both mirror or neither does, so their signs can be dropped together.
        before, after = (reference.from_matrix(m * np.linalg.det(m)) for m in (outer, inner))
        yield mapped(rotations, reference.multiply(reference.multiply(before, np.eye(4)), after).T)

        mixing = inner.T**2 * _ratio(bind.scales[joint, :, None], bind.scales[opposite])
        yield mapped(scales, mixing)

    def _size(self, joint: int) -> Floats:
        """The scale of the space that a joint's translation is in."""
        space = self._bind.rest_transforms[self._bind.parents[joint]]
        return np.asarray(np.linalg.norm((space @ self._bind.offsets[joint])[:3, :3]))

    def _check(self, clip: Clip, old: Tracks, new: Tracks) -> None:
        model, opposites = self._model, self._sides.opposites
        moving = {j for (j, path), c in old.items() if path != "weight" and not c.is_constant}
        if unpaired := [
            model.joint_names[joint] for joint in sorted(moving) if self._is_unpaired(joint)
        ]:
            warn(
                f"in the clip {clip.name!r}, {len(unpaired)} joints are in no mirror pair, and "
                f"move as they did: {', '.join(unpaired)}; name any missed pairs in pairs="
            )
        times = np.linspace(0, clip.duration, _CHECKED_POSES)
        was, now = (transforms_at(model, tracks, times)[..., :, 3] for tracks in (old, new))
        gaps = np.linalg.norm(now - was[:, opposites] @ self._plane.T, axis=2).max(axis=0)
        # What never moves may well stand to one side, as a prop does.
        gaps *= self._sides.mirrored & self._bind.subtrees(moving - {ROOT_MOTION})
        if gaps.max(initial=0) > _ASYMMETRY * np.ptp(was, axis=1).max(initial=0) > 0:
            warn(
                f"the model's sides are not alike: in the clip {clip.name!r}, "
                f"{model.joint_names[gaps.argmax()]!r} is up to {gaps.max():.3g} from the mirror "
                "image of its opposite; name any pairs that were missed in pairs="
            )


def _ratio(a: Floats, b: Floats) -> Floats:
    """`a / b`, or 1 where either is zero."""
    return np.asarray(np.where(a * b == 0, 1.0, a / np.where(b == 0, 1.0, b)))
