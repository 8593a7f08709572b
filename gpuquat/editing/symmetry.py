"""How a skeleton's left side corresponds to its right.

The joints of a mirror pair need not have like axes. They are compared in the reference pose, where
each is the other's reflection. A capture whose zero pose is no pose of a body is judged by its
bones and its motion instead.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Bools, Floats, Ints
from gpuquat._vectors import nearest_rotation, transform, unit
from gpuquat.keyframes.curves import mirror_signs
from gpuquat.kinematics.spaces import orthogonal
from gpuquat.rig import Skeleton

# A performer's calibration pose is turned or lopsided by up to 5 degrees, whose cosine this is.
_ON_AN_AXIS = 0.996
# Bones named "Bone.012" pair up if a modeller mirrored them to within this fraction of a length.
_ALIKE = 0.02
# A captured spine leans by less than 15 degrees, whose sine this is. A holster leans by more.
_LEANING = 0.26
# A performer's left and right bones are within 25 degrees of mirror images; this is the cosine.
_MIRRORED = 0.9
# A T-pose has about half of its bones' length on one axis. MotionBuilder's zero pose has this much.
_COLLINEAR = 0.8
# How much the reference pose counts beside the bones. It need only settle the roll about one bone.
_POSE_WEIGHT = 1e-6
# Beside the motion it counts this much, so that one hand may be twisted up to 120 degrees more.
_ZERO_POSE_WEIGHT = 0.5

# Where nothing shows a figure's left, it is taken to be +x, as glTF and most captures have it.
_SIDEWAYS = np.array([1.0, 0, 0])
_SIGNED_PERMUTATIONS = np.array(
    [
        np.eye(3)[list(order)] * signs
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    ]
)
# The 24 ways in which one joint's axes can be the mirror image of another's, axis for axis.
_AXIS_FLIPS = _SIGNED_PERMUTATIONS[np.linalg.det(_SIGNED_PERMUTATIONS) < 0]


def reflection(normal: Floats) -> Floats:
    return np.asarray(np.eye(3) - 2 * np.outer(normal, normal))


def with_pairs(opposites: Ints, pairs: Mapping[int, int]) -> Ints:
    opposites = opposites.copy()
    for a, b in pairs.items():
        opposites[opposites[[a, b]]] = opposites[[a, b]]
        opposites[[a, b]] = b, a
    return opposites


class Symmetry:
    """The mirror pairs of a skeleton in its reference pose, given some of `opposites` (J,).

    `normal` and `middle` give the plane between the sides. `frames` (J, 3, 3) are the joints' axes
    and `spaces` those that their keys are in. `flips` take the world around each joint to the world
    around its opposite. `mirrored` (J,) is False for what hangs on one side only, such as a sword.
    A capture gives sample `poses` (S, J, 4, 4). A `sliding` joint's offset is not a bone, and an
    `ignored` joint is no part of the body.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        opposites: Ints,
        sliding: Bools,
        ignored: Bools,
        poses: Floats | None,
    ) -> None:
        self._parents, self._points = skeleton.parents, skeleton.rest_transforms[:, :3, 3]
        self._ignored = ignored
        self.opposites = self._paired_upwards(np.where(ignored, np.arange(len(ignored)), opposites))
        self.normal, self.middle = self._plane()
        count = len(skeleton)
        self._reflections = np.tile(reflection(self.normal), (count, 1, 1))
        self._figures = self._figures_of(skeleton)
        for root, across in self._figures.items():
            self._reflections[skeleton.subtrees([root])] = reflection(
                _main_axis(across, _ON_AN_AXIS)
            )
        self._pair_by_shape()
        self.sliding = sliding | sliding[self.opposites] | np.isin(range(count), [*self._figures])

        own = reference.to_matrix(skeleton.rotations) * mirror_signs(skeleton.scales)[:, None]
        self.spaces, self.frames = orthogonal(skeleton.offsets[:, :3, :3]), np.empty((count, 3, 3))
        self.mirrored = ~ignored
        for joint, parent in enumerate(self._parents.tolist()):
            above = self._parents[self.opposites[joint]]
            if parent >= 0:
                self.spaces[joint] = self.frames[parent] @ self.spaces[joint]
                self.mirrored[joint] &= self.mirrored[parent] and self.opposites[parent] == above
            else:
                self.mirrored[joint] &= above < 0
            self.frames[joint] = self.spaces[joint] @ own[joint]

        deltas, is_collinear = None, self._is_collinear()
        if poses is not None and (is_collinear or not self._limbs_mirror()):
            deltas = orthogonal(poses[..., :3, :3]) @ self.frames.mT
            across = (self._points - self._points[self.opposites])[self._inmost()]
            self.normal = _SIDEWAYS if is_collinear else _main_axis(across, 0)
            self._reflections[:] = reflection(self.normal)
        self.flips = self._reflections.copy()
        for joint in np.flatnonzero(self.mirrored & (self.opposites >= np.arange(count))).tolist():
            if (opposite := self.opposites[joint]) != joint or poses is not None:
                self.flips[joint] = self._flip(joint, deltas)
                self.flips[opposite] = self.flips[joint].T

    def _paired_upwards(self, opposites: Ints) -> Ints:
        """The parents of a pair are a pair, whatever they are called."""
        for joint in reversed(range(len(opposites))):
            a, b = self._parents[[joint, opposites[joint]]].tolist()
            are_single = a != b and min(a, b) >= 0 and (opposites[a], opposites[b]) == (a, b)
            if are_single and self._parents[a] != b and self._parents[b] != a:
                opposites = with_pairs(opposites, {a: b})
        return opposites

    def _inmost(self) -> Bools:
        """Hips and shoulders show the middle better than hands do, which a pose may have moved."""
        paired = self.opposites != np.arange(len(self.opposites))
        return np.asarray(paired & ~np.append(paired, False)[self._parents])

    def _plane(self) -> tuple[Floats, Floats]:
        across = self._points - self._points[self.opposites]
        if not across.any():
            return _SIDEWAYS, np.median(self._points, axis=0)
        return _main_axis(across, _ON_AN_AXIS), self._points[self._inmost()].mean(axis=0)

    def _figures_of(self, skeleton: Skeleton) -> dict[int, Floats]:
        """If several roots have sides of their own, as after `combine`, the lines across each."""
        across, figures = self._points - self._points[self.opposites], {}
        for root in np.flatnonzero(self._parents < 0).tolist():
            inside = skeleton.subtrees([root])
            if (own := across[inside & inside[self.opposites]]).any():
                figures[root] = own
        return figures if len(figures) > 1 else {}

    def _bones(self, joints: Ints) -> Floats:
        starts = np.vstack([self._points, self.middle])[self._parents[joints]]
        return np.asarray(self._points[joints] - starts)

    def _pair_by_shape(self) -> None:
        for joint, parent in enumerate(self._parents.tolist()):
            if self.opposites[joint] != joint or self._ignored[joint] or joint in self._figures:
                continue
            others = np.flatnonzero(
                self._parents == (self.opposites[parent] if parent >= 0 else -1)
            )
            others = others[(self.opposites[others] == others) & ~self._ignored[others]]
            image = self._reflections[joint] @ self._bones(np.array(joint))
            gaps = np.linalg.norm(self._bones(others) - image, axis=1)
            # On the middle line, a joint is its own best match.
            alike = gaps <= _ALIKE * np.linalg.norm(image) * np.where(others == joint, 2, 1)
            if alike.any() and joint not in others[alike]:
                best = others[alike][gaps[alike].argmin()]
                self.opposites = with_pairs(self.opposites, {joint: int(best)})

    def _bone_ends(self) -> Ints:
        return np.flatnonzero(self.mirrored & ~self.sliding & (self._parents >= 0))

    def _is_collinear(self) -> bool:
        """Whether the skeleton rests with no rotations, and nearly all its bones on one axis."""
        bones = self._bones(self._bone_ends())
        along = abs(bones @ _main_axis(bones, 1)).sum()
        return bool(
            self._inmost().any()
            and np.allclose(self.frames[self._bone_ends()], self.frames[0])
            and along > _COLLINEAR * np.linalg.norm(bones, axis=1).sum()
        )

    def _limbs_mirror(self) -> bool:
        limbs = self._bone_ends()[self.opposites[self._bone_ends()] != self._bone_ends()]
        images = transform(self._reflections[limbs], unit(self._bones(limbs), 0.0))
        targets = unit(self._bones(self.opposites[limbs]), 0.0)
        return bool(np.vdot(images, targets) >= _MIRRORED * np.vdot(images, images))

    def _flip(self, joint: int, deltas: Floats | None) -> Floats:
        """The parent's flip, rotated as little as will lay the joint's bones on its opposite's."""
        parent, is_central = self._parents[joint], self.opposites[joint] == joint
        inherits = parent >= 0 and (deltas is not None or not is_central)
        guess = self.flips[parent] if inherits else self._reflections[joint]
        children = np.flatnonzero((self._parents == joint) & self.mirrored & ~self.sliding)
        if deltas is not None:
            guess = self._axis_flip(joint, children, guess, deltas)
        bones = self._bones(children)
        if is_central:  # A reflection moves a bone by twice the sine of its lean.
            leaning = np.linalg.norm(unit(bones, 0.0) @ (guess - np.eye(3)), axis=1) / 2
            children = children[(self.opposites[children] != children) | (leaning < _LEANING)]
        images, targets = self._bones(children) @ guess.T, self._bones(self.opposites[children])
        size = np.linalg.norm(images) * np.linalg.norm(targets)
        flip = guess
        if size:
            flip = nearest_rotation(targets.T @ images / size + _POSE_WEIGHT * np.eye(3)) @ guess
        # A joint on the middle line is its own opposite, so its flip must be its own inverse.
        return reflection(np.linalg.eigh(flip + flip.T).eigenvectors[:, 0]) if is_central else flip

    def _axis_flip(self, joint: int, children: Ints, outer: Floats, deltas: Floats) -> Floats:
        """Of the flips that fit the bones, the one by which the two sides move most alike.

        `deltas` (S, J, 3, 3) rotate each joint from its zero pose, and `outer` is the flip above.
        """
        opposite, parents = self.opposites[joint], self._parents
        own, other = (
            deltas[:, j] if parents[j] < 0 else deltas[:, parents[j]].mT @ deltas[:, j]
            for j in (joint, opposite)
        )
        usual = nearest_rotation(other.mean(axis=0)).T @ outer @ nearest_rotation(own.mean(axis=0))
        square = self.frames[opposite] @ _AXIS_FLIPS @ self.frames[joint].T
        flips = np.concatenate([square, [usual]])
        bones, targets = (unit(self._bones(c), 0.0) for c in (children, self.opposites[children]))
        fits = np.einsum("ci,fij,cj->fc", targets, flips, bones) >= _MIRRORED * bones.any(axis=1)
        likeness = np.einsum("fij,ij->f", flips, usual + _ZERO_POSE_WEIGHT * outer)
        likeness[-1] = -np.inf  # Only axes that are not square to each other need the last.
        allowed = (opposite != joint) | np.isclose(np.trace(flips, axis1=1, axis2=2), 1)
        # Rigs reverse axes from side to side, and seldom exchange them.
        only_reverses = np.append(_AXIS_FLIPS.diagonal(axis1=1, axis2=2).all(axis=1), False)
        order = np.lexsort((likeness, only_reverses, fits.sum(axis=1), allowed))
        return np.asarray(flips[order[-1]])


def _main_axis(vectors: Floats, snap: float) -> Floats:
    """The line that `vectors` (..., 3) lie nearest to; an axis if the cosine is over `snap`."""
    vectors = vectors.reshape(-1, 3)
    line = np.linalg.eigh(vectors.T @ vectors).eigenvectors[:, -1]
    return np.asarray(np.eye(3)[abs(line).argmax()] if abs(line).max() > snap else line)
