"""How each part of a person lies in its joint's own axes, as a capture's motion shows it.

A part's *frame* is a rotation whose columns are the body's left, up and front, in the joint's
axes, when it stands in a T-pose. The zero pose gives the frames only if it stands. Otherwise they
are measured: bones give directions, knees and elbows their hinges, and planted feet the floor.
What is left is taken to be neutral on average, and is then squared with the joint's axes, if the
rig is one that lays its axes along its bones.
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

_LEFT, _FRONT = np.array([1.0, 0, 0]), np.array([0.0, 0, 1])
_SQUARES = np.array(
    [
        square
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1.0, -1.0), repeat=3)
        if np.linalg.det(square := np.eye(3)[list(order)] * signs) > 0
    ]
)
# Angles are in degrees. A measured frame is squared if that turns it by less than this: the most
# that a posture held through a clip is likely to be off, and less than the 45 to the next square.
_POSTURE = 35
# Necks, clavicles and pelvises are often built at a slant, so that only a near square is meant.
_SLANTED = 12
# Wrists and fingers may be held this far from straight through a whole clip.
_SUPPLE = 80
# A bone this near to an axis lies along it.
_ALONG_AN_AXIS = 3
# A knee or an elbow shows its hinge once it bends this far, if its planes agree this well (0 to 1).
_BENT, _ONE_PLANE = 15, 0.7
# A zero pose that stands is overruled by a hinge that is about a quarter turn from its own.
_ACROSS = 60, 120
# And by planted feet within this range. Less is noise, and more is a foot that is not flat.
_TILTED = 4, 35
# A foot whose toes are within this angle of its ankle's level has no heel, so it does not stand.
_HEELLESS = 8
# And one whose toes are further below than this is on tiptoe, however long it stays so.
_STEEPEST = 38
# In legs, and legs a second: of an ankle that is at its lowest, still, stepping, or on stairs.
_LOWEST, _STILL, _STEPPING, _STAIRS = 0.025, 0.15, 0.5, 0.3
# The cosine by which a shin leans, at the most, over a flat foot.
_OVER_THE_FOOT = 0.8
# As a share of the body: joints this near are at one place, and only rounding parts them.
_NO_BONE = 0.002


def _arc_matrix(a: Floats, b: Floats) -> Floats:
    return np.asarray(reference.to_matrix(shortest_arc(a, b)))


def _degrees(a: Floats, b: Floats) -> float:
    return float(np.degrees(np.arccos(np.clip(((a * b).sum() - 1) / 2, -1, 1))))


def _frame(first: Floats, its: Floats, second: Floats, seconds: Floats) -> Floats:
    """The frame that has the body's axis `its` along `first`, and `seconds` towards `second`."""
    a = unit(first, its)
    b = unit(second - a * (second @ a), 0.0)
    return nearest_rotation(np.outer(a, its) + np.outer(b, seconds))


class JointFrames:
    """`poses` are (S, J, 4, 4), and `speeds` (S, J) those of the joints in them.

    `zero` (J, 4, 4) is the zero pose, and `standing` the axes in which it stands, if it does.
    """

    def __init__(
        self,
        bone_map: BoneMap,
        poses: Floats,
        speeds: Floats,
        up: Floats,
        zero: Floats,
        standing: Floats | None,
    ) -> None:
        self._roles, self._speeds, self._up, self._standing = bone_map, speeds, up, standing
        self._points, self._above = poses[..., :3, 3], humanoid_parents(bone_map)
        self._shortest = _NO_BONE * np.ptp(self._points[0, list(self._above)], axis=0).max()
        self._axes = {joint: rotations_of(poses[:, joint]) for joint in self._above}
        self._zero = rotations_of(zero)
        self.frames: dict[int, Floats] = {}
        parts = {j: (role, n) for role, js in bone_map.items() for n, j in enumerate(js)}
        for joint in self._above:
            self.frames[joint] = self._find(joint, *parts[joint])

    def _find(self, joint: int, role: str, place: int) -> Floats:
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
        if self._standing is not None:
            return self._continued(joint)
        mean = self._mean(joint)
        if part == "spine":
            end = [*self._roles[role][place + 1 :], *self._roles.get("neck", [])][:1]
            bone = self._local(joint, self._between([joint], end or both(self._roles, "upper_arm")))
            return self._squared(_arc_matrix(mean @ UP, bone) @ mean, _POSTURE)
        if part == "hand" and (palm := self._palm(joint, side)) is not None:
            return self._continued_near(joint, palm, _POSTURE)
        if part == "hand" or (part in FINGERS and (part, place) != ("thumb", 0)):
            return self._continued_near(joint, mean, _SUPPLE)
        return self._squared(mean, _POSTURE if part == "head" else _SLANTED)

    def _between(self, starts: list[int], ends: list[int]) -> Floats:
        """Unit vectors (S, 3); zero if there is no end, or it is at the start."""
        if not ends or not starts:
            return np.zeros((len(self._points), 3))
        bones = self._points[:, ends].mean(axis=1) - self._points[:, starts].mean(axis=1)
        return unit(bones * (length(bones) > self._shortest), 0.0)

    def _local(self, joint: int, vectors: Floats) -> Floats:
        return np.asarray(transform(self._axes[joint].mT, vectors).mean(axis=0))

    def _continued(self, joint: int) -> Floats:
        """The frame if the zero pose has this part neutral on the one above."""
        above = self._above[joint]
        assert above is not None
        return np.asarray(self._zero[joint].T @ self._zero[above] @ self.frames[above])

    def _mean(self, joint: int, among: Bools | slice = slice(None)) -> Floats:
        """The frame if the part is on average neutral on the one above."""
        above = self._above[joint]
        assert above is not None
        relative = self._axes[joint][among].mT @ self._axes[above][among]
        return np.asarray(nearest_rotation(relative.mean(axis=0)) @ self.frames[above])

    @cached_property
    def _follows_bones(self) -> bool:
        limbs = [both(self._roles, part) for part in (*ARM, *LEG)]
        bones = [
            abs(unit(self._local(a, self._between([a], [b])), 0.0)).max()
            for n in (0, 1, 3, 4)
            for a, b in zip(limbs[n], limbs[n + 1], strict=False)
        ]
        return bool(bones and np.median(bones) > np.cos(np.radians(_ALONG_AN_AXIS)))

    def _squared(self, frame: Floats, within: float) -> Floats:
        square = _SQUARES[(_SQUARES * frame).sum(axis=(1, 2)).argmax()]
        return square if self._follows_bones and _degrees(square, frame) < within else frame

    def _continued_near(self, joint: int, measured: Floats, within: float) -> Floats:
        continued = self._continued(joint)
        if self._follows_bones and _degrees(continued, measured) < within:
            return continued
        return self._squared(measured, _POSTURE)

    def _hips(self, joint: int) -> Floats:
        thighs, arms = both(self._roles, "thigh"), both(self._roles, "upper_arm")
        pair = thighs or arms
        trunk = self._local(joint, self._between(thighs or [joint], arms or self._roles["head"]))
        legs = self._local(joint, self._between(both(self._roles, "foot"), thighs))
        # The more the body is folded, the less its trunk says of the pelvis.
        folded = np.degrees(np.arccos(np.clip(unit(trunk, 0.0) @ unit(legs, 0.0), -1, 1)))
        left = self._local(joint, self._between(pair[1:], pair[:1]))
        return self._squared(_frame(left, _LEFT, trunk, UP), _SLANTED + float(folded))

    def _limb(self, joint: int, side: str, part: str) -> Floats:
        sign = 1 if side == SIDES[0] else -1
        is_arm = part in ARM
        parts, along, hinge = (ARM, sign * _LEFT, -sign * UP) if is_arm else (LEG, -UP, _LEFT)
        top, middle, end = (self._roles.get(f"{side} {p}", []) for p in parts[:3])
        upper, lower = self._between(top, middle), self._between(middle, end)
        bone = self._local(joint, upper if part == parts[0] else lower)

        def laid(frame: Floats) -> Floats:
            return np.asarray(_arc_matrix(frame @ along, bone) @ frame)

        continued, normals = laid(self._continued(joint)), np.cross(upper, lower)
        normals = normals * length(normals) * (length(normals) > np.sin(np.radians(_BENT)))
        normal = self._local(joint, normals)
        shows = length(normal) > _ONE_PLANE * length(normals).mean()
        measured = _frame(bone, along, normal, hinge) if shows else laid(self._mean(joint))
        apart = _degrees(continued, measured)
        if self._standing is not None:
            overruled = shows and part == parts[0] and _ACROSS[0] < apart < _ACROSS[1]
            return measured if overruled else continued
        if part == parts[1] and self._follows_bones and apart < _SUPPLE:
            return continued
        return laid(self._squared(measured, _POSTURE))

    def _palm(self, joint: int, side: str) -> Floats | None:
        bases = {
            f: self._roles[role][:1] for f in FINGERS if (role := f"{side} {f}") in self._roles
        }
        knuckles = [base[0] for finger, base in bases.items() if finger != "thumb"]
        if len(bases) < 2:
            return None
        ends = knuckles if len(knuckles) > 1 else [*bases["thumb"], joint]
        along = self._local(joint, self._between([joint], knuckles))
        across = self._local(joint, self._between(ends[-1:], ends[:1]))
        return _frame(along, _LEFT if side == SIDES[0] else -_LEFT, across, _FRONT)

    def _flat(self, side: str) -> Bools:
        """The poses in which a foot is most likely flat on the ground; there may be none."""
        size, feet = leg_length(self._roles, self._points), both(self._roles, "foot")
        if not size:
            return np.zeros(len(self._points), bool)
        foot, knee = self._roles[f"{side} foot"], self._roles[f"{side} shin"]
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
        frame = self._continued(joint) if stands else self._mean(joint)
        bone = self._local(joint, self._between([joint], self._roles.get(f"{side} toes", [])))
        up = frame @ UP
        if flat.any():
            up = unit(np.median(self._axes[joint][flat].mT @ self._up, axis=0), up)
        if not stands:
            found = _frame(up, UP, bone if bone.any() else frame @ _FRONT, _FRONT)
            tiptoe = max(np.degrees(np.arcsin(np.clip(-bone @ up, -1, 1))) - _STEEPEST, 0)
            pitch = reference.from_axis_angle(_LEFT, tiptoe, degrees=True)
            return np.asarray(found @ reference.to_matrix(pitch))
        tilted = _arc_matrix(frame @ UP, up) @ frame
        size = leg_length(self._roles, self._points)
        walks = self._speeds[:, joint].max() > _STEPPING * size and flat.any()
        # Feet that dangle or swim are lowest, and step, too.
        walks = walks and (
            np.median(self._speeds[flat, joint]) < _STILL * size
            or abs(np.median(self._points[flat, joint] @ self._up)) < _STAIRS * size
        )
        heelless = bone.any() and -dot(bone, frame @ UP)[0] < np.sin(np.radians(_HEELLESS))
        trusted = (walks or heelless) and _TILTED[0] < _degrees(tilted, frame) < _TILTED[1]
        return np.asarray(tilted if trusted else frame)

    def _toes(self, joint: int, side: str) -> Floats:
        flat, continued = self._flat(side), self._continued(joint)
        if not flat.any():
            return continued if self._standing is not None else self._mean(joint)
        measured = self._mean(joint, flat)
        foot = self._above[joint]
        assert foot is not None
        as_built = (
            self._standing is not None and _degrees(self.frames[foot], self._continued(foot)) < 1
        )
        return continued if as_built else measured
