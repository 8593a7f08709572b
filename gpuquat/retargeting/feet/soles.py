"""The underside of a model's feet, in its reference pose."""

from typing import NamedTuple

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints
from gpuquat.humanoid.bone_map import both
from gpuquat.humanoid.floor import is_on_the_floor
from gpuquat.humanoid.reference_pose import ReferencePose
from gpuquat.kinematics.sample_poses import is_authored
from gpuquat.rig import rig_of

# For a skeleton with no toes, in legs: how far the ball of a person's foot is in front of the
# ankle, and how high the ankle is.
_TO_BALL, _ANKLE_HEIGHT = 0.16, 0.09
# In legs: how high a joint of the toes is, at the most, in a foot that is on the floor: 3 cm.
_TOE_HEIGHT = 0.035
# In legs. A round head may be this much lower than the vertices that are kept of it: 3 mm.
_ACCURACY = 0.004


class Sole(NamedTuple):
    """Positions are in the body's axes."""

    ankle: Floats  # (3,)
    ball: Floats  # (3,): the toes' joint, or where it would be
    points: Floats  # (K, 3): whichever way the foot tilts, one of these is about its lowest
    on_toes: Floats  # (K,): how much each follows the toes, and not the foot
    heel: float = 0.0  # For a guessed sole: how high the ankle stays when the foot is not flat.

    def scaled(self, factor: float) -> "Sole":
        ankle, ball, points = (factor * part for part in (self.ankle, self.ball, self.points))
        return Sole(ankle, ball, points, self.on_toes, factor * self.heel)

    @property
    def level(self) -> float:
        return float(self.points[:, 1].min())

    @property
    def length(self) -> float:
        """From the ankle to the tips of the toes."""
        return float(self.points[:, 2].max() - self.ankle[2])


def find_soles(reference_pose: ReferencePose, *, may_float: bool = False) -> list[Sole]:
    """The left and the right sole: the mesh's, or a guess for a skeleton that has none.

    A skeleton that rests a little over the floor has soles that thick, unless it `may_float`.
    """
    points, size = reference_pose.points, reference_pose.leg_length
    feet, toes = both(reference_pose.bone_map, "foot"), both(reference_pose.bone_map, "toes")
    lowest = points[feet + toes, 1].min()
    floor = lowest - (0 if toes else _ANKLE_HEIGHT * size)
    if (
        lowest >= 0
        and is_on_the_floor(lowest, size)
        and (toes or is_authored(reference_pose.model))
    ):
        floor = max(floor - _TOE_HEIGHT * size, 0.0) if may_float else 0.0
    vertices, soles = rest_vertices(reference_pose), []
    for n, ankle in enumerate(points[feet]):
        ball = points[toes[n]] if toes else np.array([ankle[0], floor, ankle[2] + _TO_BALL * size])
        on_foot, on_toes = (_weights(reference_pose, joints[n : n + 1]) for joints in (feet, toes))
        skin = np.flatnonzero(on_foot > 0.5)
        if len(skin) and vertices[skin, 1].min() < ankle[1]:
            outer = skin[outermost(vertices[skin] / size)]
            ball = ball if toes else _front_of(vertices[outer])
            soles.append(Sole(ankle, ball, vertices[outer], on_toes[outer] / on_foot[outer]))
        else:
            under = np.array([ankle, ball])
            under[:, 1] = floor
            soles.append(Sole(ankle, ball, under, np.array([0.0, 1]), 0.75 * (ankle[1] - floor)))
    return soles


def authored_floor(reference_pose: ReferencePose, soles: list[Sole]) -> float:
    """A character has the floor that it was made on, unless its clips are in other axes."""
    own = is_authored(reference_pose.model) and np.allclose(
        reference_pose.body, reference_pose.world
    )
    return min(sole.level for sole in soles) if own else 0.0


def rest_vertices(reference_pose: ReferencePose) -> Floats:
    """The vertices (V, 3) of the reference pose, in the body's axes."""
    if not rig_of(reference_pose.model).meshes:
        return np.zeros((0, 3))
    positions = reference.Animator(reference_pose.model).evaluate(None).positions[0]
    return np.asarray(positions @ reference_pose.body)


def _weights(reference_pose: ReferencePose, joints: list[int]) -> Floats:
    """The skin weight of each vertex on `joints` and all under them."""
    rig = rig_of(reference_pose.model)
    inside = rig.skeleton.subtrees(joints)[rig.surface.palette_joints]
    return np.asarray((inside[rig.surface.influences] * rig.surface.weights).sum(axis=1), float)


def outermost(points: Floats) -> Ints:
    """The indices of the points, in legs, that are furthest in some direction."""
    centred = points - points.mean(axis=0)
    # With n directions, a ball is missed by about its diameter over n.
    count = int(np.clip(np.ptp(points, axis=0).max() / _ACCURACY, 20, 1000))
    steps = np.arange(count)  # Directions on a Fibonacci spiral are spread evenly.
    y, angle = 1 - (2 * steps + 1) / count, steps * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - y**2)
    directions = np.column_stack([ring * np.cos(angle), y, ring * np.sin(angle)])
    # A blade is first stretched into a ball, or nearly every direction would find its tip.
    variances, axes = np.linalg.eigh(centred.T @ centred / len(points))
    rounded = (centred @ axes / np.sqrt(variances.clip(_ACCURACY**2))).T
    blocks = np.array_split(directions, count * len(points) // 2**22 + 1)
    return np.unique(np.concatenate([(block @ rounded).argmax(axis=1) for block in blocks]))


def _front_of(points: Floats) -> Floats:
    """Where a stiff foot rolls: its lowest point once the heel is raised by a quarter."""
    return np.asarray(points[(points[:, 1] - points[:, 2] / 4).argmin()])
