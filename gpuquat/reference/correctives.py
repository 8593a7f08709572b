"""What `Correctives` add to posing and skinning."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import handedness, unit
from gpuquat.rig import RigData


def corrective_weights(rig: RigData, world: Floats) -> Floats:
    """The weight of each corrective, (N, 9 C), for world transforms (N, J, 4, 4).

    A joint's scale does not count. Where its parent is squashed flat, it counts as at rest.
    """
    if rig.correctives is None:
        return np.zeros((len(world), 0))
    joints = rig.correctives.joints
    child, parent = (
        world[:, which, :3, :3].astype(np.float64)
        for which in (joints, rig.skeleton.parents[joints])
    )
    with np.errstate(invalid="ignore", over="ignore"):
        axes = parent.mT
        adjugate = np.cross(axes[..., [1, 2, 0], :], axes[..., [2, 0, 1], :])
        relative = handedness(parent)[..., None, None] * adjugate @ child
        rotations = unit(relative.mT, np.eye(3)).mT
    return np.asarray(rotations - np.eye(3)).reshape(len(world), 9 * len(joints))


def shifted_translations(rig: RigData, translations: Floats, morph_weights: Floats) -> Floats:
    """Local translations (N, J, 3), with the joints where the morphs (N, M) move them."""
    if rig.correctives is None or not rig.correctives.joint_shifts.size:
        return translations
    deltas = np.tensordot(morph_weights, rig.correctives.joint_shifts, 1)
    parents = rig.skeleton.parents
    return np.asarray(translations + deltas - deltas[:, parents] * (parents >= 0)[:, None])


def bind_transforms(rig: RigData, world: Floats, morph_weights: Floats | None = None) -> Floats:
    """The matrices (N, P, 4, 4) that take the morphed surface to the world, for any rig."""
    surface = rig.surface
    with np.errstate(invalid="ignore", over="ignore"):
        transforms = world[:, surface.palette_joints] @ surface.inverse_binds
        if morph_weights is not None and rig.correctives and rig.correctives.joint_shifts.size:
            deltas = np.tensordot(morph_weights, rig.correctives.joint_shifts, 1)
            back = np.tile(np.eye(4), (len(deltas), len(surface.palette_joints), 1, 1))
            back[..., :3, 3] = -deltas[:, surface.palette_joints]
            transforms = transforms @ back
    return np.asarray(transforms)
