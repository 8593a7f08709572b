"""Springs that the caller describes by joint names, for any rig."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats, flag
from gpuquat._docs import documented
from gpuquat._vectors import length
from gpuquat.rig import Model, Skeleton, checks, rig_of
from gpuquat.rig.dynamics import MODEL_SPACE, Collider, SpringJoint

# In bone lengths per second. It is VRM's default stiffness on a bone of 10 cm, whatever the units.
_STIFFNESS = 10.0


@documented
@dataclass(frozen=True, eq=False)
class SpringCollider:
    """A sphere, a capsule or a plane that the joints of a `SpringChain` cannot pass through.

    Parameters
    ----------
    joint : str, int or None
        The joint that carries it. With None it is fixed in the model's space, as a floor is.
    radius : float, optional
        The radius of the sphere or the capsule, in the model's units.
    offset : array_like, (3,), optional
        The sphere's center, the capsule's start or a point of the plane, in the joint's axes.
    tail : array_like, (3,), optional
        The other end, in the joint's axes. It makes the collider a capsule.
    normal : array_like, (3,), optional
        It makes the collider a plane, and points to the side on which the chain stays.
    inside : bool, optional
        If True, the chain is kept inside the sphere or the capsule.

    Examples
    --------
    >>> floor = gq.SpringCollider(None, normal=(0, 1, 0))
    >>> gq.SpringCollider("Head", 0.27, offset=(0, 0.2, 0)).radius
    0.27
    """

    joint: str | int | None
    radius: float = 0.0
    _: KW_ONLY
    offset: ArrayLike = (0, 0, 0)
    tail: ArrayLike | None = None
    normal: ArrayLike | None = None
    inside: bool = False


@documented
@dataclass(frozen=True, eq=False)
class SpringChain:
    """Joints that swing, such as a tail or a braid, for `Springs` and `bake_springs`.

    Each joint is pulled towards the rotation that the pose gives it, so its animation still shows.
    The settings are VRM's. Each number is one value, or one for each of `joints`.

    Parameters
    ----------
    joints : sequence of str or int, or one of them
        The joints from the root to the tip, each under the one before. All of them swing. One name
        that is not in a list stands for that joint and all the joints under it.
    stiffness : float or array_like, optional
        The pull back to the pose, in the model's units per second. By default it is ten times the
        bones' mean length, which suits a model in any units.
    drag : float or array_like, optional
        The fraction of its speed that a joint loses in each step, from 0 to 1.
    gravity : float or array_like, optional
        The pull along `gravity_direction`, in the units of `stiffness`. By default there is none,
        and the chain comes to rest as it is posed.
    gravity_direction : str or array_like, optional
        An axis such as "-y", or three numbers, in the world. By default it is the model's down.
    radius : float or array_like, optional
        How far the end of each bone stays from the colliders, in the model's units.
    colliders : sequence of SpringCollider, optional
        What the chain cannot pass through.
    center : str or int, optional
        A joint whose own motion does not swing the chain, such as the hips of a fast runner.
    tail : array_like, (3,), optional
        The end of the last bone, in its joint's axes. By default it is the joint's first child, or
        `Model.joint_tips`, or else the bone before it is continued.

    Examples
    --------
    >>> animator = gq.Animator(gq.demo_character(low_poly=True))
    >>> gq.Springs(animator, [gq.SpringChain(["LeftForeArm", "LeftHand"], drag=0.2)]).joints
    ('LeftForeArm', 'LeftHand')
    """

    joints: Sequence[str | int] | str | int
    _: KW_ONLY
    stiffness: ArrayLike | None = None
    drag: ArrayLike = 0.4
    gravity: ArrayLike = 0.0
    gravity_direction: str | ArrayLike | None = None
    radius: ArrayLike = 0.0
    colliders: Sequence[SpringCollider] = ()
    center: str | int | None = None
    tail: ArrayLike | None = None


def springs_of(model: Model, chains: Sequence[SpringChain] | None) -> tuple[SpringJoint, ...]:
    """The springs of `chains`, or the model's own for None."""
    if chains is None:
        return rig_of(model).dynamics.springs
    springs: dict[int, SpringJoint] = {}
    for n, chain in enumerate([chains] if isinstance(chains, SpringChain) else chains):
        if not isinstance(chain, SpringChain):
            raise TypeError(
                f"chains[{n}] must be a gpuquat.SpringChain, got {type(chain).__name__}"
            )
        for spring in _chain_springs(model, chain):
            if springs.setdefault(spring.joint, spring) is not spring:
                raise ValueError(f"the joint {model.joint_names[spring.joint]!r} is in two chains")
    return tuple(springs.values())


def chain_indices(model: Model, joints: Sequence[str | int], least: int) -> list[int]:
    """The indices of at least `least` joints, of which each must be under the one before."""
    if isinstance(joints, str):
        raise TypeError(f"joints must be a list of names or indices, got {joints!r}")
    chain, ancestors = [*map(model.joint_index, joints)], rig_of(model).skeleton.ancestors
    if len(chain) < least:
        raise ValueError(f"joints must be at least {least}, got {len(chain)}")
    for upper, lower in itertools.pairwise(chain):
        if upper not in ancestors(lower):
            raise ValueError(
                f"joints must be each under the one before, but {model.joint_names[lower]!r} is "
                f"not under {model.joint_names[upper]!r}"
            )
    return chain


def _chain_springs(model: Model, chain: SpringChain) -> Iterator[SpringJoint]:
    skeleton = rig_of(model).skeleton
    if isinstance(chain.joints, str | int | np.integer):
        joints, following = np.flatnonzero(model.mask(chain.joints)).tolist(), {}
    else:
        joints = chain_indices(model, chain.joints, 1)
        following = dict(itertools.pairwise(joints))
    tails = np.array([_tail(model, joint, following.get(joint)) for joint in joints])
    if chain.tail is not None:
        tails[-1] = checks.shaped("tail", chain.tail, (3,))
    reach = length((skeleton.rest_transforms[joints, :3, :3] @ tails[..., None])[..., 0]).mean()

    def setting(name: str, value: ArrayLike, most: float = np.inf) -> Floats:
        values = np.broadcast_to(checks.shaped(name, value, (), (len(joints),)), len(joints))
        why = "but must not be negative" if most == np.inf else f"but must be from 0 to {most:g}"
        checks.refuse((values < 0) | (values > most), name, values, why)
        return values

    stiffness = setting(
        "stiffness", _STIFFNESS * reach if chain.stiffness is None else chain.stiffness
    )
    drag, radius = setting("drag", chain.drag, 1), setting("radius", chain.radius)
    down = -np.array(model.up or (0, 1, 0))
    if chain.gravity_direction is not None:
        down = checks.direction("gravity_direction", chain.gravity_direction)
    gravity = np.outer(setting("gravity", chain.gravity), down)
    colliders = tuple(_collider(model, collider) for collider in chain.colliders)
    center = None if chain.center is None else model.joint_index(chain.center)
    for n, joint in enumerate(joints):
        settings = stiffness[n], drag[n], gravity[n], radius[n]
        yield SpringJoint(joint, tails[n], *settings, colliders, center, follows_pose=True)


def _tail(model: Model, joint: int, following: int | None) -> Floats:
    skeleton = rig_of(model).skeleton
    if following is not None:
        return _position_in(skeleton, joint, following)
    if children := np.flatnonzero(skeleton.parents == joint).tolist():
        return _position_in(skeleton, joint, children[0])
    if model.joint_tips[joint].any() or skeleton.parents[joint] < 0:
        return np.array(model.joint_tips[joint])
    return -_position_in(skeleton, joint, int(skeleton.parents[joint]))


def _position_in(skeleton: Skeleton, joint: int, other: int) -> Floats:
    """Where `other` is at rest, in the axes of `joint`."""
    rest = skeleton.rest_transforms
    return np.asarray(np.linalg.pinv(rest[joint, :3, :3]) @ (rest[other] - rest[joint])[:3, 3])


def _collider(model: Model, given: SpringCollider) -> Collider:
    if not isinstance(given, SpringCollider):
        raise TypeError(f"a collider must be a gpuquat.SpringCollider, got {type(given).__name__}")
    joint = MODEL_SPACE if given.joint is None else model.joint_index(given.joint)
    start = checks.shaped("offset", given.offset, (3,))
    radius, inside = checks.number("radius", given.radius, least=0), flag("inside", given.inside)
    if given.normal is None:
        end = start if given.tail is None else checks.shaped("tail", given.tail, (3,))
        return Collider(joint, "inside" if inside else "outside", start, end, radius)
    if given.tail is not None or inside or radius:
        raise ValueError("a collider with a normal is a plane, which has no radius, tail or inside")
    return Collider(joint, "plane", start, checks.direction("normal", given.normal), 0)
