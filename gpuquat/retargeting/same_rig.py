"""Whether two models are one rig: the same names, hierarchy and bone axes, in any proportions.

A pack's animation files often have no skin, lack the last joints, and rest in one of their own
frames. That gives retargeting no reference pose, but they need none: their keys already fit.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Bools, Floats
from gpuquat._vectors import IDENTITY, dot, length, transform, unit
from gpuquat.humanoid.bone_map import ARM, LEG, both, humanoid_joints
from gpuquat.humanoid.recognition import Humanoid, recognise
from gpuquat.humanoid.reference_pose import ReferencePose, find_reference_pose
from gpuquat.keyframes.curves import key_values
from gpuquat.kinematics.spaces import rotations_of
from gpuquat.retargeting.matching import matched, pairs_by_name
from gpuquat.rig import Model, Skeleton, channels_of, rig_of, with_rig

# The parts at which the trunk's bones end, and the feet's.
_TRUNK = ("spine", "neck", "head", "clavicle", "upper_arm", "thigh", "toes")
# Exporters round a bone's length, as a fraction, and its angle, in radians, by less than this.
ROUNDING = 2e-3
# Fewer bones than this could match by chance.
_FEWEST_BONES = 3
# In degrees. A limb's bone or a rest rotation that differs by more was built along other axes.
_SAME_AXES = 5
# Wider hips, or a cartoon's sliding shoulders, turn a bone by up to this. Other axes turn it by 90.
_BY_BUILD = 50
# A bone that is rolled about its length, by 90 or 180 degrees, is further than this from the
# other's. A reference pose that is estimated from motion errs by less.
_ROLLED = 60
# The fraction of bones that must agree. A jaw, a prop or a control may rest anywhere.
_MOST = 0.8
# As a fraction of the longest bone. A shorter one, such as CMU's hip stubs, has no direction.
_STUB = 0.05
# Bones are equal within this fraction, since a frame of a clip may stretch them a little.
_EQUAL = 0.02
# A clip may squash or stretch a joint's scale by this fraction. More is a change of units.
_SQUASH = 0.5
# Copied keys keep feet planted only if the thigh is to the shin as the source's, within this.
_SAME_KNEE = 0.05
# A cartoon's arms or trunk may be this many times too long for its legs. Copied keys would then put
# its hands or its body through the floor.
_OUT_OF_PROPORTION = 2


class SameRig(NamedTuple):
    source: ReferencePose
    target: ReferencePose
    pairs: dict[int, int]  # from the source's joints to the target's
    scale: float  # the target's size over the source's: by the legs, if there are any
    has_equal_bones: bool  # apart from `scale`; in a humanoid, those of the limbs
    needs_ik: bool  # whether scaling alone would leave the feet sliding, or the floor unheeded


def has_same_skeleton(source: Model, target: Model) -> bool:
    """Whether nothing at all differs, as between a model and an edited copy of it."""
    a, b = rig_of(source).skeleton, rig_of(target).skeleton
    parts = ("names", "parents", "translations", "rotations", "scales", "offsets")
    same_up = source.up == target.up or None in (source.up, target.up)
    return same_up and all(np.array_equal(getattr(a, p), getattr(b, p)) for p in parts)


def has_skin(model: Model) -> bool:
    return any(not mesh.is_rigid for mesh in rig_of(model).meshes)


def find_same_rig(source: Model, target: Model) -> SameRig | None:
    """How the two correspond, or None if they are different rigs."""
    names = pairs_by_name(source.joint_names, target.joint_names)
    if 2 * len(names) <= min(len(source.joint_names), len(target.joint_names)):
        return None
    humanoids = recognise(source), recognise(target)
    pairs = _with_same_parents(source, target, names, humanoids[1])
    by_part = matched(source, target, *humanoids).items()
    if any(a not in pairs and b not in pairs.values() for a, b in by_part):
        return None

    inverse = {b: a for a, b in pairs.items()}
    parts = humanoids[1].bone_map
    shared = {r: js for r, chain in parts.items() if (js := [j for j in chain if j in inverse])}
    source_parts = {role: [inverse[joint] for joint in joints] for role, joints in shared.items()}
    played = find_reference_pose(_unsquashed(source, target, pairs), source_parts)
    posed = find_reference_pose(target, shared)
    # The hips, and whatever is above or beside them, move freely and so have no bone to compare.
    body = rig_of(target).skeleton.subtrees(shared.get("hips", inverse))
    inner = [b for b in inverse if (p := target.joint_parents[b]) in inverse and body[p]]
    if not inner:
        return None
    outer = [inverse[b] for b in inner]
    (old, old_lengths), (new, new_lengths) = _bones(played, outer), _bones(posed, inner)
    is_long = (old_lengths > _STUB * old_lengths.max()) & (new_lengths > _STUB * new_lengths.max())
    thighs, shins, arms, trunk = (
        is_long
        & np.isin(inner, [j for r, js in shared.items() if r.split()[-1] in ends for j in js])
        for ends in (["shin"], ["foot"], ARM[1:], _TRUNK)
    )
    limbs, angles = thighs | shins | arms, np.degrees(np.arccos(dot(old, new)[:, 0].clip(-1, 1)))
    if (
        is_long.sum() < _FEWEST_BONES
        or (angles[limbs] > _SAME_AXES).any()
        or (angles[trunk] > _BY_BUILD).any()
        or np.mean(angles[is_long] < (_BY_BUILD if limbs.any() else _SAME_AXES)) < _MOST
    ):
        return None

    def ratio(bones: Bools, otherwise: float) -> float:
        return new_lengths[bones].sum() / old_lengths[bones].sum() if bones.any() else otherwise

    scale = ratio(thighs | shins, float(np.median(new_lengths[is_long] / old_lengths[is_long])))
    scale = 1.0 if abs(scale - 1) < ROUNDING else float(scale)
    equal = abs(new_lengths - scale * old_lengths) < _EQUAL * new_lengths
    needs_ik = abs(ratio(thighs, scale) / ratio(shins, scale) - 1) > _SAME_KNEE or any(
        not 1 / _OUT_OF_PROPORTION < ratio(part, scale) / scale < _OUT_OF_PROPORTION
        for part in (arms, trunk)
    )
    is_equal = bool(equal[limbs].all() if limbs.any() else equal[is_long].mean() >= _MOST)
    rig = SameRig(played, posed, pairs, scale, is_equal, bool(needs_ik))
    mapped = set(humanoid_joints(shared) or inner)
    compared = {a: b for a, b in zip(outer, inner, strict=True) if b in mapped}
    return rig if _has_same_roll(source, target, rig, compared) else None


def paired_ancestor(skeleton: Skeleton, joint: int, paired: dict[int, int]) -> int:
    """The nearest ancestor that is a key of `paired`, or -1."""
    return next((above for above in skeleton.ancestors(joint) if above in paired), -1)


def _with_same_parents(
    source: Model, target: Model, names: dict[int, int], humanoid: Humanoid
) -> dict[int, int]:
    """The pairs that hang on one another alike. Either rig may have more roots above the hips."""
    a, b = rig_of(source).skeleton, rig_of(target).skeleton
    roots = [j for hips in humanoid.bone_map.get("hips", []) for j in (hips, *b.ancestors(hips))]
    pairs: dict[int, int] = {}
    inverse: dict[int, int] = {}
    for joint, other in names.items():
        above = paired_ancestor(a, joint, pairs), paired_ancestor(b, other, inverse)
        is_direct = above == (a.parents[joint], b.parents[other])
        if pairs.get(above[0], -1) == above[1] and (is_direct or above[0] < 0 or other in roots):
            pairs[joint], inverse[other] = other, joint
    return pairs


def _unsquashed(source: Model, target: Model, pairs: dict[int, int]) -> Model:
    """The source with the target's rest scales, where its own are just those of one frame."""
    if not rests_in_a_frame(source):
        return source
    rig, joints = rig_of(source), [*pairs]
    scales, new = rig.skeleton.scales.copy(), target.rest_pose.scales[[*pairs.values()]]
    is_squash = (abs(scales[joints] - new) < _SQUASH * abs(new)).all(axis=1, keepdims=True)
    scales[joints] = np.where(is_squash, new, scales[joints])
    skeleton = dataclasses.replace(rig.skeleton, scales=scales)
    return with_rig(source, dataclasses.replace(rig, skeleton=skeleton))


def _bones(pose: ReferencePose, joints: list[int]) -> tuple[Floats, Floats]:
    """The bones that end at `joints`: directions in their parents' axes, and world lengths."""
    skeleton = rig_of(pose.model).skeleton
    own, parents = (skeleton.rest_transforms[js] for js in (joints, skeleton.parents[joints]))
    bones = own[:, :3, 3] - parents[:, :3, 3]
    return unit(transform(rotations_of(parents).mT, bones), 0.0), length(bones)[:, 0]


def _has_same_roll(source: Model, target: Model, rig: SameRig, joints: dict[int, int]) -> bool:
    """A bone's direction does not show how it is rolled about its length, but a rest pose does."""
    rests_agree = any(
        (reference.angle_between(old, new, degrees=True) < _SAME_AXES).all()
        for old in (_local_rotations(m, [*joints]) for m in (source, rig.source.model))
        for new in (_local_rotations(m, [*joints.values()]) for m in (target, rig.target.model))
    )
    if has_skin(source) and has_skin(target):
        return rests_agree
    is_a_frame = rests_in_a_frame(source)
    if rig.has_equal_bones and (rests_agree or is_a_frame):
        return True
    if not (rig.has_equal_bones or rests_agree or is_a_frame):
        return False
    # The hinges of elbows and knees, as the source's motion shows them, must be the target's.
    # Estimates that start from one frame can be wrong for one limb, but seldom for both.
    parts, decides = rig.source.bone_map, all if is_a_frame else any
    for top, middle in (ARM[:2], LEG[:2]):
        bones = [*zip(both(parts, top), both(parts, middle), strict=False)]
        if bones and decides(_roll(rig, *bone) > _ROLLED for bone in bones):
            return False
    return True


def _roll(rig: SameRig, joint: int, end: int) -> float:
    """The degrees by which the target's axes are rolled about the source's bone."""
    change = rig.target.frame(rig.pairs[joint]).T @ rig.source.frame(joint)
    bone = rig.source.points[end] - rig.source.points[joint]
    roll = reference.swing_twist(reference.from_matrix(change), bone)[1]
    return float(reference.angle_between(roll, IDENTITY, degrees=True))


def _local_rotations(model: Model, joints: list[int]) -> Floats:
    skeleton = rig_of(model).skeleton
    fixed = reference.from_matrix(rotations_of(skeleton.offsets[joints]))
    return np.asarray(reference.multiply(fixed, skeleton.rotations[joints]))


def rests_in_a_frame(model: Model) -> bool:
    """Whether every joint's rest rotation is one of its keys, and so tells nothing of the rig."""
    rest = model.rest_pose.rotations
    return any(
        all(
            reference.angle_between(key_values(channel), rest[channel.target]).min() < ROUNDING
            for channel in channels_of(clip)
            if channel.path == "rotation"
        )
        for clip in model.clips
        if channels_of(clip)
    )
