"""Keeping what a hand holds out of the floor, such as a sword that is longer than a leg.

A blade that swings through straight down could be pushed out to either side, and a solver that
works frame by frame flips between them. So its heading is chosen over time first.
"""

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._vectors import length, smoothstep
from gpuquat.keyframes.filters import blur, envelope
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.retargeting.target_pose import TargetPose

# In seconds: over which a blade is raised ahead of the floor, and over which it sweeps round.
_RAISING, _SWEEP = 0.1, 0.4


def raise_prop(pose: TargetPose, times: Floats, hand: int, tip: Floats, ground: Floats) -> None:
    """Rotate a hand so that `tip` (3,), from its wrist at rest, is not under `ground` (F,)."""
    reach = float(length(tip)[0])
    direction = np.broadcast_to(
        reference.rotate(pose.rotations[hand], tip / reach), (len(times), 3)
    )
    x, y, z = direction.T
    elevation = np.arcsin(y.clip(-1, 1))
    lowest = np.arcsin(np.clip((ground - pose.position(hand)[:, 1]) / reach, -1, 0))
    rise = envelope(times, (lowest - elevation).clip(0), _RAISING)
    if not rise.any():
        return
    heading = np.unwrap(np.arctan2(x, z))
    heading += (blur(times, heading, _SWEEP) - heading) * smoothstep(rise)
    elevation = np.minimum(elevation + rise, np.maximum(elevation, 0))
    level = np.cos(elevation)
    wanted = np.column_stack([level * np.sin(heading), np.sin(elevation), level * np.cos(heading)])
    pose.swing_segment(hand, shortest_arc(direction, wanted))
