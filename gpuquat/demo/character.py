"""The built-in character: a small robot with long striped arms, made entirely by this code."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Floats, flag
from gpuquat._docs import documented
from gpuquat._vectors import smoothstep
from gpuquat.demo.clips import ANKLE, HIP, KNEE, clips
from gpuquat.demo.shapes import ColoredMesh, capsule, ellipsoid
from gpuquat.reference import compose, identity
from gpuquat.rig import Material, Mesh, Model, Primitive, RigData, Skeleton, Skin
from gpuquat.rig.dynamics import Collider, Dynamics, SpringJoint
from gpuquat.rig.influences import tidy_influences

# Linear colours.
_CREAM, _CORAL, _TEAL = (0.9, 0.84, 0.72), (0.9, 0.17, 0.08), (0.01, 0.33, 0.38)
_NAVY, _GOLD, _GLOW = (0.012, 0.02, 0.05), (1.0, 0.55, 0.04), (0.35, 1.0, 0.95)
_SHOULDER, _EYES = 1.1, 1.47

# Each joint's parent, and its position in the T-pose. The names are Mixamo's.
_JOINTS: dict[str, tuple[str | None, tuple[float, float, float]]] = {
    "Hips": (None, (0, HIP + 0.05, 0)),
    "Spine": ("Hips", (0, 0.85, 0)),
    "Chest": ("Spine", (0, 1.02, 0)),
    "Neck": ("Chest", (0, 1.19, 0)),
    "Head": ("Neck", (0, 1.27, 0)),
    "Antenna": ("Head", (0, 1.66, 0)),
} | {
    f"{side}{name}": (parent.format(side), (sign * x, y, 0))
    for side, sign in (("Left", 1), ("Right", -1))
    for name, parent, x, y in (
        ("Arm", "Chest", 0.23, _SHOULDER),
        ("ForeArm", "{}Arm", 0.49, _SHOULDER),
        ("Hand", "{}ForeArm", 0.74, _SHOULDER),
        ("UpLeg", "Hips", 0.105, HIP),
        ("Leg", "{}UpLeg", 0.105, KNEE),
        ("Foot", "{}Leg", 0.105, ANKLE),
    )
}
# The tail points straight back, and its weight makes it droop.
_TAIL, _TAIL_HEIGHT, _TAIL_BONE = ("Tail1", "Tail2", "Tail3", "Tail4"), 0.78, 0.13
_JOINTS |= {
    name: (parent, (0, _TAIL_HEIGHT, -_TAIL_BONE * (n + 1)))
    for n, (parent, name) in enumerate(itertools.pairwise(("Hips", *_TAIL)))
}
_NAMES = list(_JOINTS)


@documented
def demo_character(*, low_poly: bool = False, springs: bool = False) -> Model:
    """Make the built-in robot, for trying things out with no file.

    It is 1.9 units tall and faces +z. Its clips are "Walk", "Run", "Idle", "Wave" and "Twist", and
    its one morph target is "Blink".

    Parameters
    ----------
    low_poly : bool, optional
        If True, it has far fewer vertices, which suits crowds.
    springs : bool, optional
        If True, it also has a tail, whose joints and vertices come after the others. The tail and
        the antenna are then spring bones, for `Springs` and `bake_springs`.

    Returns
    -------
    Model
        The same model at every call with the same arguments.

    Examples
    --------
    >>> gq.demo_character(low_poly=True).joint_names[:3]
    ('Hips', 'Spine', 'Chest')
    >>> gq.demo_character(low_poly=True, springs=True).joint_names[-2:]
    ('Tail3', 'Tail4')
    """
    return _robot(flag("low_poly", low_poly), flag("springs", springs))


@functools.cache
def _robot(low_poly: bool, springs: bool) -> Model:
    names = [name for name in _NAMES if springs or name not in _TAIL]
    bind_positions = np.array([_JOINTS[name][1] for name in names], float)
    parents = np.array([names.index(up) if (up := _JOINTS[name][0]) else -1 for name in names])
    skeleton = Skeleton.of_bones(
        names, parents, bind_positions - np.where(parents[:, None] < 0, 0, bind_positions[parents])
    )

    around = 8 if low_poly else 24
    shapes, weights = zip(*_body(around), *(_tail(around) if springs else ()), strict=True)
    starts = np.cumsum([0, *(len(shape.positions) for shape in shapes)])
    positions, normals, colors = (
        np.concatenate(field) for field in list(zip(*shapes, strict=True))[:3]
    )
    all_joints = np.tile(np.arange(len(_NAMES)), (len(positions), 1))
    joints, joint_weights, _ = tidy_influences(all_joints, np.concatenate(weights), len(_NAMES))
    is_eye = (colors == _GLOW).all(axis=1)
    blink = np.outer(is_eye * 0.88 * (_EYES - positions[:, 1]), (0, 1, 0))
    body = Primitive(
        positions.astype(np.float32),
        np.concatenate([shape.faces + start for shape, start in zip(shapes, starts, strict=False)]),
        Material("Paint", roughness=0.45),
        normals.astype(np.float32),
        colors=np.pad(colors, ((0, 0), (0, 1)), constant_values=1).astype(np.float32),
        joints=joints,
        weights=joint_weights.astype(np.float32),
        morph_positions=blink[None].astype(np.float32),
    )
    skin = Skin(np.arange(len(names)), compose(-bind_positions, identity()))
    mesh = Mesh("Robot", (body,), skin, range(1))
    return Model(
        RigData(skeleton, (mesh,), dynamics=_dynamics() if springs else Dynamics()),
        clips(skeleton),
        ("Blink",),
        np.zeros(1),
    )


def _body(around: int) -> Iterator[tuple[ColoredMesh, Floats]]:
    """Each shape, with its weights on every joint."""
    fine, small = around * 3 // 2, max(around // 2, 6)
    yield _skinned(
        ellipsoid((0, 0.93, 0), (0.205, 0.29, 0.16), _TEAL, fine, 0.7),
        1,
        "Hips",
        (0.68, 0.9),
        "Spine",
        (0.9, 1.08),
        "Chest",
    )
    yield _skinned(
        ellipsoid((0, 1.03, 0.145), (0.06, 0.06, 0.03), _GOLD, small),
        1,
        "Spine",
        (0.9, 1.08),
        "Chest",
    )
    yield _skinned(
        capsule((0, 1.18, 0), (0, 1.28, 0), (0.06, 0.06), [_NAVY], small, 3),
        1,
        "Chest",
        (1.15, 1.3),
        "Head",
    )
    yield _skinned(ellipsoid((0, 1.47, 0), (0.275, 0.215, 0.22), _CREAM, fine, 0.6), 1, "Head")
    yield _skinned(ellipsoid((0, _EYES, 0.15), (0.21, 0.13, 0.085), _NAVY, fine, 0.55), 1, "Head")
    yield _skinned(
        capsule((0, 1.66, 0), (0, 1.81, 0), (0.014, 0.01), [_NAVY], 6, 4),
        1,
        "Head",
        (1.66, 1.76),
        "Antenna",
    )
    yield _skinned(ellipsoid((0, 1.84, 0), (0.045,) * 3, _CORAL, small), 1, "Antenna")
    for side, s in ("Left", 1), ("Right", -1):
        yield _skinned(
            ellipsoid((s * 0.085, _EYES, 0.228), (0.032, 0.052, 0.016), _GLOW, small), 1, "Head"
        )
        yield _skinned(
            ellipsoid((s * 0.275, 1.46, 0), (0.04, 0.08, 0.08), _CORAL, small + 2, 0.8), 1, "Head"
        )
        yield _skinned(
            ellipsoid((s * 0.235, _SHOULDER, 0), (0.098,) * 3, _TEAL, around), 0, f"{side}Arm"
        )
        arm = capsule(
            (s * 0.25, _SHOULDER, 0),
            (s * 0.7, _SHOULDER, 0),
            (0.078, 0.072),
            [_CORAL, _CREAM],
            around,
            around + 1,
        )
        yield _skinned(arm, 0, f"{side}Arm", (0.35, 0.63), f"{side}ForeArm")
        yield _skinned(
            ellipsoid((s * 0.8, _SHOULDER, 0), (0.11, 0.075, 0.092), _GOLD, around, 0.8),
            0,
            f"{side}Hand",
        )
        thumb = capsule(
            (s * 0.77, _SHOULDER, 0.05),
            (s * 0.8, _SHOULDER, 0.125),
            (0.036, 0.032),
            [_GOLD],
            small,
            2,
        )
        yield _skinned(thumb, 0, f"{side}Hand")
        leg = capsule(
            (s * 0.105, HIP, 0),
            (s * 0.105, ANKLE + 0.04, 0),
            (0.08, 0.06),
            [_NAVY],
            small + 2,
            small,
        )
        yield _skinned(leg, 1, f"{side}Leg", (KNEE - 0.09, KNEE + 0.09), f"{side}UpLeg")
        yield _skinned(
            ellipsoid((s * 0.11, 0.075, 0.045), (0.092, 0.075, 0.15), _CORAL, around, 0.65),
            1,
            f"{side}Foot",
        )


def _tail(around: int) -> Iterator[tuple[ColoredMesh, Floats]]:
    small, tip = max(around // 2, 6), (0, _TAIL_HEIGHT, -_TAIL_BONE * (len(_TAIL) + 1))
    cable = capsule((0, _TAIL_HEIGHT, -0.1), tip, (0.03, 0.022), [_NAVY], small, around + 1)
    links = [
        link
        for n, name in enumerate(_TAIL, start=1)
        for link in ((_TAIL_BONE * (n - 0.5), _TAIL_BONE * (n + 0.5)), name)
    ]
    yield _skinned(cable, 2, "Hips", *links)
    yield _skinned(ellipsoid(tip, (0.06, 0.06, 0.075), _GOLD, small), 2, _TAIL[-1])


def _dynamics() -> Dynamics:
    up, back = np.array([0.0, 1, 0]), np.array([0.0, 0, -1])
    body = (Collider(_NAMES.index("Hips"), "outside", 0.1 * up, 0.3 * up, 0.16),)
    antenna = SpringJoint(_NAMES.index("Antenna"), 0.18 * up, 1.2, 0.08, 0 * up, 0)
    tail = (
        SpringJoint(_NAMES.index(name), _TAIL_BONE * back, 2.5, 0.5, -0.4 * up, 0.05, body)
        for name in _TAIL
    )
    return Dynamics((antenna, *tail))


def _skinned(
    shape: ColoredMesh, axis: int, *chain: str | tuple[float, float]
) -> tuple[ColoredMesh, Floats]:
    """Add skin weights along `axis`. `chain` alternates joints with the ranges that blend them."""
    weights = np.zeros((len(shape.positions), len(_NAMES)))
    remaining = np.ones(len(weights))
    for link in chain:
        if isinstance(link, str):
            joint = _NAMES.index(link)
            weights[:, joint] = remaining
        else:
            remaining = smoothstep(abs(shape.positions[:, axis]), *link)
            weights[:, joint] -= remaining
    return shape, weights
