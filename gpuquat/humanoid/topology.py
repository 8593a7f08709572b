"""Making a bone map from topology alone: a pair of like legs, and further up a pair of arms."""

import itertools
from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import dot, length, unit
from gpuquat.humanoid.bone_map import SIDES, BoneMap, both
from gpuquat.humanoid.names import parse
from gpuquat.rig import Skeleton

# A performer's left and right limbs differ in length by less than this fraction.
_ALIKE = 0.15
# A twist joint lies on its bone: the way through it is never this many times the straight line.
_DETOUR = 1.015
# Arm and trunk lengths as fractions of the leg's, from a cartoon's to a gibbon's.
_ARM_RANGE, _TRUNK_RANGE = (0.35, 2.2), (0.25, 2.5)
# A person's arm length over leg length, and shoulder width over arm length. They tell an arm's
# joints from a clavicle's or a finger's.
_ARM_RATIO, _SHOULDER_RATIO = 0.65, 0.6
# Cosines. A person's legs lead away from the trunk. A fox's are across it, and along its forelegs.
_OPPOSED, _ALONG = 0.65, 0.8
# Hair and skirts make hundreds of like chains, so only the longest pairs are tried, to this depth.
_MOST_PAIRS, _MOST_LINKS = 10, 9
# A last bone this many times as long as the one before ends at the top of the head.
_CROWN = 1.3
# A head has at least this fraction of the skin weight of the heaviest joint above the chest.
_HEAD_WEIGHT = 0.2


class _LimbPair(NamedTuple):
    fork: int
    chains: tuple[list[int], list[int]]
    reach: float


class JointTree:
    """The joints that deform the skin, with their distances. `points` are (S, J, 3), in S poses."""

    def __init__(self, skeleton: Skeleton, points: Floats, deforms: Floats) -> None:
        self.skeleton, self.points = skeleton, points
        parents = skeleton.parents
        bones = length(points - points[:, parents]).mean(axis=0)[:, 0]
        self.bones = np.where(parents < 0, 0, bones)
        self.children: list[list[int]] = [[] for _ in parents]
        self.reach = np.zeros(len(parents))  # The longest way from each joint to a leaf.
        for joint, parent in reversed(list(enumerate(parents.tolist()))):
            if parent >= 0 and (deforms[joint] > 0 or not deforms.any()):
                self.children[parent].insert(0, joint)
                self.reach[parent] = max(self.reach[parent], self.reach[joint] + self.bones[joint])

    def chain(self, joint: int) -> list[int]:
        """From a joint to its furthest leaf."""
        chain = [joint]
        while below := self.children[chain[-1]]:
            chain.append(max(below, key=lambda j: self.reach[j] + self.bones[j]))
        return chain

    def distance(self, a: int, b: int) -> float:
        return float(length(self.points[:, a] - self.points[:, b]).mean())

    def middle(self, *joints: int) -> Floats:
        return np.asarray(self.points[:, list(joints)].mean(axis=1))


def from_topology(tree: JointTree) -> BoneMap:
    """Both arms and both legs, or nothing."""
    pairs = sorted(_pairs(tree), key=lambda pair: -pair.reach)[:_MOST_PAIRS]
    depths, best, found = tree.skeleton.depths, 0.0, {}
    for legs, arms in itertools.permutations(pairs, 2):
        within_legs = {*legs.chains[0], *legs.chains[1]} & {
            arms.fork,
            *tree.skeleton.ancestors(arms.fork),
        }
        if arms.fork == legs.fork or depths[arms.fork] < depths[legs.fork] or within_legs:
            continue
        if not (leg := _split(tree, legs, None)):
            continue
        size = _span(tree, legs.chains[0], leg)
        if not (arm := _split(tree, arms, size)):
            continue
        limbs: BoneMap = {}
        for side, own_leg, own_arm in zip(SIDES, legs.chains, arms.chains, strict=True):
            limbs |= _name(tree, side, own_leg, leg, own_arm, arm)
        score = size + _span(tree, arms.chains[0], arm)
        if score > best and _is_person(tree, limbs, size):
            best, found = score, limbs
    return _sided(tree, found) if found else {}


def _pairs(tree: JointTree) -> list[_LimbPair]:
    pairs = []
    for fork, children in enumerate(tree.children):
        limbs = sorted((j for j in children if tree.reach[j]), key=lambda j: -tree.reach[j])
        for a, b in itertools.combinations(limbs[:_MOST_PAIRS], 2):
            if tree.reach[b] > (1 - _ALIKE) * tree.reach[a]:
                chains = tree.chain(a)[:_MOST_LINKS], tree.chain(b)[:_MOST_LINKS]
                count = min(map(len, chains))
                first, second = (tree.bones[chain[1:count]] for chain in chains)
                if count >= 3 and abs(first - second).sum() < 2 * _ALIKE * first.sum():
                    pairs.append(
                        _LimbPair(fork, (chains[0][:count], chains[1][:count]), tree.reach[a])
                    )
    return pairs


def _span(tree: JointTree, chain: list[int], links: tuple[int, ...]) -> float:
    return sum(tree.distance(chain[a], chain[b]) for a, b in itertools.pairwise(links))


def _split(tree: JointTree, pair: _LimbPair, leg_length: float | None) -> tuple[int, ...] | None:
    """Where along a pair of legs, or of arms, the three main joints are."""
    chain, other = pair.chains
    steps = np.cumsum(tree.bones[chain])
    apart = length(tree.points[:, chain, None] - tree.points[:, None, chain])[..., 0]
    shortest = apart.min(axis=0)
    costs = {}
    for a, b, c in itertools.combinations(range(len(chain)), 3):
        upper, lower = steps[b] - steps[a], steps[c] - steps[b]
        bends = any(
            j > i + 1 and steps[j] - steps[i] > _DETOUR * shortest[i, j]
            for i, j in ((a, b), (b, c))
        )
        if bends or min(upper, lower) <= 0 or not (width := tree.distance(chain[a], other[a])):
            continue
        cost = np.log(upper / lower) ** 2 + 0.05 * (c - a - 2)
        if leg_length is None:
            cost += 2 * (1 - (upper + lower) / pair.reach)
            cost += 15 * (1 - apart[:, a, c].max() / (upper + lower))  # An ankle never straightens.
        else:
            cost += 0.3 * np.log((upper + lower) / leg_length / _ARM_RATIO) ** 2
            cost += 0.5 * np.log(width / (upper + lower) / _SHOULDER_RATIO) ** 2
            cost += 1 - (upper + lower) / pair.reach
            cost += sum(_has_fingers(tree, joint) for joint in chain[a:c])
        costs[a, b, c] = cost
    return min(costs, key=costs.__getitem__, default=None)


def _has_fingers(tree: JointTree, joint: int) -> bool:
    return sum(bool(tree.children[child]) for child in tree.children[joint]) >= 4


def _name(
    tree: JointTree,
    side: str,
    leg: list[int],
    in_leg: tuple[int, ...],
    arm: list[int],
    in_arm: tuple[int, ...],
) -> BoneMap:
    parts = dict(zip(("thigh", "shin", "foot"), (leg[n] for n in in_leg), strict=True))
    parts |= zip(("upper_arm", "forearm", "hand"), (arm[n] for n in in_arm), strict=True)
    if toes := [j for j in leg[in_leg[2] + 1 :] if tree.bones[j]]:
        parts["toes"] = toes[0]
    if in_arm[0]:
        parts["clavicle"] = arm[0]
    return {f"{side} {part}": [joint] for part, joint in parts.items()}


def _is_person(tree: JointTree, limbs: BoneMap, size: float) -> bool:
    thighs, arms = both(limbs, "thigh"), both(limbs, "upper_arm")
    trunk = tree.middle(*arms) - tree.middle(*thighs)
    legs = tree.middle(*thighs) - tree.middle(*both(limbs, "foot"))
    elbow, wrist = limbs["left forearm"][0], limbs["left hand"][0]
    arm = tree.distance(arms[0], elbow) + tree.distance(elbow, wrist)
    return bool(
        _ARM_RANGE[0] < arm / size < _ARM_RANGE[1]
        and _TRUNK_RANGE[0] < length(trunk).mean() / size < _TRUNK_RANGE[1]
        and dot(unit(trunk, 0.0), unit(legs, 0.0)).max() > _OPPOSED
        and tree.distance(*thighs) < length(trunk).mean() * 2
    )


def on_all_fours(tree: JointTree, limbs: BoneMap) -> bool:
    """Whether, in every pose, the arms reach down beside the legs from a level trunk."""
    tops = both(limbs, "thigh") or limbs.get("hips", [])[:1]
    feet, shoulders, hands = (both(limbs, part) for part in ("foot", "upper_arm", "hand"))
    if not (tops and feet and shoulders and hands):
        return False
    hips, chest = tree.middle(*tops), tree.middle(*shoulders)
    legs, arms = unit(tree.middle(*feet) - hips, 0.0), unit(tree.middle(*hands) - chest, 0.0)
    level = abs(dot(unit(chest - hips, 0.0), unit(legs + arms, 0.0))) < _OPPOSED
    return bool(level.all() and np.median(dot(legs, arms)) > _ALONG)


def forward_evidence(tree: JointTree, limbs: BoneMap) -> float:
    """Positive if toes and knees point to the front that the sides imply, negative if behind."""
    thighs, shins, feet = (both(limbs, part) for part in ("thigh", "shin", "foot"))
    if not (thighs and shins and feet):
        return 0.0
    left = unit(tree.points[:, thighs[0]] - tree.points[:, thighs[1]], 0.0)[:, None]
    hip, knee, ankle = (tree.points[:, joints] for joints in (thighs, shins, feet))
    front = unit(np.cross(left, hip - ankle), 0.0)
    evidence = dot(unit(knee - hip, 0.0), front).mean()
    if toes := both(limbs, "toes"):
        evidence += dot(unit(tree.points[:, toes] - ankle, 0.0), front).mean()
    return float(evidence)


def swapped(found: BoneMap, parts: tuple[str, ...] | None = None) -> BoneMap:
    """The bone map with left and right swapped: everywhere, or in `parts`."""
    other = dict(zip(SIDES, SIDES[::-1], strict=True))
    result = {}
    for role, joints in found.items():
        side, _, part = role.partition(" ")
        result[f"{other[side]} {part}" if part and part in (parts or [part]) else role] = joints
    return result


def _sided(tree: JointTree, limbs: BoneMap) -> BoneMap:
    """Which limb of each pair is the left one."""

    def across(part: str) -> Floats:
        left, right = both(limbs, part)
        return np.asarray(tree.points[:, left] - tree.points[:, right])

    if dot(across("thigh"), across("upper_arm")).mean() < 0:
        limbs = swapped(limbs, ("clavicle", "upper_arm", "forearm", "hand"))
    sides = [(role.split()[0], parse(tree.skeleton.names[j])[0]) for role, (j,) in limbs.items()]
    named = sum(1 if side == in_name else -1 for side, in_name in sides if in_name)
    # With no names, toes or bent knees to go by, it faces +z as glTF asks, and its left is +x.
    evidence = named or round(forward_evidence(tree, limbs), 2) or across("thigh")[:, 0].mean()
    return swapped(limbs) if evidence < 0 else limbs


def head_above(tree: JointTree, chest: int, arms: list[int], skin: Floats) -> int | None:
    """The head, on the branch that leaves the chest between the arms."""
    taken = {j for arm in arms for j in (arm, *tree.skeleton.ancestors(arm))}
    up = unit(tree.middle(*arms) - tree.points[:, tree.skeleton.parents[chest]], 0.0)

    def height(joint: int) -> float:
        return float(dot(tree.points[:, tree.chain(joint)[-1]] - tree.middle(*arms), up).mean())

    necks = [joint for joint in tree.children[chest] if joint not in taken]
    if not necks or height(neck := max(necks, key=height)) <= 0:
        return None
    chain = tree.chain(neck)[:4]
    if skin[chain].any():
        heavy = [joint for joint in chain if skin[joint] > _HEAD_WEIGHT * skin[chain].max()]
        return next((joint for joint in heavy if joint != neck), neck)
    if forks := [joint for joint in chain if len(tree.children[joint]) > 1]:
        return forks[0]  # Eyes and a jaw.
    is_crown = len(chain) > 2 and tree.bones[chain[-1]] > _CROWN * tree.bones[chain[-2]]
    return chain[-1 - is_crown]
