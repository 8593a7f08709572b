"""An arm or a leg of the target, and two-bone IK on it over a whole clip."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import dot, length, smoothstep, unit
from gpuquat.humanoid.bone_map import ARM, LEG, both
from gpuquat.keyframes.filters import limit_acceleration
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.retargeting.target_pose import TargetPose

# In radians. A knee or an elbow snaps as its limb reaches full length, so IK stops this far short.
MIN_BEND = 0.12
# Sines of the bend. The plane of a captured limb is noise below the first, and reliable above the
# second.
_PLANE_SHOWS = 0.25, 0.5
# A knee is seen to pop above 6 degrees a frame squared, at 30 Hz. The margin is for keys that are
# at another rate.
_FRAME, _MAX_KNEE_ACCELERATION = 1 / 30, np.radians(4.5)


class Limb(NamedTuple):
    """Three joints of a pose, and the axis about which the middle one bends at rest."""

    pose: TargetPose
    top: int
    middle: int
    end: int
    hinge: Floats

    def bones(self) -> tuple[Floats, Floats]:
        return self.pose.bone(self.top, self.middle), self.pose.bone(self.middle, self.end)

    def bend(self) -> Floats:
        """The angle (F,) at the middle joint, which is 0 in a straight limb."""
        upper, lower = self.bones()
        return np.arctan2(length(np.cross(upper, lower)), dot(upper, lower))[:, 0]

    def span(self, bend: Floats | float) -> Floats:
        """The distance from the top to the end, at a given bend."""
        bone = self.pose.unrotated_bone
        a, b = (
            length(bone(self.top, self.middle))[..., 0],
            length(bone(self.middle, self.end))[..., 0],
        )
        return np.asarray(np.sqrt(a**2 + b**2 + 2 * a * b * np.cos(bend)))

    def reach(self, direction: Floats, span: Floats, *, keep_plane: Floats | float = 0.0) -> None:
        """Bend the limb until it has `span` (F,), and swing it to point along `direction`.

        A nearly straight limb bends about its hinge. Where `keep_plane` (F, 1) is 1, it keeps the
        plane that it has instead, even if it is bent backwards.
        """
        upper, lower = self.bones()
        plane = np.cross(unit(upper, 0.0), unit(lower, 0.0))
        kept = keep_plane * smoothstep(length(plane), 0, MIN_BEND / 2)
        trust = np.maximum(smoothstep(length(plane), *_PLANE_SHOWS), kept)
        built = reference.rotate(self.pose.rotations[self.top], self.hinge)
        hinge = unit(trust * unit(plane, 0.0) + (1 - trust) * built, built)
        a, b = (bone - hinge * dot(bone, hinge) for bone in (upper, lower))

        # The law of cosines, for the parts of the bones that lie across the hinge.
        product = dot(a, b) + (span[:, None] ** 2 - dot(upper + lower, upper + lower)) / 2
        wanted = np.arccos(np.clip(product / np.maximum(length(a) * length(b), 1e-12), -1, 1))
        bent = np.arctan2(dot(np.cross(a, b), hinge), dot(a, b))
        flex = reference.from_rotvec(hinge * (wanted - bent))
        swing = shortest_arc(upper + reference.rotate(flex, lower), direction)
        self.pose.swing_segment(self.top, swing)
        self.pose.swing_segment(self.middle, reference.multiply(swing, flex))


def legs_of(pose: TargetPose) -> list[Limb]:
    """The left and the right leg."""
    chains = zip(*(both(pose.bone_map, part) for part in LEG[:3]), strict=False)
    return [Limb(pose, thigh, shin, foot, np.array([1.0, 0, 0])) for thigh, shin, foot in chains]


def arms_of(pose: TargetPose) -> list[Limb]:
    """The left and the right arm, or none if there are no hands. Elbows bend to the front."""
    chains = zip(*(both(pose.bone_map, part) for part in ARM), strict=False)
    return [
        Limb(pose, arm, elbow, hand, unit(np.cross(pose.rest.bone(arm, elbow), (0, 0, 1)), 0.0))
        for arm, elbow, hand in chains
    ]


@contextlib.contextmanager
def steady_knees(pose: TargetPose, times: Floats) -> Iterator[None]:
    """Take the pops out of what the block adds to each knee's bend. The foot slips by as much."""
    legs = legs_of(pose)
    bends = [leg.bend() for leg in legs]
    yield
    for leg, bend in zip(legs, bends, strict=True):
        added = np.broadcast_to(leg.bend() - bend, times.shape)
        steady = limit_acceleration(times, added, _FRAME, _MAX_KNEE_ACCELERATION)
        if (steady != added).any():
            span = leg.span(np.clip(bend + steady, 0, np.pi))
            leg.reach(np.add(*leg.bones()), span, keep_plane=1.0)
