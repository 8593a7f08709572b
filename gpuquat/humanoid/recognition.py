"""Which joint of a model is which part of a person: by its table, its names or its topology."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import dot, unit
from gpuquat.humanoid import names, topology
from gpuquat.humanoid.bone_map import SIDES, BoneMap, both
from gpuquat.humanoid.names import parse
from gpuquat.humanoid.topology import JointTree
from gpuquat.kinematics.bind_pose import in_bind_pose
from gpuquat.kinematics.sample_poses import is_authored, sample_poses, skin_weights
from gpuquat.rig import Model, Skeleton, rig_of

# No person has more joints. Callers that look for one in any file stop here, to stay cheap.
MOST_JOINTS = 1000
# Enough to see each knee both straight and bent, which tells it from a twist joint.
_POSES = 24
_LIMBS = ("thigh", "shin", "upper_arm", "forearm")
# `forward_evidence` is 0.4 to 1.2 in people. Below this, a mirrored export has swapped the sides.
_BACKWARDS = -0.3


class Humanoid(NamedTuple):
    """`bone_map` may hold only some parts of a person, or none."""

    bone_map: BoneMap
    on_all_fours: bool = False
    is_mirrored: bool = False

    @property
    def is_whole(self) -> bool:
        return _has_limbs(self.bone_map)


def recognise(model: Model) -> Humanoid:
    rig = rig_of(model)
    if rig.humanoid:
        return Humanoid(names.from_table(rig.humanoid))
    skeleton, skin = rig.skeleton, skin_weights(model)
    if not len(skeleton):
        return Humanoid({})
    deforms = skin.copy()
    for joint in reversed(range(len(skeleton))):
        if skeleton.parents[joint] >= 0:
            deforms[skeleton.parents[joint]] += deforms[joint]
    if is_authored(model):
        poses = rig_of(in_bind_pose(model)).skeleton.rest_transforms[None]
    else:
        poses = sample_poses(model, _POSES)
    tree = JointTree(skeleton, poses[..., :3, 3], deforms)
    found = names.from_names(skeleton, deforms, tree.points)
    # A person may crawl through a whole capture, but is not built that way.
    at_rest = JointTree(skeleton, skeleton.rest_transforms[None, :, :3, 3], deforms)
    if topology.on_all_fours(tree, found) and (
        is_authored(model) or topology.on_all_fours(at_rest, found)
    ):
        return Humanoid({}, on_all_fours=True)
    found = _with_limbs(tree, found)
    is_mirrored = topology.forward_evidence(tree, found) < _BACKWARDS and bool(both(found, "toes"))
    found = _with_trunk(tree, topology.swapped(found) if is_mirrored else found, skin)
    return Humanoid(found, is_mirrored=is_mirrored)


def recognise_points(skeleton: Skeleton, points: Floats) -> BoneMap:
    """The bone map of joints known only as positions (S, J, 3), with sides as named."""
    no_skin = np.zeros(len(skeleton))
    tree = JointTree(skeleton, points[:: len(points) // _POSES + 1], no_skin)
    found = _with_limbs(tree, names.from_names(skeleton, no_skin, tree.points))
    return _with_trunk(tree, found, no_skin)


def _with_limbs(tree: JointTree, found: BoneMap) -> BoneMap:
    """Adds the limbs by topology, unless the names have given them all."""
    if _has_limbs(found):
        return found
    # Hands and feet often carry no skin of their own, so look at all joints next.
    everything = JointTree(tree.skeleton, tree.points, np.zeros(len(tree.skeleton)))
    limbs = topology.from_topology(tree) or topology.from_topology(everything)
    mapped = {joint for joints in limbs.values() for joint in joints}
    return {role: joints for role, joints in found.items() if mapped.isdisjoint(joints)} | limbs


def _has_limbs(found: BoneMap) -> bool:
    return all(both(found, part) for part in _LIMBS)


def _with_trunk(tree: JointTree, limbs: BoneMap, skin: Floats) -> BoneMap:
    """Adds hips, spine and neck by topology, since rigs name them in too many ways."""
    skeleton, found = tree.skeleton, dict(limbs)
    thighs, arms = both(found, "thigh"), both(found, "upper_arm")

    def line(joint: int) -> list[int]:
        return [*skeleton.ancestors(joint)[::-1], joint]

    def fork(joints: list[int]) -> int | None:
        shared = set.intersection(*(set(line(joint)) for joint in joints)) if joints else set()
        return max(shared, default=None)

    chest, called_hips = fork(arms), found.pop("hips", [])
    if "head" not in found and chest is not None:
        head = topology.head_above(tree, chest, arms, skin)
        found |= {} if head is None else {"head": [head]}
    top = found.get("head", [chest])[0]
    trunk = [] if top is None else line(top)

    root = fork([*thighs, *trunk[-1:]]) if thighs else None
    under_all = [joint for joint in called_hips if root is None or joint in line(root)]
    # Where limbs hang on controls, no bone is above them all, and the named one leads the spine.
    apart = chest is not None and chest not in trunk
    if (apart or root == chest) and (leading := [j for j in called_hips if j in trunk]):
        found["hips"] = [max(leading)]
    elif under_all or root is not None:
        found["hips"] = [max(under_all)] if under_all else [root or 0]
    elif len(trunk) > 2 and arms:
        found["hips"] = trunk[:1]
    if "hips" not in found or found["hips"][0] not in trunk or chest is None:
        return found

    trunk = trunk[trunk.index(found["hips"][0]) + 1 : len(trunk) - ("head" in found)]
    if chest in trunk:
        # Biped hangs the clavicles on the neck.
        count = trunk.index(chest) + (
            parse(skeleton.names[chest])[1] != "neck" or chest == trunk[0]
        )
    else:
        up = unit(tree.middle(*arms) - tree.middle(*found["hips"]), 0.0)
        count = sum(dot(tree.middle(*arms) - tree.middle(j), up).mean() > 0 for j in trunk)
    return found | {r: js for r, js in (("spine", trunk[:count]), ("neck", trunk[count:])) if js}


def mirror_pairs(model: Model) -> Ints:
    """Each joint's counterpart on the other side, (J,); itself if it has none."""
    return counterparts(model.joint_names, recognise(model).bone_map)


def counterparts(joint_names: Sequence[str], found: BoneMap) -> Ints:
    """`mirror_pairs`, for a bone map that is known."""
    pairs = np.arange(len(joint_names))
    sided: dict[tuple[str, str, str], list[int]] = {}
    for joint, name in enumerate(joint_names):
        digits = "".join(filter(str.isdigit, name))
        side, part = parse(name)
        sided.setdefault((side, part, digits), []).append(joint)
    # Limbs come before names, since CesiumMan numbers its left arm's bones in the other direction.
    chains = [
        (joints, found.get(role.replace(*SIDES), []))
        for role, joints in found.items()
        if role.startswith(SIDES[0]) and not role.endswith("toes")  # It may be any of five.
    ]
    for (side, part, digits), joints in sided.items():
        if side == "left":
            chains.append((joints, sided.get(("right", part, digits), [])))
    chains.append((found.get("left toes", []), found.get("right toes", [])))
    for left, right in chains:
        if len(left) == len(right) and (pairs[left + right] == left + right).all():
            pairs[left], pairs[right] = right, left
    return pairs
