"""How a skeleton's left side answers to its right.

Twins need not have like axes, so nothing is assumed of them. They are compared in a neutral pose,
where each is the other's reflection whatever its axes are.
"""

from collections.abc import Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import nearest_rotation, unit
from gpuquat.rig import Skeleton

# A direction within this of an axis (5 degrees) is that axis, off by the figure's own asymmetry.
_ON_AN_AXIS = 0.996
# Joints with no side in their names are twins if their bones mirror to within this share of their
# length.
_ALIKE = 0.02
# A captured spine leans by less than this (15 degrees). What leans more branches off to one side.
_LEANING = 0.26
# How much the neutral pose counts beside the bones. It need only settle the roll about one bone.
_POSE_WEIGHT = 1e-6


def reflection(normal: Floats) -> Floats:
    return np.asarray(np.eye(3) - 2 * np.outer(normal, normal))


def orthogonal(matrices: Floats) -> Floats:
    """The nearest matrices that only turn or mirror."""
    signs = np.where(np.linalg.det(matrices) < 0, -1.0, 1.0)[..., None, None]
    return signs * nearest_rotation(signs * matrices)


def with_pairs(twins: Ints, pairs: Mapping[int, int]) -> Ints:
    twins = twins.copy()
    for a, b in pairs.items():
        twins[twins[[a, b]]] = twins[[a, b]]
        twins[[a, b]] = b, a
    return twins


class Symmetry:
    """Of a skeleton that rests in its neutral pose, for which some `twins` (J,) are known.

    `normal` and `middle` give the plane between the sides. `frames` (J, 3, 3) are the joints' axes
    and `spaces` those that their keys are in. `flips` take the world around each joint to the world
    around its twin. `mirrored` (J,) is False for what hangs on one side only, such as a sword.
    """

    def __init__(self, skeleton: Skeleton, twins: Ints, *, captured: bool) -> None:
        self._parents, self._points = skeleton.parents, skeleton.rest_transforms[:, :3, 3]
        self.twins = self._paired_upwards(twins)
        self.normal, self.middle = self._plane()
        self._pair_by_shape()

        count = len(skeleton)
        signs = np.where(skeleton.scales < 0, -1.0, 1.0)
        own = reference.to_matrix(skeleton.rotations) * signs[:, None]
        self.spaces, self.frames = orthogonal(skeleton.offsets[:, :3, :3]), np.empty((count, 3, 3))
        self.mirrored = np.ones(count, bool)
        for joint, parent in enumerate(self._parents.tolist()):
            above = self._parents[self.twins[joint]]
            if parent >= 0:
                self.spaces[joint] = self.frames[parent] @ self.spaces[joint]
                self.mirrored[joint] = self.mirrored[parent] and self.twins[parent] == above
            else:
                self.mirrored[joint] = above < 0
            self.frames[joint] = self.spaces[joint] @ own[joint]

        self.flips = np.tile(reflection(self.normal), (count, 1, 1))
        for joint in np.flatnonzero(self.mirrored & (self.twins >= np.arange(count))).tolist():
            if (twin := self.twins[joint]) != joint or captured:
                self.flips[joint] = self._flip(joint)
                self.flips[twin] = self.flips[joint].T

    def _paired_upwards(self, twins: Ints) -> Ints:
        """The parents of twins are twins, whatever they are called."""
        for joint in reversed(range(len(twins))):
            a, b = self._parents[[joint, twins[joint]]].tolist()
            are_single = a != b and min(a, b) >= 0 and (twins[a], twins[b]) == (a, b)
            if are_single and self._parents[a] != b and self._parents[b] != a:
                twins = with_pairs(twins, {a: b})
        return twins

    def _plane(self) -> tuple[Floats, Floats]:
        paired = self.twins != np.arange(len(self.twins))
        across = (self._points - self._points[self.twins])[paired]
        if not across.any():
            return np.array([1.0, 0, 0]), np.median(self._points, axis=0)
        normal = np.linalg.eigh(across.T @ across).eigenvectors[:, -1]
        if abs(normal).max() > _ON_AN_AXIS:
            normal = np.eye(3)[abs(normal).argmax()]
        # Hips and shoulders show the middle better than hands do, which a pose may have moved.
        inmost = paired & ~np.append(paired, False)[self._parents]
        return normal, self._points[inmost].mean(axis=0)

    def _bones(self, joints: Ints) -> Floats:
        starts = np.vstack([self._points, self.middle])[self._parents[joints]]
        return np.asarray(self._points[joints] - starts)

    def _pair_by_shape(self) -> None:
        for joint, parent in enumerate(self._parents.tolist()):
            if self.twins[joint] != joint:
                continue
            others = np.flatnonzero(self._parents == (self.twins[parent] if parent >= 0 else -1))
            others = others[self.twins[others] == others]
            if len(others):
                image = reflection(self.normal) @ self._bones(np.array(joint))
                # On the middle line, a joint is its own best match.
                gaps = np.linalg.norm(self._bones(others) - image, axis=1) * np.where(
                    others == joint, 0.5, 1
                )
                if (
                    gaps.min() <= _ALIKE * np.linalg.norm(image)
                    and not (gaps[others == joint] <= _ALIKE * np.linalg.norm(image)).any()
                ):
                    self.twins = with_pairs(self.twins, {joint: int(others[gaps.argmin()])})

    def _flip(self, joint: int) -> Floats:
        """The parent's flip, turned as little as will lay the joint's bones along its twin's."""
        parent, own_twin = self._parents[joint], self.twins[joint] == joint
        guess = reflection(self.normal) if own_twin or parent < 0 else self.flips[parent]
        children = np.flatnonzero((self._parents == joint) & self.mirrored)
        if own_twin:
            leaning = abs(unit(self._bones(children), 0.0) @ self.normal)
            children = children[(self.twins[children] != children) | (leaning < _LEANING)]
        ours, theirs = self._bones(children) @ guess.T, self._bones(self.twins[children])
        size = np.linalg.norm(ours) * np.linalg.norm(theirs)
        if not size:
            return np.asarray(guess)
        flip = nearest_rotation(theirs.T @ ours / size + _POSE_WEIGHT * np.eye(3)) @ guess
        # A joint on the middle line is its own twin, so its flip must be its own inverse.
        return reflection(np.linalg.eigh(flip + flip.T).eigenvectors[:, 0]) if own_twin else flip
