"""Planning `fit_positions`: which targets steer each joint, and where its twist comes from."""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Bools, Floats, Ints
from gpuquat._vectors import length, transform, unit
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES, both, humanoid_parents
from gpuquat.humanoid.joint_frames import BENT, NO_BONE, ONE_PLANE
from gpuquat.humanoid.recognition import MOST_JOINTS, recognise
from gpuquat.humanoid.reference_pose import ReferencePose, find_reference_pose
from gpuquat.keyframes.tracks import tracks_of
from gpuquat.kinematics.root_joint import body_joints, moving_joints
from gpuquat.kinematics.sample_poses import is_authored, sample_poses
from gpuquat.kinematics.spaces import on_ground as perpendicular
from gpuquat.kinematics.spaces import parent_spaces, rotations_of
from gpuquat.playback.fit_plan import FitPlan, FitStep, Twist
from gpuquat.rig import Model, Skeleton, rig_of

# Enough to find the frames in which a long capture's elbows bend.
_POSES = 200
# A target with other joints in between, such as a shoulder seen from the hips, has this priority.
# It then settles only what the joint's own children leave open.
_INDIRECT = 0.01


def plan_fit(model: Model, joints: tuple[int, ...]) -> FitPlan:
    skeleton, targets = rig_of(model).skeleton, {joint: n for n, joint in enumerate(joints)}
    humanoid = recognise(model) if len(skeleton) <= MOST_JOINTS else None
    person = None
    if humanoid and "hips" in humanoid.bone_map:
        person = find_reference_pose(model, humanoid.bone_map)
        if not is_authored(model):  # A capture's zero pose may have every bone along one axis.
            skeleton = _partly_posed(skeleton, rig_of(person.model).skeleton, joints)
    planner = _Planner(skeleton, targets, _free_joints(model, person))
    if person:
        planner.add_limbs(person, sample_poses(model, _POSES))
        planner.add_spine(person)
    return FitPlan(planner.levels(), skeleton.translations, skeleton.rotations)


def _partly_posed(skeleton: Skeleton, posed: Skeleton, joints: Collection[int]) -> Skeleton:
    """`skeleton`, with `joints` and those above them as they are in `posed`."""
    used = np.zeros((len(skeleton), 1), bool)
    for joint in joints:
        used[[joint, *skeleton.ancestors(joint)]] = True
    return dataclasses.replace(
        skeleton,
        translations=np.where(used, posed.translations, skeleton.translations),
        rotations=np.where(used, posed.rotations, skeleton.rotations),
    )


def _free_joints(model: Model, person: ReferencePose | None) -> set[int]:
    """The joints that translate: the one that carries the body, and those above or beside it."""
    skeleton = rig_of(model).skeleton
    carriers = person.bone_map["hips"][:1] if person else []
    for tracks in () if person else map(tracks_of, model.clips):
        translating = moving_joints(model, tracks, "translation")
        carriers += [joint for joint in body_joints(model, tracks) if translating[joint]]
    above = [-1, *(joint for carrier in carriers for joint in skeleton.ancestors(carrier))]
    return set(np.flatnonzero(np.isin(skeleton.parents, above)).tolist())


class _Planner:
    """`targets` gives the place in the caller's list of each joint that has a target."""

    def __init__(self, skeleton: Skeleton, targets: Mapping[int, int], free: set[int]) -> None:
        self._skeleton, self._targets, self._free = skeleton, targets, free
        self._rest, self._points = skeleton.rest_transforms, skeleton.rest_transforms[:, :3, 3]
        self._spaces = parent_spaces(skeleton, self._rest) @ reference.compose(
            skeleton.translations, reference.identity()
        )
        self._inverses = np.asarray(np.linalg.pinv(self._spaces), np.float64)
        self._shortest = NO_BONE * np.ptp(self._points[list(targets)], axis=0).max()
        self._children: list[list[int]] = [[] for _ in range(len(skeleton) + 1)]
        for joint, parent in enumerate(skeleton.parents.tolist()):
            self._children[parent].append(joint)
        self._twists: dict[int, Twist] = {}
        self._limb_tops: set[int] = set()

    def _between(self, joint: int, start: int, end: int) -> Floats:
        """From one joint to another at rest, in the fit space of `joint`."""
        return transform(self._inverses[joint, :3, :3], self._points[end] - self._points[start])

    def _pair(self, first: int, second: int) -> tuple[int, int]:
        return self._targets.get(first, -1), self._targets.get(second, -1)

    def add_limbs(self, person: ReferencePose, poses: Floats) -> None:
        for side, sign in zip(SIDES, (1, -1), strict=True):
            for parts, along, front in (ARM, (sign, 0, 0), 1), (LEG, (0, -1, 0), -1):
                limb = [j for part in parts[:3] for j in person.bone_map.get(f"{side} {part}", [])]
                if len(limb) == 3 and {*limb[:2]} <= {*self._skeleton.ancestors(limb[2])}:
                    self._add_limb(person, poses, limb, np.array(along), np.array([0, 0, front]))

    def _add_limb(
        self, person: ReferencePose, poses: Floats, limb: list[int], along: Floats, side: Floats
    ) -> None:
        """In a T-pose the limb lies `along` the body's axes, and bends towards `side`."""
        top, middle, end = limb
        upper, lower = self._between(top, top, middle), self._between(top, middle, end)
        if top in self._free or not (upper.any() and lower.any()):
            return

        def from_body(joint: int, vector: Floats) -> Floats:
            in_world = rotations_of(self._rest[joint]) @ person.frame(joint) @ vector
            return unit(transform(self._inverses[top, :3, :3], in_world), 0.0)

        # Rigs bend their hinges about all sorts of axes, so a rig's own poses are asked first.
        bone = unit(upper)
        to_space = (self._inverses[top] @ self._rest[top] @ np.linalg.pinv(poses[:, top]))[
            :, :3, :3
        ]
        shown = unit(transform(to_space, poses[:, end, :3, 3] - poses[:, middle, :3, 3]), 0.0)
        shown = perpendicular(shown, bone)
        shown *= length(shown) * (length(shown) > np.sin(np.radians(BENT)))
        agrees = length(shown.mean(axis=0)) > ONE_PLANE * length(shown).mean()
        side = unit(
            perpendicular(shown.mean(axis=0) if agrees else from_body(top, side), bone), 0.0
        )
        above = humanoid_parents(person.bone_map)[top]
        neutral = bone if above is None else from_body(above, along)
        sideways = float(unit(lower) @ np.cross(bone, side))
        lengths = length(upper).item(), length(lower).item()
        self._twists[top] = Twist(
            self._pair(middle, end), bone, side, neutral, sideways, 1, lengths
        )
        self._limb_tops.add(top)

    def add_spine(self, person: ReferencePose) -> None:
        """The spine's joints share the twist of the shoulders against the hips."""
        spine, arms = person.bone_map.get("spine", []), both(person.bone_map, "upper_arm")
        for n, joint in enumerate(spine[:-1] if arms else []):
            bone = unit(self._between(joint, joint, spine[n + 1]), 0.0)
            side = unit(perpendicular(self._between(joint, *arms), bone), 0.0)
            fraction = 1 / (len(spine) - n)
            self._twists[joint] = Twist(self._pair(*arms), bone, side, bone, 0, fraction, (0, 0))

    def levels(self) -> list[list[FitStep]]:
        levels: list[list[FitStep]] = []
        # The joints still to plan, each with the solved joint above it and that one's place.
        waiting = [(root, -1, -1) for root in self._children[-1]]
        while waiting:
            steps = []
            while waiting:
                joint, above, place = waiting.pop()
                step = self._step(joint, above, place)
                if len(step.effectors) or (step.is_free and step.target >= 0):
                    steps.append(step)
                else:
                    waiting += [(child, above, place) for child in self._children[joint]]
            steps.sort(key=lambda step: not step.is_limb)
            levels.append(steps)
            waiting = [
                (c, s.joint, n) for n, s in enumerate(steps) for c in self._children[s.joint]
            ]
        return [steps for steps in levels if steps]

    def _step(self, joint: int, above: int, parent: int) -> FitStep:
        link = self._spaces[joint] if above < 0 else self._inverses[above] @ self._spaces[joint]
        below, skips, direct = self._effectors(joint)
        vectors = np.array([self._between(joint, joint, other) for other in below]).reshape(-1, 3)
        squares, priorities = (vectors**2).sum(axis=1), np.ones(len(below))
        if direct.any():
            reach = squares[np.isin(below, self._children[joint])].max()
            np.divide(_INDIRECT * reach, squares, priorities, where=~direct & (squares > 0))
        effectors = np.array([self._targets[other] for other in below], np.int64)
        target, twist = self._targets.get(joint, -1), self._twists.get(joint)
        is_free = joint in self._free
        return FitStep(
            joint, parent, link, is_free, target, effectors, skips, vectors, priorities, twist
        )

    def _effectors(self, joint: int) -> tuple[list[int], Ints, Bools]:
        """The joints with targets that steer `joint`, depth first.

        With each come the place after those below it, and whether it is or is below a child.
        """
        found, depths, direct = list[int](), list[int](), list[bool]()
        stack = [(child, 0, False) for child in self._children[joint]]
        while stack:
            other, depth, is_direct = stack.pop()
            if other in self._free:
                continue
            is_apart = length(self._points[other] - self._points[joint]) > self._shortest
            if other in self._targets and is_apart:
                is_direct |= other in self._children[joint]
                found.append(other)
                depths.append(depth := depth + 1)
                direct.append(is_direct)
            # A hand says little of a clavicle or of the spine, though it may be all the hips have.
            if other not in self._limb_tops or joint in self._free or not is_apart:
                stack += [(child, depth, is_direct) for child in self._children[other]]
        skips, unfinished = np.full(len(found), len(found)), list[int]()
        for n, depth in enumerate(depths):
            while unfinished and depths[unfinished[-1]] >= depth:
                skips[unfinished.pop()] = n
            unfinished.append(n)
        return found, skips, np.array(direct, bool)
