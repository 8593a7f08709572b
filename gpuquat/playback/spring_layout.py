"""Springs and constraints in passes, as the tables that both back ends run.

A pass reads one pose and gives new rotations for some joints. A joint that needs another's result
goes in a later pass, so the passes depend on the rig and never on the number of instances.
"""

import graphlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from gpuquat._arrays import Floats, Ints, Numbers
from gpuquat._errors import LimitError
from gpuquat._vectors import ANY_AXIS, normal_to, unit
from gpuquat.rig import Skeleton
from gpuquat.rig.dynamics import Collider, Constraint, SpringJoint

PassTables: TypeAlias = dict[str, Numbers]

COLLIDER_KINDS = ("outside", "inside", "plane")
CONSTRAINT_KINDS = ("rotation", "roll", "aim")
# A vertex shader steps each spring's chain from the top, so its work grows as this squared.
_LONGEST_PATH = 8
# These keep a shader's loops within `gl.traits.MAX_ITERATIONS`.
_MOST_COLLIDERS, _DEEPEST = 4096, 16_384


def constraint_passes(skeleton: Skeleton, constraints: Iterable[Constraint]) -> list[PassTables]:
    """In each pass, `links` has a row of joint, source and kind, and `axes` the axis and weight."""
    by_joint = {constraint.joint: constraint for constraint in constraints}
    needs = {
        joint: {*skeleton.ancestors(joint), *skeleton.ancestors(c.source)}
        if c.kind == "aim"
        else {c.source}
        for joint, c in by_joint.items()
    }
    numbers: dict[int, int] = {}
    for joint in _in_order(needs):
        numbers[joint] = 1 + max((numbers.get(other, -1) for other in needs[joint]), default=-1)
    return [
        _skeleton_tables(skeleton, joints)
        | {
            "links": np.array(
                [(c.joint, c.source, CONSTRAINT_KINDS.index(c.kind), 0) for c in some]
            ),
            "rest_rotations": skeleton.rotations,
            "axes": np.array([(*c.axis, c.weight) for c in some], float),
        }
        for joints in _grouped(numbers)
        for some in [[by_joint[joint] for joint in joints]]
    ]


def spring_passes(skeleton: Skeleton, springs: Iterable[SpringJoint]) -> list[PassTables]:
    """A spring shares its parent's pass. One that meets a swinging collider waits for that."""
    by_joint = {spring.joint: spring for spring in springs}
    above = _nearest_above(skeleton, by_joint)
    carriers = {
        joint: {c.joint if c.joint in by_joint else above[c.joint] for c in spring.colliders}
        for joint, spring in by_joint.items()
    }
    numbers: dict[int, int] = {}
    paths: dict[int, list[int]] = {}
    for joint in _in_order({j: {above[j], *carriers[j]} for j in by_joint}):
        parent = int(skeleton.parents[joint])
        follows = parent in paths and len(paths[parent]) < _LONGEST_PATH
        waits = carriers[joint] if follows else {above[joint], *carriers[joint]}
        number = 1 + max((numbers.get(other, -1) for other in waits), default=-1)
        if follows and number <= numbers[parent]:
            numbers[joint], paths[joint] = numbers[parent], [*paths[parent], joint]
        else:
            numbers[joint], paths[joint] = number, [joint]
    return [
        _spring_tables(skeleton, [by_joint[j] for j in joints], [paths[j] for j in joints])
        for joints in _grouped(numbers)
    ]


def joint_slots(count: int, joints: Sequence[int]) -> Ints:
    """For each of `count` joints, its index in `joints`, or -1."""
    slots = np.full(count, -1)
    slots[list(joints)] = range(len(joints))
    return slots


def _spring_tables(
    skeleton: Skeleton, springs: list[SpringJoint], paths: list[list[int]]
) -> PassTables:
    """An anchor is a frame that is fixed to a joint: a chain's parent, a center or a collider.

    `links` has a row of joint, the anchor above its path, and `follows_pose`.
    `paths` lists the springs from the top of the pass down to each, and `tips` are those with none
    below. -1 is none, and pads the lists.
    """
    numbers: dict[tuple[int, bytes, tuple[float, float]], int] = {}

    def anchor(joint: int, offset: Floats, shape: tuple[float, float] = (0, 0)) -> int:
        return numbers.setdefault((joint, offset.astype(float).tobytes(), shape), len(numbers))

    def collider(c: Collider) -> int:
        return anchor(c.joint, _collider_frame(c), (COLLIDER_KINDS.index(c.kind), c.radius))

    links = [
        (
            spring.joint,
            anchor(int(skeleton.parents[top]), skeleton.offsets[top]),
            spring.follows_pose,
            0,
        )
        for spring, (top, *_) in zip(springs, paths, strict=True)
    ]
    colliders = _padded([[collider(c) for c in spring.colliders] for spring in springs])
    if colliders.shape[1] > _MOST_COLLIDERS:
        raise LimitError(f"a spring can have {_MOST_COLLIDERS} colliders, got {colliders.shape[1]}")
    tables = _skeleton_tables(skeleton, [spring.joint for spring in springs])
    centers = np.array([-1 if s.center is None else anchor(s.center, np.eye(4)) for s in springs])
    if centers.max() >= 0:
        tables["centers"] = centers
    joints, offsets, shapes = zip(*numbers, strict=True)
    return tables | {
        "links": np.array(links),
        "paths": _padded([tables["slots"][path].tolist() for path in paths]),
        "tips": np.setdiff1d(
            range(len(springs)), tables["slots"][[j for p in paths for j in p[:-1]]]
        ),
        "springs": np.arange(len(springs)),
        "settings": np.array(
            [
                [
                    (*s.tail, s.stiffness),
                    (*s.gravity, s.drag),
                    (s.radius, 0, 0, 0),
                    skeleton.rotations[s.joint],
                ]
                for s in springs
            ]
        ),
        "colliders": colliders,
        "anchor_joints": np.array(joints),
        "anchor_offsets": np.array([np.frombuffer(offset).reshape(4, 4) for offset in offsets]),
        "shapes": np.array(shapes, float),
    }


def _collider_frame(collider: Collider) -> Floats:
    """A capsule runs along the frame's x. A plane is spanned by x and y, and faces z."""
    frame = np.eye(4)
    frame[:3, 3] = collider.start
    if collider.kind == "plane":
        normal = unit(collider.end, 0.0)
        across = normal_to(normal, np.array(ANY_AXIS))
        frame[:3, :3] = np.column_stack([across, np.cross(normal, across), normal])
    else:
        frame[:3, 0] = collider.end - collider.start
    return frame


def _skeleton_tables(skeleton: Skeleton, joints: Sequence[int]) -> PassTables:
    if (depth := skeleton.depths.max()) > _DEEPEST:
        raise LimitError(f"a rig with springs or constraints can be {_DEEPEST} deep, got {depth}")
    offsets = {} if (skeleton.offsets == np.eye(4)).all() else {"offsets": skeleton.offsets}
    return offsets | {
        "parents": skeleton.parents,
        "slots": joint_slots(len(skeleton), joints),
    }


def _nearest_above(skeleton: Skeleton, chosen: Mapping[int, object]) -> list[int]:
    """For each joint, its nearest ancestor among `chosen`, or -1. The last is for no joint."""
    above = [-1] * (len(skeleton) + 1)
    for joint, parent in enumerate(skeleton.parents.tolist()):
        above[joint] = parent if parent in chosen else above[parent]
    return above


def _in_order(needs: Mapping[int, set[int]]) -> list[int]:
    """The joints, each after those that it needs. In a cycle, only ancestors come first."""
    graph = {joint: (others & needs.keys()) - {joint} for joint, others in needs.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError:
        return sorted(needs)


def _grouped(numbers: Mapping[int, int]) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for joint in sorted(numbers):
        groups.setdefault(numbers[joint], []).append(joint)
    return [groups[number] for number in sorted(groups)]


def _padded(lists: list[list[int]]) -> Ints:
    width = max(1, *map(len, lists))
    return np.array([items + [-1] * (width - len(items)) for items in lists])
