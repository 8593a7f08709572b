"""A few poses from all over a model's clips, from which to judge what it is and how it stands."""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat.rig import Layer, Model, rig_of

# Poses times joints. It bounds the work on a skeleton far larger than any person's.
_MOST_TRANSFORMS = 100_000


def sample_poses(model: Model, count: int, delay: float = 0.0) -> Floats:
    """World transforms (S, J, 4, 4) of up to `count` poses; of the rest pose if it has no clips.

    With a `delay`, they are the poses that many seconds later.
    """
    rest = rig_of(model).skeleton.rest_transforms[None]
    if not model.clips:
        return rest
    count = min(count, _MOST_TRANSFORMS // max(len(model.joint_names), 1) + 1)
    # Golden-ratio spacing avoids aliasing with periodic motion.
    fractions = np.sort((0.5 + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1)
    durations = np.array([clip.duration for clip in model.clips])
    ends = np.cumsum(durations)
    clips = np.searchsorted(ends, fractions * ends[-1])
    layer = Layer(clips, fractions * ends[-1] - (ends - durations)[clips] + delay)
    poses = reference.Animator(model).blend([layer], vertices=False).joint_transforms
    return np.where(np.isfinite(poses), poses, rest)


def is_authored(model: Model) -> bool:
    """Whether the rest or bind pose was modelled. In a capture it may be any pose at all."""
    return bool(rig_of(model).meshes or rig_of(model).humanoid or not model.clips)


def skin_weights(model: Model) -> Floats:
    """The sum of each joint's skin weights, (J,)."""
    surface = rig_of(model).surface
    joints = surface.palette_joints[surface.influences]
    return np.bincount(joints.ravel(), surface.weights.ravel(), len(model.joint_names)).astype(
        float
    )
