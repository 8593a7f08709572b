"""Copying a clip between two models of one rig. Rotations stay; lengths follow the proportions."""

import dataclasses

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import length, unit
from gpuquat.humanoid.bone_map import both, humanoid_joints
from gpuquat.keyframes.curves import key_values, mapped
from gpuquat.keyframes.tracks import (
    RIGID,
    Tracks,
    by_track,
    channel_or_rest,
    rest_channel,
    transformed_joint,
    transforms_at,
)
from gpuquat.kinematics.root_joint import baking_times, local_channels
from gpuquat.kinematics.spaces import parent_spaces, shortest_arc
from gpuquat.retargeting.same_rig import (
    ROUNDING,
    SameRig,
    has_skin,
    paired_ancestor,
    rests_in_a_frame,
)
from gpuquat.rig import Channel, Model, Skeleton, rig_of

# As a fraction of the longest bone. A jaw or an eye may rest this far from the other's. A joint
# that is further off, and in another direction, is a prop that the clip holds somewhere else.
_NEARBY = 0.1
# The cosine of 35 degrees: the same bone in another length points within this of the other.
_ALONG = 0.82
# The cosine of 1 degree. A bone that is only longer than the other is this parallel to it.
_PARALLEL = 0.99985


class ClipCopier:
    """`to_world` (3, 3) takes the source's world into the target's, with its scale."""

    def __init__(self, source: Model, target: Model, rig: SameRig) -> None:
        self._source, self._target, self._rig = source, target, rig
        scales = rig.source.model.rest_pose.scales
        self._old = dataclasses.replace(rig_of(source).skeleton, scales=scales)
        self._new = rig_of(target).skeleton
        self._inverse = {b: a for a, b in rig.pairs.items()}
        old, new = rig.source.world, rig.target.world
        # Without a skin, nothing tells which way the source was built to face.
        rotation = new @ old.T
        if not (has_skin(source) and has_skin(target)):
            rotation = reference.to_matrix(shortest_arc(old[:, 1], new[:, 1]))
        self.to_world = rig.scale * _snapped(rotation)
        self._hips = rig.source.bone_map.get("hips", [])[:1]
        self._body = set(humanoid_joints(rig.source.bone_map))
        self._has_bone = self._old.subtrees(self._hips or rig.pairs)[self._old.parents]
        self._has_bone &= np.isin(self._old.parents, list(rig.pairs))
        # Where a rest pose is only a frame, a bone that differs in one rig was slid by the clip.
        # Faces are the exception: characters that share a body differ there.
        in_face = self._old.subtrees(rig.source.bone_map.get("head", []))[self._old.parents]
        self._may_be_posed = ~in_face & rig.has_equal_bones & rests_in_a_frame(source)
        self._changes = {joint: self._change_of_space(joint) for joint in rig.pairs}

    def channels(self, tracks: Tracks, duration: float) -> list[Channel]:
        """The target's joint channels, less those that only repeat its rest pose."""
        copies, shifts = [], {joint: self._bone_change(tracks, joint) for joint in self._rig.pairs}
        shifts |= {hips: self._lift(shifts) for hips in self._hips}
        for joint, other in self._rig.pairs.items():
            own = self._under_its_paired_ancestor(tracks, joint, duration)
            if (self._changes[joint] != np.eye(4)).any():
                own = by_track(transformed_joint(self._source, own, joint, self._changes[joint]))
            translation, rotation = (channel_or_rest(self._source, own, (joint, p)) for p in RIGID)
            translation = mapped(translation, np.eye(3), shifts[joint])
            for channel in translation, rotation, self._scale(tracks, joint):
                rest = rest_channel(self._target, (other, channel.path))
                if not np.array_equal(channel.values, rest.values):
                    copies.append(dataclasses.replace(channel, target=other))
        return copies

    def _change_of_space(self, joint: int) -> Floats:
        """From what a source joint's keys are relative to, to what the target's are, (4, 4)."""
        old, old_size = _space(self._old, joint, self._rig.pairs)
        new, new_size = _space(self._new, self._rig.pairs[joint], self._inverse)
        between = np.eye(4)
        between[:3, :3] = self.to_world
        if paired_ancestor(self._old, joint, self._rig.pairs) >= 0:
            between[:3, :3] = np.eye(3) * self._rig.scale * old_size / new_size
        return _snapped(np.linalg.pinv(new) @ between @ old)

    def _under_its_paired_ancestor(self, tracks: Tracks, joint: int, duration: float) -> Tracks:
        """A joint's keys, with those of any roots above it that the target lacks folded in."""
        line, top = self._old.ancestors(joint), paired_ancestor(self._old, joint, self._rig.pairs)
        extra = line[: line.index(top)] if top >= 0 else line
        if not any((j, path) in tracks for j in extra for path in (*RIGID, "scale")):
            return tracks
        times = baking_times(self._source, tracks, [joint], duration)
        world = transforms_at(self._source, tracks, times)
        space = _space(self._old, joint, self._rig.pairs)[0]
        local = np.linalg.pinv(world[:, top] @ space if top >= 0 else space) @ world[:, joint]
        return by_track(local_channels(self._source, tracks, joint, times, local))

    def _bone_change(self, tracks: Tracks, joint: int) -> Floats:
        """What to add to a joint's translations, so that the target keeps its own bone."""
        bones, change = self._rig.target.model.rest_pose.translations, self._changes[joint]
        bone = bones[self._rig.pairs[joint]]
        rests = [
            model.rest_pose.translations[joint] for model in (self._rig.source.model, self._source)
        ]
        old = min(rests @ change[:3, :3].T + change[:3, 3], key=lambda old: length(bone - old)[0])
        keys = key_values(channel_or_rest(self._source, tracks, (joint, "translation")))
        slide, rounding = length(change[:3, :3] @ np.ptp(keys, axis=0)), ROUNDING * length(bone)
        apart, cosine = length(bone - old), unit(bone, 0.0) @ unit(old, 0.0)
        is_bone = joint in self._body or cosine > _ALONG or apart < _NEARBY * length(bones).max()
        is_posed = self._may_be_posed[joint] and (slide > rounding or cosine < _PARALLEL)
        differs = is_bone and not is_posed and apart > max(slide, rounding)
        return bone - old if differs and self._has_bone[joint] else np.zeros(3)

    def _lift(self, bone_changes: dict[int, Floats]) -> Floats:
        """What to add to the hips' translations, so that the changed legs reach the floor."""
        pose, hips = self._rig.target, self._hips[0]
        posed = rig_of(pose.model).skeleton
        rises = pose.body[:, 1] @ parent_spaces(posed, posed.rest_transforms)[:, :3, :3]
        feet = both(pose.bone_map, "toes") or both(pose.bone_map, "foot")
        legs = [j for foot in feet for j in (foot, *posed.ancestors(foot)) if j in self._inverse]
        rise = sum(rises[j] @ bone_changes[self._inverse[j]] for j in legs) / (len(feet) or 1)
        lift = -rise / self._rig.scale * self._rig.source.world[:, 1]
        space = parent_spaces(self._old, self._old.rest_transforms, hips)[:3, :3]
        return np.asarray(self._changes[hips][:3, :3] @ np.linalg.pinv(space) @ lift)

    def _scale(self, tracks: Tracks, joint: int) -> Channel:
        """Scale keys, relative to the target's own rest scale where the two rigs differ in it."""
        channel = channel_or_rest(self._source, tracks, (joint, "scale"))
        old, new = self._old.scales[joint], self._new.scales[self._rig.pairs[joint]]
        varies = np.ptp(key_values(channel), axis=0).max() + ROUNDING * abs(new).max()
        differs = old.all() and abs(new - old).max() > varies
        return mapped(channel, np.diag(new / old)) if differs else channel


def _space(skeleton: Skeleton, joint: int, paired: dict[int, int]) -> tuple[Floats, float]:
    """The joint's parent space at rest, relative to its paired ancestor; and that one's scale."""
    top, rest = paired_ancestor(skeleton, joint, paired), skeleton.rest_transforms
    above = rest[top] if top >= 0 else np.eye(4)
    size = float(np.cbrt(abs(np.linalg.det(above)))) or 1.0
    if top == skeleton.parents[joint]:
        return skeleton.offsets[joint], size
    return np.linalg.pinv(above) @ parent_spaces(skeleton, rest, joint), size


def _snapped(matrix: Floats) -> Floats:
    """The identity, if only rounding parts `matrix` from it, so that keys are copied exactly."""
    identity = np.eye(len(matrix))
    return identity if np.allclose(matrix, identity, rtol=0, atol=1e-5) else matrix
