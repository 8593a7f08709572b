"""Which of a target's joints follows which of a source's."""

from collections.abc import Callable, Sequence

from gpuquat.humanoid import names
from gpuquat.humanoid.recognition import Humanoid, recognise
from gpuquat.rig import Model, rig_of
from gpuquat.rig.model import check_model


def match_joints(source: Model, target: Model) -> dict[str, str]:
    """The mapping that `retarget` uses by default, from the source's joint names to the target's.

    Joints are matched by their part in a humanoid, and the rest where their names are the same.
    Parts are taken from a VRM's table, or else from names, or else from the skeleton's shape.
    """
    check_model(source)
    check_model(target)
    pairs = matched(source, target, recognise(source), recognise(target))
    return {source.joint_names[a]: target.joint_names[b] for a, b in pairs.items()}


def matched(source: Model, target: Model, theirs: Humanoid, ours: Humanoid) -> dict[int, int]:
    """From the source's joints to the target's, in the source's order."""
    pairs: dict[int, int] = {}
    for role in theirs.bone_map.keys() & ours.bone_map.keys():
        chains = theirs.bone_map[role], ours.bone_map[role]
        count = min(map(len, chains))
        for n in range(1, count + 1):  # Spread evenly, and always keep the chain's last joint.
            a, b = (chain[n * len(chain) // count - 1] for chain in chains)
            pairs[a] = b

    left, free = _unplaced(source, theirs, ours), _unplaced(target, ours, theirs)
    spellings: tuple[Callable[[Sequence[str]], list[str]], ...] = (
        lambda all_names: [names.bare(name) for name in all_names],
        names.without_prefix,
    )
    for spell in spellings:
        their_names, our_names = spell(source.joint_names), spell(target.joint_names)
        by_name = {our_names[joint].lower(): joint for joint in free - set(pairs.values())}
        for joint in sorted(left - pairs.keys()):
            name = their_names[joint].lower()
            # What is left of "Bone.001" without its prefix says nothing.
            if name in by_name and (spell is spellings[0] or sum(map(str.isalpha, name)) > 2):
                pairs[joint] = by_name.pop(name)
    return dict(sorted(pairs.items()))


def _unplaced(model: Model, own: Humanoid, other: Humanoid) -> set[int]:
    """The joints that may yet be matched by name."""
    # One rig's "Spine1" is not another's.
    placed = {
        joint
        for role in own.bone_map.keys() & other.bone_map.keys()
        for joint in own.bone_map[role]
    }
    if own.is_whole and other.is_whole:
        # What is above the hips only carries them, and they are placed in the world.
        placed.update(rig_of(model).skeleton.ancestors(own.bone_map.get("hips", [0])[0]))
    if own.is_whole:  # A "node_7" has no name in its file.
        placed.update(j for j, name in enumerate(model.joint_names) if name.startswith("node_"))
    return set(range(len(model.joint_names))) - placed
