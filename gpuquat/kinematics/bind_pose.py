"""A model's bind pose. Many files' rest pose is only the frame that was showing at export."""

import dataclasses

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import align, length, nearest_rotation
from gpuquat.keyframes.curves import rotation_keys
from gpuquat.keyframes.tracks import rest_channel
from gpuquat.kinematics.spaces import parent_spaces
from gpuquat.rig import Channel, Model, rig_of, with_rig

# Poses that differ by less are the same, but for an exporter's rounding.
_SAME = 1e-3
# Some skins are bound in other units than their joints. Bones that differ in length by more than
# this fraction show that, and the bind pose is then not used.
_STRETCH = 0.2
# The cosine of 35 degrees. A top joint that rests further than this from every quarter turn, as in
# a frame of a fall, tells nothing of how bind space lies in the world.
_NEARLY_SQUARE = 0.82


def in_bind_pose(model: Model) -> Model:
    """The model, resting in the pose that its largest skin was bound in, if that is believable."""
    skins = [mesh.skin for mesh in rig_of(model).meshes if not mesh.is_rigid]
    if not skins:
        return model
    skin, skeleton = max(skins, key=lambda skin: len(skin.joints)), rig_of(model).skeleton
    carried = np.isin(np.arange(len(skeleton)), skin.joints).astype(np.int64)
    for joint, parent in reversed(list(enumerate(skeleton.parents.tolist()))):
        carried[parent] += carried[joint] * (parent >= 0)
    # The top joint has the most skin joints under it. Controls may be as high, but rest anywhere.
    rest, top = skeleton.rest_transforms, carried[skin.joints].argmax()
    # A figure that `combine` has placed is judged where it stood before, and then put back.
    placement = skeleton.offsets[[skin.joints[top], *skeleton.ancestors(skin.joints[top])][-1]]
    to_world = rest[skin.joints[top]] @ skin.inverse_binds[top]
    if _is_square(to_world) or (_is_square(placement) and not placement[:3, 3].any()):
        placement = np.eye(4)
    to_world = np.linalg.pinv(placement) @ to_world
    size = np.cbrt(np.linalg.det(to_world))
    if not size:
        return model
    # Bind space and the world differ by quarter turns. Any more is the top joint's own pose.
    tilt = to_world[:3, :3] / size
    square = nearest_rotation(np.sign(tilt) * (abs(tilt) == abs(tilt).max(axis=0)))
    if np.trace(square.T @ tilt) < 1 + 2 * _NEARLY_SQUARE:
        square = np.eye(3)
    if abs(square - tilt).max() > _SAME:
        to_world[:3] = np.column_stack([square * size, np.zeros(3)])
    to_world = placement @ to_world

    world = rest.copy()
    bound = dict(
        zip(skin.joints.tolist(), to_world @ np.linalg.pinv(skin.inverse_binds), strict=True)
    )
    for joint, parent in enumerate(skeleton.parents):
        moved = (
            rest[joint]
            if parent < 0
            else world[parent] @ np.linalg.pinv(rest[parent]) @ rest[joint]
        )
        world[joint] = bound.get(joint, moved)
    local = np.linalg.pinv(parent_spaces(skeleton, world)) @ world

    inner = np.isin(skeleton.parents, skin.joints)
    lengths, rest_lengths = (
        np.linalg.norm(t[inner], axis=1) for t in (local[:, :3, 3], skeleton.translations)
    )
    if not inner.any() or np.median(abs(lengths - rest_lengths) - _STRETCH * rest_lengths) > 0:
        return model
    rotations = rotation_keys(local, skeleton.scales)
    posed = dataclasses.replace(skeleton, translations=local[:, :3, 3], rotations=rotations)
    return with_rig(model, dataclasses.replace(rig_of(model), skeleton=posed))


def _is_square(transform: Floats) -> bool:
    """Whether it rotates by quarter turns only."""
    axes = abs(transform[:3, :3])
    return bool((axes.sum(axis=0) <= (1 + _SAME) * axes.max(axis=0)).all())


def channels_to_rest_pose(model: Model, posed: Model) -> list[Channel]:
    """Channels of one key, which take `model` from its own rest pose to that of `posed`."""
    old, new = rig_of(model).skeleton, rig_of(posed).skeleton
    rotated = abs(align(old.rotations, new.rotations) - new.rotations).max(axis=1) > _SAME
    moved = length(old.translations - new.translations) > _SAME * length(old.translations)
    return [
        *(rest_channel(posed, (j, "rotation")) for j in np.flatnonzero(rotated).tolist()),
        *(rest_channel(posed, (j, "translation")) for j in np.flatnonzero(moved).tolist()),
    ]
