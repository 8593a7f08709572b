"""VRM's spring bones and node constraints. The tables are those of `playback.spring_layout`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpuquat._arrays import Floats, Ints, Numbers
from gpuquat._vectors import cofactors, dot, transform, unit
from gpuquat.playback.spring_layout import COLLIDER_KINDS, CONSTRAINT_KINDS
from gpuquat.reference._algebra import conjugate, multiply
from gpuquat.reference._conversions import compose, to_matrix
from gpuquat.reference._ik import merged_rotations
from gpuquat.reference._interpolation import slerp
from gpuquat.reference._rotations import rotate, swing_twist
from gpuquat.reference.arcs import shortest_arc
from gpuquat.rig import Model, Pose, Skeleton, rig_of

_Tables = Mapping[str, NDArray[Any]]
# Rodrigues' formula loses its digits below this cosine.
_OPPOSITE = -0.999
_INSIDE, _PLANE = (COLLIDER_KINDS.index(kind) for kind in ("inside", "plane"))


def _in_model(skeleton: Skeleton, pose: Pose, count: int, joints: Ints) -> Floats:
    """The transforms (N, len(joints), 4, 4) of a few joints. Joint -1 is the model."""
    needed = {-1}
    for joint in joints.tolist():
        while joint not in needed:
            needed.add(joint)
            joint = int(skeleton.parents[joint])
    order = sorted(needed)[1:]
    local = skeleton.offsets[order] @ compose(
        pose.translations[:, order], pose.rotations[:, order], pose.scales[:, order]
    )
    world = {-1: np.tile(np.eye(4), (count, 1, 1))}
    for n, joint in enumerate(order):
        world[joint] = world[skeleton.parents[joint]] @ local[:, n]
    return np.stack([world[joint] for joint in joints.tolist()], axis=1)


def _unit(v: Floats) -> Floats:
    """As `unit`, but zero for zero, and several times quicker on few rows of float32's range."""
    return v / np.maximum(np.sqrt(dot(v, v)), 1e-300)


def _arc_matrix(a: Floats, b: Floats) -> Floats:
    """The matrix of `shortest_arc`, by Rodrigues' formula."""
    u, v = _unit(a)[..., None], _unit(b)[..., None]
    skew, cosine = v @ u.mT - u @ v.mT, u.mT @ v
    if (cosine < _OPPOSITE).any():
        return to_matrix(shortest_arc(a, b))
    return np.asarray(np.eye(3) + skew + skew @ skew / (1 + cosine))


def _point(frame: Floats, point: Floats) -> Floats:
    return transform(frame[..., :3, :3], point) + frame[..., :3, 3]


def _direction_in(frame: Floats, direction: Floats) -> Floats:
    """The direction that the frame's axes take to `direction`. It is zero if they are flat."""
    adjugate = cofactors(frame[..., :3, :3]).mT
    sign = np.sign(dot(adjugate[..., 0, :], frame[..., :3, 0]))
    return np.asarray(sign * transform(adjugate, direction))


def _constrained(skeleton: Skeleton, pose: Pose, count: int, tables: _Tables) -> Floats:
    joints, sources, kinds, _ = tables["links"].T
    axes, weights = tables["axes"][:, :3], tables["axes"][:, 3]
    rest, posed = skeleton.rotations[joints], pose.rotations[:, sources]
    undo = conjugate(skeleton.rotations[sources])
    # The source's change is taken in its parent's axes, and then put in the joint's own.
    change = multiply(conjugate(rest), multiply(multiply(unit(posed), undo), rest))
    parents = _in_model(skeleton, pose, count, skeleton.parents[joints]) @ skeleton.offsets[joints]
    sight = _in_model(skeleton, pose, count, sources)[..., :3, 3]
    sight = sight - _point(parents, pose.translations[:, joints])
    aim = multiply(shortest_arc(rotate(rest, axes), _direction_in(parents, sight)), rest)
    goals = {
        "rotation": multiply(rest, multiply(undo, posed)),
        "roll": multiply(rest, swing_twist(change, axes)[1]),
        "aim": np.where(np.isfinite(sight).all(axis=-1, keepdims=True), aim, np.nan),
    }
    goal = np.choose(kinds[:, None], [goals[kind] for kind in CONSTRAINT_KINDS])
    return slerp(rest, goal, weights)


def _push_out(frames: Floats, kinds: Floats, radii: Floats, point: Floats, ball: Floats) -> Floats:
    """What takes a ball of radius `ball` at `point` clear of each collider; zero if it is clear."""
    offset, axis = point - frames[..., :3, 3], frames[..., :3, 0]
    across = offset - axis * np.clip(dot(offset, axis) / np.maximum(dot(axis, axis), 1e-300), 0, 1)
    span = np.sqrt(dot(across, across))
    depth = np.where(
        kinds == _INSIDE, np.minimum(radii - ball - span, 0), np.maximum(radii + ball - span, 0)
    )
    push = across * (depth / np.where(span > 0, span, 1))
    if (kinds == _PLANE).any():
        normal = _unit(np.cross(axis, frames[..., :3, 1]))
        normal *= np.sign(dot(normal, frames[..., :3, 2]))
        push = np.where(kinds == _PLANE, normal * np.maximum(ball - dot(offset, normal), 0), push)
    return np.asarray(push)


def _collided(
    tables: _Tables, springs: Ints, anchors: Floats, size: Floats, head: Floats, bone: Floats
) -> Floats:
    """`bone` (N, springs, 3), after each of its spring's colliders has moved it in turn."""
    if (colliders := tables["colliders"][springs]).max() < 0:
        return bone
    frames, shapes, reach = (
        anchors[:, colliders],
        tables["shapes"][colliders],
        np.sqrt(dot(bone, bone)),
    )
    kinds, radii = shapes[..., :1], size[..., None] * shapes[..., 1:]
    ball, waiting = size[..., None] * tables["settings"][springs, 2:3, :1], colliders >= 0
    # Few colliders are touched, so all are tried at once, and again after the first that is.
    while waiting.any():
        pushes = _push_out(frames, kinds, radii, (head + bone)[:, :, None], ball)
        if not (touched := waiting & pushes.any(axis=-1)).any():
            break
        waiting = waiting & (touched.cumsum(axis=-1) > touched)
        pushed = bone + (pushes * (touched & ~waiting)[..., None]).sum(axis=2)
        bone = np.where(pushed.any(axis=-1, keepdims=True), reach * _unit(pushed), bone)
    return bone


def _stepped(
    tables: _Tables,
    springs: Ints,
    anchors: Floats,
    size: Floats,
    rest: tuple[Floats, Floats],
    state: Floats,
    dt: float,
) -> Floats:
    """The new bones (N, springs, 3), from the heads and the bones at `rest`. It sets `state`."""
    (head, resting), settings, center = rest, tables["settings"][springs], np.eye(4)
    if "centers" in tables:
        chosen = tables["centers"][springs]
        center = np.where(chosen[:, None, None] < 0, center, anchors[:, chosen])
    axes, moving = center[..., :3, :3], state[..., 0, 3:] == 1
    bone = np.where(moving, _point(center, state[..., 0, :3]) - head, resting)
    velocity = np.where(moving, transform(axes, state[..., 1, :3]), 0)
    if dt > 0:
        along, before = _unit(resting), bone
        force = settings[:, 0, 3:] * along + settings[:, 1, :3]
        bone = bone + (1 - settings[:, 1, 3:]) * velocity + dt * size * force
        bone = dot(resting, along) * np.where(bone.any(-1, keepdims=True), _unit(bone), along)
        bone = _collided(tables, springs, anchors, size, head, bone)
        velocity = bone - before
    state[..., 0, :3], state[..., 1, :3] = head + bone - center[..., :3, 3], velocity
    if "centers" in tables:
        state[..., :3] = state[..., :3] @ cofactors(axes) / np.linalg.det(axes)[..., None, None]
    state[..., 0, 3] = 1
    return bone


def _swung(
    skeleton: Skeleton, pose: Pose, count: int, tables: _Tables, inputs: _Tables, dt: float
) -> tuple[Floats, Floats]:
    """The springs' rotations (N, springs, 4) and tails (N, springs, 2, 4), from the top down.

    Baking takes thousands of steps of few springs, so the loop keeps to NumPy's plainest calls.
    """
    transforms = inputs["transforms"].astype(np.float64)
    transforms[:, 3] = 0, 0, 0, 1
    size = np.cbrt(abs(np.linalg.det(transforms)))[:, None, None]
    anchors = transforms[:, None] @ _in_model(skeleton, pose, count, tables["anchor_joints"])
    anchors = anchors @ tables["anchor_offsets"]
    joints, tops, follows, _ = tables["links"].T
    base = np.where(follows[:, None], unit(pose.rotations[:, joints]), skeleton.rotations[joints])
    local = compose(pose.translations[:, joints], base, pose.scales[:, joints])
    local_bones = transform(local[..., :3, :3], tables["settings"][:, 0, :3])
    tails = inputs["tails"] * (inputs["restart"] == 0)[:, None, None, None]
    frames, directions = anchors[:, tops], np.empty((count, len(joints), 3))
    depths = (tables["paths"] >= 0).sum(axis=1) - 1
    for depth in range(depths.max() + 1):
        springs = np.flatnonzero(depths == depth)
        parent, own, state = frames[:, springs], local[:, springs], tails[:, springs]
        if depth:
            above = tables["paths"][springs, depth - 1]
            parent = frames[:, above] @ skeleton.offsets[joints[springs]]
        head = _point(parent, own[..., :3, 3])
        resting = transform(parent[..., :3, :3], local_bones[:, springs])
        bone = _stepped(tables, springs, anchors, size, (head, resting), state, dt)
        directions[:, springs] = direction = _direction_in(parent, bone)
        parent[..., :3, :3] = (
            parent[..., :3, :3] @ _arc_matrix(local_bones[:, springs], direction) @ own[..., :3, :3]
        )
        parent[..., :3, 3] = head
        frames[:, springs], tails[:, springs] = parent, state
    # A spring that has lost its state, by a NaN or a scale of zero, starts again at rest.
    tails[~np.isfinite(tails).all(axis=(-2, -1))] = 0
    rotations = multiply(shortest_arc(local_bones, directions), base)
    rotations[~np.isfinite(frames).all(axis=(-2, -1))] = np.nan
    return rotations, tails


class NumpySprings:
    """The spring stage of `NumpyStages`."""

    def __init__(self, model: Model, dtype: DTypeLike) -> None:
        self._skeleton, self._dtype = rig_of(model).skeleton, dtype

    def upload(self, tables: Mapping[str, Numbers]) -> dict[str, Any]:
        return dict(tables)

    def constrain(self, count: int, pose: Pose[Floats], tables: _Tables) -> Floats:
        with np.errstate(all="ignore"):
            solved = _constrained(self._skeleton, pose, count, tables)
        return merged_rotations(count, pose, tables["links"][:, 0], solved, self._dtype)

    def swing(
        self, count: int, pose: Pose[Floats], tables: _Tables, inputs: _Tables, dt: float
    ) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            solved, tails = _swung(self._skeleton, pose, count, tables, inputs, dt)
        merged = merged_rotations(count, pose, tables["links"][:, 0], solved, self._dtype)
        return merged, tails
