"""Playing one skeleton's clips on another.

All of it is in world space, where bone axes do not matter. A target joint turns away from its rest
pose as its source joint does, after a fixed turn that lays it along the source's resting bone.
"Rest" here is the bind pose, where a model has one.
"""

import dataclasses
import graphlib
from collections.abc import Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._errors import warn
from gpuquat._vectors import transform
from gpuquat.editing.bind_pose import holding, in_bind_pose
from gpuquat.editing.humanoid import SIDES, match_joints, recognise
from gpuquat.editing.keying import key_times, local_rotations, parent_space
from gpuquat.reference.stages import rest_transforms
from gpuquat.rig import Channel, Clip, Layer, Model, channels_of, rig_of
from gpuquat.rig.model import check_model

# These differ between skeletons by build, not by pose: laying them along the source's would bend
# the character. They follow the correction of the joint above.
_SHAPED_BY_BUILD = ("hips", "spine", "neck", "head", "clavicle", "hand", "foot", "toes")
# The share of a capture for which at least one foot is taken to be on the floor, in percent.
_GROUNDED = 10


def retarget(source: Model, target: Model, mapping: Mapping[str, str] | None = None) -> Model:
    """`target`, with the clips of `source` in place of its own.

    `mapping` takes source joint names to target ones; by default it is `match_joints`. Rest
    poses, bone axes and sizes may differ. Joints left unmatched are named in a warning.
    """
    check_model(source)
    check_model(target)
    if mapping is None and _same_skeleton(source, target):
        return dataclasses.replace(
            target, clips=tuple(_same_joints(c, source, target) for c in source.clips)
        )
    names = match_joints(source, target) if mapping is None else mapping
    if not isinstance(names, Mapping):
        raise TypeError(f"mapping must be a dict of joint names, got {type(names).__name__}")
    drivers = {
        target.joint_index(ours): source.joint_index(theirs) for theirs, ours in names.items()
    }
    if not drivers:
        raise ValueError(
            "no joints match by name: give a mapping from source to target joint names"
        )
    if len(drivers) < len(names):
        raise ValueError("mapping gives one target joint several source joints")
    _report(source, target, drivers)
    transfer = _Transfer(source, target, dict(sorted(drivers.items())))
    return dataclasses.replace(target, clips=tuple(map(transfer.clip, range(len(source.clips)))))


def _same_skeleton(source: Model, target: Model) -> bool:
    a, b = rig_of(source).skeleton, rig_of(target).skeleton
    same_tree = a.names == b.names and np.array_equal(a.parents, b.parents)
    rest = ("translations", "rotations", "scales", "offsets")
    return same_tree and all(np.array_equal(getattr(a, part), getattr(b, part)) for part in rest)


def _same_joints(clip: Clip, source: Model, target: Model) -> Clip:
    joints = [channel for channel in channels_of(clip) if channel.path != "weight"]
    return dataclasses.replace(clip, _channels=(*joints, *_morph_channels(clip, source, target)))


def _morph_channels(clip: Clip, source: Model, target: Model) -> list[Channel]:
    same = source.morph_names == target.morph_names
    return [channel for channel in channels_of(clip) if same and channel.path == "weight"]


def _report(source: Model, target: Model, drivers: Mapping[int, int]) -> None:
    notes = []
    for model, matched, what in (
        (source, set(drivers.values()), "source joints with no match"),
        (target, set(drivers), "target joints that stay still"),
    ):
        if left := [name for joint, name in enumerate(model.joint_names) if joint not in matched]:
            notes.append(f"{len(left)} {what}: {', '.join(left)}")
    if notes:
        warn(f"retargeting left {'; and '.join(notes)}")


class _Transfer:
    """`drivers` maps target joints to source joints; so do all indices here, unless so named."""

    def __init__(self, source: Model, target: Model, drivers: dict[int, int]) -> None:
        self._source, self._target, self._drivers = source, in_bind_pose(target), drivers
        self._holding = holding(target, self._target)
        self._source_rest = rest_transforms(in_bind_pose(source))
        self._rest = rest_transforms(self._target)
        driven = {theirs: ours for ours, theirs in drivers.items()}
        # Either skeleton's names may tell the parts.
        parts = {
            role: [driven.get(j, -1) for j in js] for role, js in recognise(source).roles.items()
        }
        parts |= recognise(target).roles
        self._parts = {
            role: kept for role, js in parts.items() if (kept := [j for j in js if j in drivers])
        }
        # The matched joint above each, by the source's tree: some rigs hang feet on the root.
        self._above = {
            ours: next(
                (driven[j] for j in rig_of(source).skeleton.ancestors(theirs) if j in driven), None
            )
            for ours, theirs in drivers.items()
        }
        self._theirs = {ours: self._source_rest[theirs, :3, 3] for ours, theirs in drivers.items()}
        self._ours = {ours: self._rest[ours, :3, 3] for ours in drivers}
        self._to_source = self._stance(self._theirs) @ self._stance(self._ours).T
        self._corrections = self._correct_rest_poses()
        self._ratio = self._size(self._ours) / self._size(self._theirs)
        self._hips = self._parts.get("hips", [min(drivers)])[0]

    def _pair(self, part: str) -> list[int]:
        """The left and right joint, or none."""
        joints = [
            self._parts[role][0] for side in SIDES if (role := f"{side} {part}") in self._parts
        ]
        return joints if len(joints) == 2 else []

    def _stance(self, points: Mapping[int, Floats]) -> Floats:
        """Which of the world's axes are the resting body's left, up and front, as columns."""
        legs, top = self._pair("thigh"), self._parts.get("head") or self._pair("upper_arm")
        if not legs or not top:
            return np.eye(3)
        up = _nearest_axis(
            sum(points[j] for j in top) / len(top) - (points[legs[0]] + points[legs[1]]) / 2
        )
        left = _nearest_axis((points[legs[0]] - points[legs[1]]) * (up == 0))
        return (
            np.column_stack([left, up, np.cross(left, up)])
            if left.any() and up.any()
            else np.eye(3)
        )

    def _size(self, points: Mapping[int, Floats]) -> float:
        """The length of the legs, which sets the stride; or else of all the matched bones."""
        bones = self._pair("shin") + self._pair("foot") or list(points)
        ends = [(j, above) for j in bones if (above := self._above[j]) is not None]
        return sum(float(np.linalg.norm(points[a] - points[b])) for a, b in ends) or 1.0

    def _correct_rest_poses(self) -> dict[int | None, Floats]:
        by_build = {
            j for role, js in self._parts.items() if role.endswith(_SHAPED_BY_BUILD) for j in js
        }
        named = {joint for joints in self._parts.values() for joint in joints}
        corrections: dict[int | None, Floats] = {None: self._to_source}
        for joint in sorted(self._drivers, key=self._drivers.__getitem__):
            correction = corrections[self._above[joint]]
            if joint not in by_build and (bones := self._resting_bones(joint, named)):
                ours, theirs = bones
                arc = reference.to_matrix(reference.from_two_vectors(correction @ ours, theirs))
                correction = correction if np.isnan(arc).any() else arc @ correction
            corrections[joint] = correction
        return corrections

    def _resting_bones(self, joint: int, named: set[int]) -> tuple[Floats, Floats] | None:
        """Which way a joint's bone points at rest, in the target and in the source."""
        ends = [j for j, above in self._above.items() if above == joint]
        ends = [j for j in ends if j in named] or ends  # A twist bone is not the limb's end.
        driver = self._drivers[joint]
        ours, theirs = ends, [self._drivers[end] for end in ends]
        if not ends and joint in named:  # A forearm with no hand: go by whatever is under it.
            ours = np.flatnonzero(self._target.joint_parents == joint).tolist()
            theirs = np.flatnonzero(self._source.joint_parents == driver).tolist()
        if len(ends) > 1 or not ours or not theirs:
            return None
        return (
            self._rest[ours, :3, 3].mean(axis=0) - self._ours[joint],
            self._source_rest[theirs, :3, 3].mean(axis=0) - self._theirs[joint],
        )

    def clip(self, index: int) -> Clip:
        clip, target = self._source.clips[index], self._target
        times = key_times([c for c in channels_of(clip) if c.path != "weight"], clip.duration)
        motion = (
            reference.Animator(self._source)
            .blend([Layer(index, times)], vertices=False)
            .joint_transforms
        )
        to_target = self._world_turn(motion)

        world = np.empty((len(times), *self._rest.shape))
        carriers = self._carriers()
        for joint in graphlib.TopologicalSorter(
            {j: [c] for j, c in carriers.items()}
        ).static_order():
            if joint < 0:
                continue
            carrier = carriers[joint]
            moved = (
                world[:, carrier] @ np.linalg.pinv(self._rest[carrier])
                if carrier >= 0
                else np.eye(4)
            )
            world[:, joint] = moved @ self._rest[joint]
            if (driver := self._drivers.get(joint)) is not None:
                change = motion[:, driver] @ np.linalg.pinv(self._source_rest[driver])
                turn = (
                    to_target
                    @ reference.to_matrix(local_rotations(change, np.ones(3)))
                    @ self._corrections[joint]
                )
                world[:, joint, :3, :3] = turn @ self._rest[joint, :3, :3]
                if joint == self._hips:
                    world[:, joint, :3, 3] = self._travel(motion, to_target, turn)

        channels = _morph_channels(clip, self._source, target)
        for joint in self._drivers:
            local = np.linalg.pinv(parent_space(target, world, joint)) @ world[:, joint]
            channels.append(
                Channel(
                    joint,
                    "rotation",
                    times,
                    local_rotations(local, rig_of(target).skeleton.scales[joint]),
                )
            )
            if joint == self._hips or carriers[joint] != target.joint_parents[joint]:
                channels.append(Channel(joint, "translation", times, local[:, :3, 3]))
        tracks = {(channel.target, channel.path): channel for channel in self._holding + channels}
        return Clip(clip.name, clip.duration, tuple(tracks.values()))

    def _carriers(self) -> dict[int, int]:
        """What each joint's position follows: its parent, or the joint above it in the source."""
        skeleton = rig_of(self._target).skeleton
        carriers = dict(enumerate(skeleton.parents.tolist()))
        for joint, above in self._above.items():
            if above is not None and above not in skeleton.ancestors(joint):
                line = above
                while line not in (joint, -1):
                    line = carriers[line]
                if line != joint:  # Otherwise the two trees disagree, and it would make a loop.
                    carriers[joint] = above
        return carriers

    def _world_turn(self, motion: Floats) -> Floats:
        """From the source's world to the target's. Some captures rest lying but walk upright."""
        stance, hips = self._stance(self._theirs), self._drivers[self._hips]
        ups = (
            motion[:, hips, :3, :3] @ np.linalg.pinv(self._source_rest[hips, :3, :3]) @ stance[:, 1]
        )
        if stance[1, 1] != 1 and _nearest_axis(ups.mean(axis=0))[1] == 1:
            return self._stance(self._ours)
        return self._to_source.T

    def _travel(self, motion: Floats, to_target: Floats, hips_turn: Floats) -> Floats:
        """Where the hips go, so that the tops of the legs follow the source's, to scale."""
        legs = self._pair("thigh") or [self._hips]
        feet = self._pair("foot") or legs

        def theirs(transforms: Floats, joints: list[int]) -> Floats:
            return np.asarray(
                transforms[..., :3, 3][..., [self._drivers[j] for j in joints], :]
                @ to_target.T
                * self._ratio
            )

        our_legs, our_feet = (self._rest[joints, :3, 3].mean(axis=0) for joints in (legs, feet))
        their_feet, up = (
            theirs(self._source_rest, feet).mean(axis=0),
            self._stance(self._ours)[:, 1],
        )
        shift = our_feet - their_feet
        if (
            not rig_of(self._source).meshes
            and feet != legs
            and their_feet @ up < -self._size(self._ours) / 4
        ):
            # A capture rests with its hips at the origin: only its motion shows where the floor is.
            lowest = np.percentile((theirs(motion, feet) @ up).min(axis=1), _GROUNDED)
            shift = up * (our_feet @ up - lowest)
        tops = theirs(motion, legs).mean(axis=1) + shift
        return np.asarray(tops - transform(hips_turn, our_legs - self._ours[self._hips]))


def _nearest_axis(v: Floats) -> Floats:
    return np.asarray(np.sign(v) * (np.arange(3) == abs(v).argmax()))
