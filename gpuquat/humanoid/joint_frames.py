"""Joint frames: how each part of a person lies in its joint's own axes, estimated from motion.

A joint's *frame* is a rotation whose columns are the body's left, up and front, in the joint's
axes, when the body stands in a T-pose. The zero pose gives the frames only if it stands. Otherwise
they are measured: bones give directions, knees and elbows their hinges, and planted feet the floor.
Any other part is assumed to be neutral on average. In a rig whose axes follow its bones, a measured
frame is then snapped to the nearest quarter turns.
"""

import itertools
from functools import cached_property

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Bools, Floats
from gpuquat._vectors import dot, length, nearest_rotation, transform, unit
from gpuquat.humanoid.bone_map import (
    ARM,
    FINGERS,
    LEG,
    SIDES,
    BoneMap,
    both,
    humanoid_parents,
    leg_length,
)
from gpuquat.kinematics.spaces import rotations_of, shortest_arc
from gpuquat.kinematics.up_axis import UP

LEFT, FRONT = np.array([1.0, 0, 0]), np.array([0.0, 0, 1])
_QUARTER_TURNS = np.array(
    [
        snapped
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1.0, -1.0), repeat=3)
        if np.linalg.det(snapped := np.eye(3)[list(order)] * signs) > 0
    ]
)
# Angles are in degrees. A spine or a head may be held this far from neutral through a whole clip,
# so a frame this near to quarter turns is snapped. At 45 the next quarter turn would be nearer.
_POSTURE = 35
# Someone who aims a gun keeps the head turned this far from the chest through a whole clip.
_AIMING = 60
# Necks, clavicles and pelvises are often built at a slant, so they are snapped only from nearby.
_SLANTED = 12
# Wrists and knuckles may be held this far from straight through a whole clip, and a finger's
# further joints this far in a fist.
_SUPPLE, _FIST = 80, 110
# In a rig whose axes follow its bones, a performer's measured limbs are still this far off them.
_ALONG_AN_AXIS = 3
# A knee or an elbow shows its hinge once it bends this far, which is more than a capture's noise,
# and if its bending planes agree this well (0 to 1), which a ball joint's do not.
BENT, ONE_PLANE = 15, 0.7
# Some zero poses stand with the palms forward. The measured hinge is then a quarter turn away.
_PALMS_FORWARD = 60, 120
# Some stand with the feet tilted, as planted feet show. Less is noise; more is a kneel or a kick.
_TILTED = 4, 35
# A zero pose whose toes are within this angle of its ankle's level has lifted them off the floor.
_HEELLESS = 8
# A foot whose toes are further below the ankle than this is on tiptoe, even for a whole clip.
STEEPEST = 38
# In leg lengths: how far a planted ankle rises on an uneven floor, and how far a few stairs do.
_LOWEST, _STAIRS = 0.025, 0.3
# In leg lengths a second: the jitter of a planted ankle, and the least speed of one that steps.
_STILL, _STEPPING = 0.15, 0.5
# The cosine by which a shin leans, at the most, over a flat foot. It leaves out kneeling and lying.
_OVER_THE_FOOT = 0.8
# As a fraction of the body. CMU's skeleton has joints that coincide, apart from rounding.
NO_BONE = 0.002
# An End Site further than this from the forearm's line is an exporter's placeholder, or a prop.
_ASTRAY = 60
# A clavicle drops by about a quarter of the angle by which its arm is lowered from a T-pose.
# One that moves by less than this angle is not animated, and so does not.
_SHOULDER_RHYTHM, _RIGID = 0.25, 0.5


def _arc_matrix(a: Floats, b: Floats) -> Floats:
    return np.asarray(reference.to_matrix(shortest_arc(a, b)))


def _degrees(a: Floats, b: Floats) -> float:
    return float(np.degrees(np.arccos(np.clip(((a * b).sum() - 1) / 2, -1, 1))))


def _nearest_quarter_turn(frame: Floats) -> Floats:
    return np.asarray(_QUARTER_TURNS[(_QUARTER_TURNS * frame).sum(axis=(1, 2)).argmax()])


def frame_of(first: Floats, first_axis: Floats, second: Floats, second_axis: Floats) -> Floats:
    """The frame that has the body's `first_axis` along `first`, and `second_axis` near `second`."""
    a = unit(first, first_axis)
    b = unit(second - a * dot(second, a), 0.0)
    return nearest_rotation(a[..., None] * first_axis + b[..., None] * second_axis)


class JointFrames:
    """`poses` are (S, J, 4, 4), and `speeds` (S, J) those of the joints in them.

    `zero` (J, 4, 4) is the zero pose, and `standing` the axes in which it stands, if it does.
    `hand_tips` are the directions in which the hands end, in their own axes; zero if unknown.
    """

    def __init__(
        self,
        bone_map: BoneMap,
        poses: Floats,
        speeds: Floats,
        up: Floats,
        zero: Floats,
        standing: Floats | None,
        hand_tips: dict[int, Floats],
    ) -> None:
        self._bone_map, self._speeds, self._up, self._standing = bone_map, speeds, up, standing
        self._points, self._above = poses[..., :3, 3], humanoid_parents(bone_map)
        self._shortest = NO_BONE * np.ptp(self._points[0, list(self._above)], axis=0).max()
        self._axes = {joint: rotations_of(poses[:, joint]) for joint in self._above}
        self._zero, self._hand_tips = rotations_of(zero), hand_tips
        self.frames: dict[int, Floats] = {}
        parts = {j: (role, n) for role, js in bone_map.items() for n, j in enumerate(js)}
        for joint in self._above:
            self.frames[joint] = self._find(joint, *parts[joint])

    def _find(self, joint: int, role: str, link: int) -> Floats:
        side, _, part = role.rpartition(" ")
        if self._above[joint] is None:
            if self._standing is None:
                return self._hips(joint)
            return np.asarray(self._zero[joint].T @ self._standing)
        if part in (*ARM[:2], *LEG[:2]):
            return self._limb(joint, side, part)
        if part == "foot":
            return self._foot(joint, side)
        if part == "toes":
            return self._toes(joint, side)
        if part == "hand":
            return self._hand(joint, side)
        if self._standing is not None:
            return self._from_zero_pose(joint)
        mean = self._mean(joint)
        if part == "spine":
            end = [*self._bone_map[role][link + 1 :], *self._bone_map.get("neck", [])][:1]
            bone = self._local(
                joint, self._between([joint], end or both(self._bone_map, "upper_arm"))
            )
            return self._snapped(_arc_matrix(mean @ UP, bone) @ mean, _POSTURE)
        if part in FINGERS and (part, link) != ("thumb", 0):
            return self._from_zero_pose_if_near(joint, mean, _FIST if link else _SUPPLE)
        if part == "clavicle":
            mean = self._raised_clavicle(joint, side, mean)
        if part == "head" and self._follows_bones:
            like_the_neck = _nearest_quarter_turn(self._from_zero_pose(joint))
            if _degrees(like_the_neck, mean) < _AIMING:
                return like_the_neck
        return self._snapped(mean, _POSTURE if part == "head" else _SLANTED)

    def _between(self, starts: list[int], ends: list[int]) -> Floats:
        """Unit vectors (S, 3); zero if there is no end, or it is at the start."""
        if not ends or not starts:
            return np.zeros((len(self._points), 3))
        bones = self._points[:, ends].mean(axis=1) - self._points[:, starts].mean(axis=1)
        return unit(bones * (length(bones) > self._shortest), 0.0)

    def _local(self, joint: int, vectors: Floats) -> Floats:
        return np.asarray(transform(self._axes[joint].mT, vectors).mean(axis=0))

    def _from_zero_pose(self, joint: int) -> Floats:
        """The frame, supposing that the zero pose has this joint neutral on its parent."""
        above = self._above[joint]
        assert above is not None
        return np.asarray(self._zero[joint].T @ self._zero[above] @ self.frames[above])

    def _mean(self, joint: int, among: Bools | slice = slice(None)) -> Floats:
        """The frame, supposing that this joint is on average neutral on its parent."""
        above = self._above[joint]
        assert above is not None
        relative = self._axes[joint][among].mT @ self._axes[above][among]
        return np.asarray(nearest_rotation(relative.mean(axis=0)) @ self.frames[above])

    @cached_property
    def _follows_bones(self) -> bool:
        limbs = [both(self._bone_map, part) for part in (*ARM, *LEG)]
        bones = [
            abs(unit(self._local(a, self._between([a], [b])), 0.0)).max()
            for n in (0, 1, 3, 4)
            for a, b in zip(limbs[n], limbs[n + 1], strict=False)
        ]
        return bool(bones and np.median(bones) > np.cos(np.radians(_ALONG_AN_AXIS)))

    def _snapped(self, frame: Floats, within: float) -> Floats:
        snapped = _nearest_quarter_turn(frame)
        return snapped if self._follows_bones and _degrees(snapped, frame) < within else frame

    def _from_zero_pose_if_near(self, joint: int, measured: Floats, within: float) -> Floats:
        from_zero = self._from_zero_pose(joint)
        if self._follows_bones and _degrees(from_zero, measured) < within:
            return from_zero
        return self._snapped(measured, _POSTURE)

    def _hips(self, joint: int) -> Floats:
        thighs, arms = both(self._bone_map, "thigh"), both(self._bone_map, "upper_arm")
        pair = thighs or arms
        trunk = self._local(joint, self._between(thighs or [joint], arms or self._bone_map["head"]))
        legs = self._local(joint, self._between(both(self._bone_map, "foot"), thighs))
        # The more the body is folded, the less its trunk says of the pelvis.
        folded = np.degrees(np.arccos(np.clip(unit(trunk, 0.0) @ unit(legs, 0.0), -1, 1)))
        left = self._local(joint, self._between(pair[1:], pair[:1]))
        return self._snapped(frame_of(left, LEFT, trunk, UP), _SLANTED + float(folded))

    def _limb(self, joint: int, side: str, part: str) -> Floats:
        sign = 1 if side == SIDES[0] else -1
        is_arm = part in ARM
        parts, along, hinge = (ARM, sign * LEFT, -sign * UP) if is_arm else (LEG, -UP, LEFT)
        top, middle, end = (self._bone_map.get(f"{side} {p}", []) for p in parts[:3])
        upper, lower = self._between(top, middle), self._between(middle, end)
        bone = self._local(joint, upper if part == parts[0] else lower)

        def along_the_bone(frame: Floats) -> Floats:
            return np.asarray(_arc_matrix(frame @ along, bone) @ frame)

        from_zero, normals = along_the_bone(self._from_zero_pose(joint)), np.cross(upper, lower)
        normals = normals * length(normals) * (length(normals) > np.sin(np.radians(BENT)))
        normal = self._local(joint, normals)
        shows = length(normal) > ONE_PLANE * length(normals).mean()
        measured = (
            frame_of(bone, along, normal, hinge) if shows else along_the_bone(self._mean(joint))
        )
        apart = _degrees(from_zero, measured)
        if self._standing is not None:
            overruled = shows and part == parts[0] and _PALMS_FORWARD[0] < apart < _PALMS_FORWARD[1]
            return measured if overruled else from_zero
        if part == parts[1] and self._follows_bones and apart < _SUPPLE:
            return from_zero
        return along_the_bone(self._snapped(measured, _POSTURE))

    def _raised_clavicle(self, joint: int, side: str, mean: Floats) -> Floats:
        """Arms mostly hang, so a clavicle's mean is under its T-pose, which is level at most."""
        chest = self._above[joint]
        arm, elbow = (self._bone_map.get(f"{side} {part}", []) for part in ARM[:2])
        assert chest is not None
        on_chest = self.frames[chest].T @ self._axes[chest].mT
        if max(_degrees(frame, mean) for frame in (on_chest @ self._axes[joint]).mT) < _RIGID:
            return mean
        clavicle_drop, arm_drop = (
            -np.arcsin(transform(on_chest, bones)[:, 1].clip(-1, 1)).mean()
            for bones in (self._between([joint], arm), self._between(arm, elbow))
        )
        lift = max(min(clavicle_drop, _SHOULDER_RHYTHM * arm_drop), 0)
        lowering = reference.from_rotvec(FRONT * (-lift if side == SIDES[0] else lift))
        return np.asarray(mean @ reference.to_matrix(lowering))

    def _hand(self, joint: int, side: str) -> Floats:
        from_zero, palm = self._from_zero_pose(joint), self._palm(joint, side)
        if palm is not None:
            stands = self._standing is not None
            return from_zero if stands else self._from_zero_pose_if_near(joint, palm, _POSTURE)
        along, tip = LEFT if side == SIDES[0] else -LEFT, self._hand_tips.get(joint, np.zeros(3))
        guesses = [from_zero] if self._standing is not None else [from_zero, self._mean(joint)]
        if max(guess @ along @ tip for guess in guesses) < np.cos(np.radians(_ASTRAY)):
            tip = np.zeros(3)

        def along_the_tip(frame: Floats) -> Floats:
            return np.asarray(_arc_matrix(frame @ along, tip) @ frame)

        if self._standing is not None:
            return along_the_tip(from_zero)
        return along_the_tip(
            self._from_zero_pose_if_near(joint, along_the_tip(guesses[1]), _SUPPLE)
        )

    def _palm(self, joint: int, side: str) -> Floats | None:
        bases = {
            f: self._bone_map[role][:1]
            for f in FINGERS
            if (role := f"{side} {f}") in self._bone_map
        }
        knuckles = [base[0] for finger, base in bases.items() if finger != "thumb"]
        if len(bases) < 2:
            return None
        ends = knuckles if len(knuckles) > 1 else [*bases["thumb"], joint]
        along = self._local(joint, self._between([joint], knuckles))
        across = self._local(joint, self._between(ends[-1:], ends[:1]))
        return frame_of(along, LEFT if side == SIDES[0] else -LEFT, across, FRONT)

    def _flat(self, side: str) -> Bools:
        """The poses in which a foot is most likely flat on the ground; there may be none."""
        size, feet = leg_length(self._bone_map, self._points), both(self._bone_map, "foot")
        if not size:
            return np.zeros(len(self._points), bool)
        foot, knee = self._bone_map[f"{side} foot"], self._bone_map[f"{side} shin"]
        heights = self._points[:, feet] @ self._up / size
        height, speed = heights[:, SIDES.index(side)], self._speeds[:, foot[0]] / size
        bears = (height < heights.min(axis=1) + 2 * _LOWEST) & (
            self._between(foot, knee) @ self._up > _OVER_THE_FOOT
        )
        if not bears.any():
            return np.asarray(bears)
        lowest = bears & (height < np.percentile(height[bears], 5) + _LOWEST)
        still = bears & (speed < _STILL)
        if still.any() and np.ptp(height[still]) > _STAIRS:
            return np.asarray(still)
        return np.asarray(lowest & still if (lowest & still).sum() > 2 else lowest)

    def _foot(self, joint: int, side: str) -> Floats:
        flat, stands = self._flat(side), self._standing is not None
        frame = self._from_zero_pose(joint) if stands else self._mean(joint)
        bone = self._local(joint, self._between([joint], self._bone_map.get(f"{side} toes", [])))
        up = frame @ UP
        if flat.any():
            up = unit(np.median(self._axes[joint][flat].mT @ self._up, axis=0), up)
        if not stands:
            found = frame_of(up, UP, bone if bone.any() else frame @ FRONT, FRONT)
            tiptoe = max(np.degrees(np.arcsin(np.clip(-bone @ up, -1, 1))) - STEEPEST, 0)
            pitch = reference.from_axis_angle(LEFT, tiptoe, degrees=True)
            return np.asarray(found @ reference.to_matrix(pitch))
        tilted = _arc_matrix(frame @ UP, up) @ frame
        size = leg_length(self._bone_map, self._points)
        walks = self._speeds[:, joint].max() > _STEPPING * size and flat.any()
        # Feet that dangle or swim also have a lowest point, and also move.
        walks = walks and (
            np.median(self._speeds[flat, joint]) < _STILL * size
            or abs(np.median(self._points[flat, joint] @ self._up)) < _STAIRS * size
        )
        heelless = bone.any() and -dot(bone, frame @ UP)[0] < np.sin(np.radians(_HEELLESS))
        trusted = (walks or heelless) and _TILTED[0] < _degrees(tilted, frame) < _TILTED[1]
        return np.asarray(tilted if trusted else frame)

    def _toes(self, joint: int, side: str) -> Floats:
        flat, from_zero = self._flat(side), self._from_zero_pose(joint)
        if not flat.any():
            return from_zero if self._standing is not None else self._mean(joint)
        measured = self._mean(joint, flat)
        foot = self._above[joint]
        assert foot is not None
        as_built = (
            self._standing is not None
            and _degrees(self.frames[foot], self._from_zero_pose(foot)) < 1
        )
        return from_zero if as_built else measured
