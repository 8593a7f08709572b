"""Which of a target's joints and morphs follows which of a source's."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence

from gpuquat._docs import documented
from gpuquat.humanoid import names
from gpuquat.humanoid.recognition import Humanoid, recognise
from gpuquat.rig import Channel, Clip, Model, channels_of, rig_of
from gpuquat.rig.model import check_model


@documented
def match_joints(source: Model, target: Model) -> dict[str, str]:
    """Find which of the target's joints follows which of the source's, as `retarget` does.

    Joints are matched by their part in a humanoid, and the rest where their names are the same.
    Parts are taken from a VRM's table, or else from names, or else from the skeleton's topology.

    Parameters
    ----------
    source : Model
        The model that has the clips.
    target : Model
        The model that is to play them.

    Returns
    -------
    dict
        From the source's joint names to the target's. You may edit it, and give it to `retarget`.

    Examples
    --------
    >>> names = ["rig:Hips", "rig:Spine", "rig:Tail"]
    >>> source = gq.Model.from_arrays(names, [-1, 0, 0], gq.Pose(translations=np.eye(3)))
    >>> gq.match_joints(source, gq.demo_character(low_poly=True))
    {'rig:Hips': 'Hips', 'rig:Spine': 'Spine'}
    """
    check_model(source)
    check_model(target)
    pairs = matched(source, target, recognise(source), recognise(target))
    return {source.joint_names[a]: target.joint_names[b] for a, b in pairs.items()}


def matched(
    source: Model, target: Model, source_humanoid: Humanoid, target_humanoid: Humanoid
) -> dict[int, int]:
    """From the source's joints to the target's, in the source's order."""
    pairs: dict[int, int] = {}
    for role in source_humanoid.bone_map.keys() & target_humanoid.bone_map.keys():
        chains = source_humanoid.bone_map[role], target_humanoid.bone_map[role]
        count = min(map(len, chains))
        for n in range(1, count + 1):  # Spread evenly, and always keep the chain's last joint.
            a, b = (chain[n * len(chain) // count - 1] for chain in chains)
            pairs[a] = b
    pairs |= pairs_by_name(
        source.joint_names,
        target.joint_names,
        _matched_by_part(source, source_humanoid, target_humanoid),
        _matched_by_part(target, target_humanoid, source_humanoid),
    )
    return dict(sorted(pairs.items()))


def pairs_by_name(
    source: Sequence[str],
    target: Sequence[str],
    source_taken: Collection[int] = (),
    target_taken: Collection[int] = (),
) -> dict[int, int]:
    """From indices of joints or morphs in `source` to their namesakes in `target`, in order.

    Equal names come first, and then those that differ in case, namespace or a shared prefix.
    """
    pairs: dict[int, int] = {}
    for old, new in zip(_spellings(source), _spellings(target), strict=True):
        taken = {*target_taken, *pairs.values()}
        free = {name: n for n, name in reversed(list(enumerate(new))) if name and n not in taken}
        for n, name in enumerate(old):
            if name in free and n not in pairs and n not in source_taken:
                pairs[n] = free.pop(name)
    return dict(sorted(pairs.items()))


def morph_channels(clip: Clip, morphs: Mapping[int, int]) -> list[Channel]:
    """The clip's morph weights, for a target whose morphs are `morphs` of the source's."""
    weights = (c for c in channels_of(clip) if c.path == "weight" and c.target in morphs)
    return [dataclasses.replace(channel, target=morphs[channel.target]) for channel in weights]


def _spellings(spelt: Sequence[str]) -> Iterator[Sequence[str]]:
    yield spelt
    yield [names.bare(name).lower() for name in spelt]
    # What is left of "Bone.001" without its prefix says nothing.
    yield [name.lower() * (sum(map(str.isalpha, name)) > 2) for name in names.without_prefix(spelt)]


def _matched_by_part(model: Model, own: Humanoid, other: Humanoid) -> set[int]:
    """The joints that must not be matched by name: one rig's "Spine1" is not another's."""
    roles = own.bone_map.keys() & other.bone_map.keys()
    joints = {joint for role in roles for joint in own.bone_map[role]}
    if own.is_whole and other.is_whole:
        # What is above the hips only carries them, and they are positioned in the world.
        joints.update(rig_of(model).skeleton.ancestors(own.bone_map.get("hips", [0])[0]))
    if own.is_whole:  # A "node_7" has no name in its file.
        joints.update(j for j, name in enumerate(model.joint_names) if name.startswith("node_"))
    return joints
