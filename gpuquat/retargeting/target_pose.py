"""The target's pose while it is worked out, and the corrections that keep it like the source's.

Rotations are delta rotations, and positions are in the world, as in `world_motion`.
"""

import copy
import graphlib
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import CLOSE_ANGLE, align, length, unit
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES, BoneMap, both
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.retargeting.world_motion import RestSpaces, WorldMotion
from gpuquat.rig import Channel, Skeleton

# A clavicle that is built at a slant would draw the shoulder in or out further than the source's
# does. It may change the shoulder's distance from the spine by this fraction.
_MAX_SHRUG = 0.16
# In radians. Two upright trunks differ by up to this much because of their build. More than this
# comes from a spine that bends at other joints than the source's.
_TRUNK_TOLERANCE = 0.13


def find_effective_parents(skeleton: Skeleton, above: Mapping[int, int | None]) -> dict[int, int]:
    """What each joint follows: its parent, or the joint `above` it in a person."""
    parents = dict(enumerate(skeleton.parents.tolist()))
    for joint, wanted in above.items():
        if wanted is not None and wanted not in skeleton.ancestors(joint):
            ancestor = wanted
            while ancestor not in (joint, -1):
                ancestor = parents[ancestor]
            if ancestor != joint:  # Otherwise the two trees disagree, and it would make a loop.
                parents[joint] = wanted
    order = graphlib.TopologicalSorter({joint: [parent] for joint, parent in parents.items()})
    return {joint: parents[joint] for joint in order.static_order() if joint >= 0}


def segment_roots(bone_map: BoneMap) -> dict[str, int]:
    """The first joint of each segment: the pelvis, the trunk, the head and each bone of a limb."""
    names = ["hips", "spine", "head", *(f"{s} {part}" for s in SIDES for part in (*ARM, *LEG))]
    roots = {name: bone_map[name][0] for name in names if name in bone_map}
    return roots | ({"head": bone_map["neck"][0]} if "neck" in bone_map else {})


def segments_of(parents: Mapping[int, int], bone_map: BoneMap) -> dict[int, int]:
    """The root of each joint's segment, or -1 outside the body. `parents` has parents first."""
    segments = {-1: -1} | {root: root for root in segment_roots(bone_map).values()}
    for joint, parent in parents.items():
        segments.setdefault(joint, segments[parent])
    return segments


class TargetPose:
    """Some joints have their own rotation or position. The rest follow their effective parents."""

    def __init__(
        self,
        rest: RestSpaces,
        bone_map: BoneMap,
        effective_parents: Mapping[int, int],
        rotations: dict[int, Floats],
    ) -> None:
        self.rest, self.bone_map, self.effective_parents = rest, bone_map, effective_parents
        self.segments = segments_of(effective_parents, bone_map)
        self.rotations, self.placed = rotations, {-1: np.zeros((1, 3))}
        self._positions = dict(self.placed)

    def at(self, frames: Ints) -> "TargetPose":
        """A copy that has only some of the frames."""
        result = copy.copy(self)
        result.rotations, result.placed = (
            {joint: values.take(frames, axis=0, mode="clip") for joint, values in table.items()}
            for table in (self.rotations, self.placed)
        )
        result.place(-1, result.placed[-1])
        return result

    def between_keys(self) -> "TargetPose":
        """A copy that is half way from each frame to the next. The last frame stays."""
        count = max(map(len, [*self.rotations.values(), *self.placed.values()]))
        result, later = self.at(np.arange(count)), self.at(np.arange(count) + 1)
        for joint, rotations in result.rotations.items():
            result.rotations[joint] = unit(rotations + align(later.rotations[joint], rotations))
        for joint, positions in result.placed.items():
            result.place(joint, (positions + later.placed[joint]) / 2)
        return result

    def delta_rotation(self, joint: int) -> Floats:
        while joint >= 0 and joint not in self.rotations:
            joint = self.effective_parents[joint]
        return self.rotations.get(joint, self.rest.still)

    def unrotated_bone(self, start: int, end: int) -> Floats:
        return self.rest.bone(start, end)

    def own_translation(self, joint: int) -> Floats:
        return np.asarray(self.rest.skeleton.translations[joint])

    def bone(self, start: int, end: int) -> Floats:
        """The vector between two joints, if `end` moves rigidly with `start`."""
        return reference.rotate(self.delta_rotation(start), self.unrotated_bone(start, end))

    def position(self, joint: int) -> Floats:
        missing, last = [], joint
        while last not in self._positions:
            missing.append((last, last := self.effective_parents[last]))
        for child, parent in reversed(missing):
            self._positions[child] = self._positions[parent] + self.bone(parent, child)
        return self._positions[joint]

    def middle(self, joints: list[int]) -> Floats:
        return np.asarray(sum(map(self.position, joints)) / len(joints))

    def place(self, joint: int, position: Floats) -> None:
        self.placed[joint] = position
        self._positions = dict(self.placed)

    def shift(self, joint: int, by: Floats) -> None:
        """Move a joint with all that follows it."""
        self.place(joint, self.position(joint) + by)

    def swing(self, joints: list[int], by: Floats) -> None:
        """Rotate `joints` in the world. Their children move, but keep their own rotations."""
        for joint in joints:
            self.rotations[joint] = reference.multiply(by, self.rotations[joint])
        moved = set()
        for joint, parent in self.effective_parents.items():
            if joint not in self.placed and (parent in moved or parent in joints):
                moved.add(joint)
                self._positions.pop(joint, None)

    def swing_segment(self, root: int, by: Floats) -> None:
        """Swing a bone with all that belongs to it, such as twist bones or fingers."""
        self.swing([joint for joint in self.rotations if self.segments[joint] == root], by)

    def channels(self, joint: int, times: Floats) -> Iterator[Channel]:
        """A joint's local rotations, and its translations if it does not follow its parent."""
        rest, parent = self.rest, int(self.rest.skeleton.parents[joint])
        parent_delta = self.delta_rotation(parent)
        rotations = rest.local_rotation(joint, self.rotations[joint], parent_delta)
        keys = reference.unflip(np.broadcast_to(rotations, (len(times), 4)))
        yield Channel(joint, "rotation", times, keys)
        if joint in self.placed or self.effective_parents[joint] != parent:
            moved = self.position(joint) - self.position(parent) - self.bone(parent, joint)
            moved = reference.rotate(reference.conjugate(parent_delta), moved)
            moved = moved @ np.linalg.pinv(rest.spaces[joint]).T
            keys = self.own_translation(joint) + np.broadcast_to(moved, (len(times), 3))
            yield Channel(joint, "translation", times, keys)


def aim_limbs(pose: TargetPose, motion: WorldMotion, source_joints: Mapping[int, int]) -> None:
    """Point each bone of a limb as the source's, which may stretch or bend between its joints."""
    for side, limb in itertools.product(SIDES, (ARM, LEG[:3])):
        joints = (pose.bone_map.get(f"{side} {part}", [-1])[0] for part in limb)
        for start, end in itertools.pairwise(joints):
            if min(start, end) >= 0:
                wanted = motion.position(source_joints[end]) - motion.position(source_joints[start])
                bone = pose.bone(start, end)
                if length(unit(bone, 0.0) - unit(wanted, 0.0)).max() > CLOSE_ANGLE:
                    pose.swing([start], shortest_arc(bone, wanted))


def aim_trunk(pose: TargetPose, motion: WorldMotion, source_joints: Mapping[int, int]) -> None:
    """Keep the line from the thighs to the head near to the source's."""
    bone_map = pose.bone_map
    thighs, head, spine = both(bone_map, "thigh"), bone_map.get("head"), bone_map.get("spine")
    if not (thighs and head and spine):
        return
    source_thighs = motion.middle([source_joints[joint] for joint in thighs])
    source_trunk = motion.position(source_joints[head[0]]) - source_thighs
    low, base, top = pose.middle(thighs), pose.position(spine[0]), pose.position(head[0])
    error = reference.to_rotvec(shortest_arc(top - low, source_trunk))
    excess = unit(error, 0.0) * np.maximum(length(error) - _TRUNK_TOLERANCE, 0)
    if excess.any():
        wanted = low + reference.rotate(reference.from_rotvec(excess), top - low)
        trunk = spine + bone_map.get("neck", []) + both(bone_map, "clavicle")
        pose.swing(trunk, shortest_arc(top - base, wanted - base))


def keep_shoulders(pose: TargetPose) -> None:
    """Keep the shoulders about as wide as the character was built."""
    clavicles, arms = both(pose.bone_map, "clavicle"), both(pose.bone_map, "upper_arm")
    if not (clavicles and arms and (spine := pose.bone_map.get("spine"))):
        return
    chest, slack = pose.rotations[spine[-1]], _MAX_SHRUG * length(pose.rest.bone(*arms))[0] / 2
    for clavicle, arm in zip(clavicles, arms, strict=True):
        built = pose.rest.bone(clavicle, arm)
        bone = reference.rotate(reference.conjugate(chest), pose.bone(clavicle, arm))
        outward = np.clip(bone[:, :1], built[0] - slack, built[0] + slack)
        limited = unit(bone * (0, 1, 1), 0.0) * np.sqrt(np.maximum(built @ built - outward**2, 0))
        limited[:, :1] = outward
        pose.swing([clavicle], shortest_arc(*(reference.rotate(chest, v) for v in (bone, limited))))
