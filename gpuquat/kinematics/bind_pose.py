"""A model's neutral pose. Many files' rest pose is only the frame that was showing at export."""

import dataclasses

import numpy as np

from gpuquat._vectors import nearest_rotation
from gpuquat.keyframes.curves import rotation_keys
from gpuquat.kinematics.spaces import parent_spaces
from gpuquat.rig import Channel, Model, rig_of, with_rig

# Poses that differ by less are the same, but for an exporter's rounding.
_SAME = 1e-3
# Bones that differ in length by more than this share cannot be one skeleton in two poses.
_STRETCH = 0.2
# The cosine of 35 degrees. A top joint further from every quarter turn tells nothing of bind space.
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
    # The joint with the most of the skin's under it: controls are as high up, and posed anyhow.
    rest, top = skeleton.rest_transforms, carried[skin.joints].argmax()
    to_world = rest[skin.joints[top]] @ skin.inverse_binds[top]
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
    neutral = dataclasses.replace(skeleton, translations=local[:, :3, 3], rotations=rotations)
    return with_rig(model, dataclasses.replace(rig_of(model), skeleton=neutral))


def channels_to_rest_pose(model: Model, neutral: Model) -> list[Channel]:
    """Channels of one key, which take `model` from its own rest pose to that of `neutral`."""
    ours, theirs, now = rig_of(model).skeleton, rig_of(neutral).skeleton, np.zeros(1)
    turned = (
        np.minimum(*(abs(ours.rotations + sign * theirs.rotations).max(axis=1) for sign in (1, -1)))
        > _SAME
    )
    moved = abs(ours.translations - theirs.translations).max(axis=1) > _SAME * abs(
        ours.translations
    ).max(axis=1)
    return [
        *(
            Channel(j, "rotation", now, theirs.rotations[[j]])
            for j in np.flatnonzero(turned).tolist()
        ),
        *(
            Channel(j, "translation", now, theirs.translations[[j]])
            for j in np.flatnonzero(moved).tolist()
        ),
    ]
