"""Bringing a person's joint positions (T, J, 3) into metres, with +y up and the floor at 0."""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import dot, length, unit
from gpuquat.humanoid.bone_map import ARM, LEG, BoneMap, both, humanoid_joints
from gpuquat.humanoid.floor import is_on_the_floor
from gpuquat.humanoid.upright import SUNK, VERTICAL, axis_name, lengthwise
from gpuquat.keyframes.filters import fill_gaps
from gpuquat.kinematics.up_axis import UP, nearest_axis

_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001}
# In metres: an adult's legs, and arms to the wrist; an ankle's height, and a toe joint's.
_LEG, _ARM, _ANKLE, _TOES = 0.85, 0.53, 0.08, 0.02
# Legs from a child's to a giant's are within this factor of an adult's. Inches are not.
_HUMAN = 1.8
# In leg lengths. Hips that move by less have been subtracted from the positions.
_CENTRED = 0.03
# Someone who climbs stairs is on the floor for at least this fraction of the frames.
_GROUNDED = 0.1
# Knees that bend backwards by this mean sine belong to a mirror image.
_BACKWARDS = -0.1


class World:
    """What `points` of a humanoid show of their space. `usual` is up in most such data."""

    def __init__(self, bone_map: BoneMap, points: Floats, usual: Floats, up: Floats | None) -> None:
        self._bone_map, self._points = bone_map, points
        has_legs = all(both(bone_map, part) for part in LEG[:3])
        limb = [both(bone_map, part) for part in (LEG if has_legs else ARM)[:3]]
        bones = np.median(length(np.diff(points[:, limb], axis=1)), axis=0)
        self._leg = 2 * float(bones.mean()) * (1 if has_legs else _LEG / _ARM)
        self._has_legs = has_legs
        hips = points[:, bone_map["hips"][0]]
        self._is_centred = bool(length(hips).max() < _CENTRED * self._leg)

        sizes = {name: abs(np.log(self._leg * size / _LEG)) for name, size in _UNITS.items()}
        units = min(sizes, key=sizes.__getitem__)
        is_known = sizes[units] < np.log(_HUMAN)
        self._scale = _UNITS[units] if is_known else _LEG / self._leg
        self.up = self._find_up(usual) if up is None else up
        self._is_mirrored = has_legs and self._knee_bend() < _BACKWARDS
        self._lift = 0.0
        height = self._lowest(self.up)
        if has_legs and not self._is_centred and not is_on_the_floor(height):
            self._lift = self._sole - height * self._leg * self._scale

        self.words = [f"in {units}" if is_known else f"in unknown units, now with legs of {_LEG} m"]
        self.words += [f"with {axis_name(self.up)} up"]
        self.words += ["in left-handed axes"] * self._is_mirrored
        self.words += ["centred on the hips, so the feet were kept on the floor"] * (
            self._is_centred and has_legs
        )
        self.words += [f"{-self._lift:+.2f} m off the floor, and put on it"] * bool(self._lift)
        # Whether the positions are as they were given, or as the caller said.
        self.is_plain = (
            self._scale == 1 and len(self.words) == 2 and (up is not None or self.up[1] == 1)
        )

    @property
    def _sole(self) -> float:
        return _TOES if both(self._bone_map, "toes") else _ANKLE

    def _lowest(self, up: Floats) -> float:
        """The height of the lowest joint while the body is on the ground, in leg lengths."""
        heights = self._points[:, humanoid_joints(self._bone_map)] @ up
        return float(np.quantile(heights.min(axis=1), _GROUNDED)) / self._leg

    def _find_up(self, usual: Floats) -> Floats:
        along = lengthwise(self._bone_map, self._points)
        mean = usual if along is None else along.mean(axis=0)
        axis = nearest_axis(mean)
        stands = mean @ axis > VERTICAL

        def is_floor(up: Floats) -> bool:
            height = self._lowest(up)
            return (
                self._has_legs
                and not self._is_centred
                and height > -SUNK
                and is_on_the_floor(height)
            )

        # Someone who lies or crawls is not along the up axis, but is still on the floor.
        for up in (*[axis] * bool(stands), usual, UP, np.array([0.0, 0, 1])):
            if is_floor(up):
                return up
        # With no floor, only the up axes in use count: +y, +z, and a camera's -y.
        return axis if (abs(axis[1]) or axis[2] > 0) else usual

    def _knee_bend(self) -> float:
        hips, knees, ankles = (self._points[:, both(self._bone_map, part)] for part in LEG[:3])
        hinges = np.cross(unit(knees - hips, 0.0), unit(ankles - knees, 0.0))
        return float(dot(hinges, unit(hips[:, :1] - hips[:, 1:], 0.0)).mean())

    def standard(self, points: Floats) -> Floats:
        """`points`, which may have gaps, in metres with +y up."""
        # Turning a camera's -y up about x keeps the person facing the viewer.
        arc = (1, 0, 0, 0) if self.up[1] == -1 else reference.from_two_vectors(self.up, UP)
        axes = reference.to_matrix(arc).round(15) * [[1], [1], [-1 if self._is_mirrored else 1]]
        points = self._scale * points @ axes.T + self._lift * UP
        if self._is_centred and self._has_legs:
            heights = points[:, humanoid_joints(self._bone_map), 1]
            has_feet = np.isfinite(points[:, both(self._bone_map, "foot"), 1]).all(axis=1)
            frames = np.arange(len(points), dtype=float)
            lowest = fill_gaps(frames, np.fmin.reduce(heights, axis=1), has_feet)
            points[..., 1] += self._sole - lowest[:, None]
        return np.asarray(points)
