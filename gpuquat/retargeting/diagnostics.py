"""Warnings about a retarget: the motion that it leaves out, and what may make it look wrong."""

from collections.abc import Collection, Mapping

import numpy as np

from gpuquat._errors import warn
from gpuquat._vectors import align, length
from gpuquat.humanoid.recognition import Humanoid
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.humanoid.upright import axis_name
from gpuquat.keyframes.curves import key_values
from gpuquat.kinematics.sample_poses import is_authored, skin_weights
from gpuquat.kinematics.up_axis import UP
from gpuquat.rig import Channel, Model, channels_of, rig_of

# So many names keep a warning to one line. The rest are counted.
_MOST_NAMED = 3
# Baked keys jitter on joints that nobody animated. A joint moves if it turns by a degree, which
# changes its quaternion by this much, or if it slides by this fraction of the longest bone.
_VISIBLE = 0.01
# A joint whose longest axis is this many times its shortest shears its children as they rotate.
_STRETCHED = 1.05


def warn_of_lost_motion(source: Model, joints: Collection[int], morphs: Collection[int]) -> None:
    """Name what moves in the source, but is not among the matched `joints` and `morphs`."""
    skeleton, skin = rig_of(source).skeleton, skin_weights(source) > 0
    # The motion of a joint above a matched one reaches the target through that one.
    carried = {*joints, *(above for joint in joints for above in skeleton.ancestors(joint))}
    bone = length(skeleton.translations).max(initial=0)
    lost_joints, lost_morphs = set[int](), set[int]()
    for channel in (channel for clip in source.clips for channel in channels_of(clip)):
        is_morph = channel.path == "weight"
        if channel.target not in (morphs if is_morph else carried) and _moves(channel, bone):
            (lost_morphs if is_morph else lost_joints).add(channel.target)
    # A control or a finger tip that carries no skin shows nothing, and one name covers a chain.
    shown = {j for j in lost_joints if not skin.any() or skin[skeleton.subtrees([j])].any()}
    names = [skeleton.names[j] for j in sorted(shown) if shown.isdisjoint(skeleton.ancestors(j))]
    names += [source.morph_names[morph] for morph in sorted(lost_morphs)]
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        warn(f"retargeting left out the motion of {', '.join(names[:_MOST_NAMED])}{more}")


def _moves(channel: Channel, bone: float) -> bool:
    values = key_values(channel)
    values = align(values, values[0]) if channel.path == "rotation" else values
    size = bone if channel.path == "translation" else 1
    return bool(np.ptp(values, axis=0).max() > _VISIBLE * size)


def warn_of_doubts(
    humanoids: tuple[Humanoid, Humanoid],
    played: ReferencePose,
    posed: ReferencePose,
    source_joints: Mapping[int, int],
) -> None:
    """`humanoids` are the source's and the target's, as `played` and `posed` are."""
    doubts = []
    for name, humanoid, own, other in zip(
        ("source", "target"), humanoids, (played, posed), (posed, played), strict=True
    ):
        if humanoid.is_mirrored:
            doubts.append(
                f"the {name}'s left and right names look swapped, so sides went by position"
            )
        lacking = [
            limb
            for limb, part in (("arms", "left forearm"), ("legs", "left shin"))
            if part in other.bone_map and part not in own.bone_map
        ]
        if lacking:
            doubts.append(f"no {' or '.join(lacking)} were found in the {name}")
    up = played.world[:, 1]
    if played.model.up is None and not is_authored(played.model) and up @ UP < 1:
        doubts.append(f"{axis_name(up)} was taken to be the source's up, as it stands along it")
    parents = [joint for joint in source_joints if joint in posed.model.joint_parents]
    linear = rig_of(posed.model).skeleton.rest_transforms[parents, :3, :3]
    axes = np.linalg.svd(linear, compute_uv=False)
    if (axes[:, 0] > _STRETCHED * axes[:, 2]).any():
        doubts.append("the target's joints are scaled unevenly, which skews its limbs")
    if doubts:
        warn(f"the retargeted motion may look wrong: {'; '.join(doubts)}")
