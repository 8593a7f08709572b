"""From world transforms back to a local pose."""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import floats
from gpuquat._docs import documented
from gpuquat._errors import warn
from gpuquat._vectors import handedness
from gpuquat.keyframes.curves import mirror_signs
from gpuquat.kinematics.spaces import parent_spaces
from gpuquat.rig import Frames, Model, Pose, rig_of
from gpuquat.rig.checks import affine
from gpuquat.rig.model import check_model

# Transforms from a device are float32, and a parent's inverse can magnify their rounding this far.
_ROUNDING = 1e-3


@documented
def local_pose(model: Model, joint_transforms: ArrayLike | Frames) -> Pose:
    """Find the local pose that gives some world transforms.

    A transform that is not finite gives NaN for its joint and that joint's children. Shear, which a
    pose cannot hold, is left out with a warning.

    Parameters
    ----------
    model : Model
        The model whose joints they are.
    joint_transforms : array_like, (N, J, 4, 4) or (J, 4, 4), or Frames
        The joints' transforms in the world. `Frames` bring their morph weights along.

    Returns
    -------
    Pose
        Each joint relative to its parent, in float64.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> gq.local_pose(robot, gq.animate(robot, "Walk", [0, 0.5])).rotations.shape[::2]
    (2, 4)
    """
    check_model(model)
    skeleton, weights, given = rig_of(model).skeleton, None, joint_transforms
    if isinstance(given, Frames):
        weights = None if given.morph_weights is None else floats(given.morph_weights, "weights")
        given = given.joint_transforms
    world = floats(given, "joint_transforms")
    known = np.asarray(np.isfinite(world).all(axis=(-2, -1)) if world.ndim > 2 else True)
    item = len(skeleton), 4, 4
    if world.shape[-3:] == item:
        world = np.where(known[..., None, None], world, np.eye(4))
    world = affine("joint_transforms", world, ("N", *item), item)

    roots = skeleton.parents < 0
    spaces = parent_spaces(skeleton, world)
    # Under a parent scaled to nothing, any pose gives the same world: the rest pose is taken.
    rest = reference.compose(skeleton.translations, skeleton.rotations, skeleton.scales)
    local = np.broadcast_to(rest, world.shape).copy()
    flat = handedness(spaces[..., :3, :3]) == 0
    local[~flat] = np.linalg.solve(spaces[~flat], world[~flat])
    local[flat, :3] += np.linalg.pinv(spaces[flat, :3, :3]) @ (world - spaces @ local)[flat, :3]

    signs = mirror_signs(skeleton.scales)  # Of the ways to mirror, keep the joint's own.
    translations, rotations, scales = reference.decompose(
        local * np.pad(signs, ((0, 0), (0, 1)), constant_values=1)[:, None]
    )
    scales = scales * signs
    known &= roots | known[..., skeleton.parents]
    error = abs(reference.compose(translations, rotations, scales) - local)[..., :3, :3]
    if (sheared := known & (error.max(axis=(-2, -1)) > _ROUNDING * abs(scales).max(-1))).any():
        index = np.argwhere(sheared)[0].tolist()
        warn(
            f"{sheared.sum()} of joint_transforms are sheared against their parents, which a pose "
            f"cannot hold; the first is joint_transforms{index}, of {skeleton.names[index[-1]]!r}"
        )
    translations, rotations, scales = (
        np.where(known[..., None], part, np.nan) for part in (translations, rotations, scales)
    )
    return Pose(
        translations=translations, rotations=rotations, scales=scales, morph_weights=weights
    )
