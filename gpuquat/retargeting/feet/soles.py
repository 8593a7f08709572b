"""The underside of a model's feet, in its neutral pose."""

from typing import NamedTuple

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat.humanoid.bone_map import SIDES, both
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.kinematics.sample_poses import is_authored
from gpuquat.rig import rig_of

# In legs: how far a person's ball of the foot is before the ankle, and the ankle above the floor.
_BALL, _ANKLE = 0.16, 0.09
# In legs. A skeleton whose lowest joint is this near above 0 was made to stand on it.
_ON_THE_FLOOR = 0.2
# The directions, in degrees from straight down, in which a foot's furthest vertex is kept.
_PITCHES, _ROLLS = np.arange(-100, 101, 10), (-40, -15, 0, 15, 40)


class Sole(NamedTuple):
    """Places are in the body's axes."""

    ankle: Floats  # (3,)
    ball: Floats  # (3,): the toes' joint, or where it would be
    points: Floats  # (K, 3): whichever way the foot turns, one of these is about its lowest
    on_toes: Floats  # (K,): how much each follows the toes, and not the foot

    @property
    def level(self) -> float:
        return float(self.points[:, 1].min())


def find_soles(reference_pose: ReferencePose) -> list[Sole]:
    """Left and right."""
    points, size, rig = (
        reference_pose.points,
        reference_pose.leg_length,
        rig_of(reference_pose.model),
    )
    feet, toes = both(reference_pose.bone_map, "foot"), both(reference_pose.bone_map, "toes")
    lowest = points[feet + toes, 1].min()
    floor = lowest - (0 if toes else _ANKLE * size)
    if 0 <= lowest < _ON_THE_FLOOR * size and (toes or is_authored(reference_pose.model)):
        floor = 0.0
    vertices = np.zeros((0, 3))
    if rig.meshes:
        vertices = (
            reference.Animator(reference_pose.model).evaluate(None).positions[0]
            @ reference_pose.body
        )
    found = []
    for n in range(len(SIDES)):
        ankle = points[feet[n]]
        ball = points[toes[n]] if toes else np.array([ankle[0], floor, ankle[2] + _BALL * size])
        on_foot, on_toes = (_share(reference_pose, joints[n : n + 1]) for joints in (feet, toes))
        skin = np.flatnonzero(on_foot > 0.5)
        if len(skin) and vertices[skin, 1].min() < ankle[1]:
            kept = skin[np.unique((vertices[skin] @ _downwards().T).argmax(axis=0))]
            if not toes:
                ball = _front_of(vertices[kept])
            found.append(
                Sole(ankle, ball, vertices[kept], np.minimum(on_toes / on_foot.clip(0.5), 1)[kept])
            )
        else:
            under = np.array([ankle, ball])
            under[:, 1] = floor
            found.append(Sole(ankle, ball, under, np.array([0.0, 1])))
    return found


def authored_floor(reference_pose: ReferencePose, soles: list[Sole]) -> float:
    """A character has the floor that it was made on, unless its clips are in other axes."""
    own = is_authored(reference_pose.model) and np.allclose(
        reference_pose.body, reference_pose.world
    )
    return min(sole.level for sole in soles) if own else 0.0


def _share(reference_pose: ReferencePose, joints: list[int]) -> Floats:
    """How much of each vertex is carried by `joints` and all under them."""
    rig = rig_of(reference_pose.model)
    inside = rig.skeleton.subtrees(joints)[rig.surface.palette_joints]
    return np.asarray((inside[rig.surface.influences] * rig.surface.weights).sum(axis=1), float)


def _downwards() -> Floats:
    pitch, roll = np.radians(np.meshgrid(_PITCHES, _ROLLS)).reshape(2, -1)
    return np.column_stack(
        [np.sin(roll), -np.cos(roll) * np.cos(pitch), np.cos(roll) * np.sin(pitch)]
    )


def _front_of(points: Floats) -> Floats:
    """Where a stiff foot rolls: its lowest point once the heel is raised by a quarter."""
    return np.asarray(points[(points[:, 1] - points[:, 2] / 4).argmin()])
