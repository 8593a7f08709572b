"""The demo character's clips. Each is a function of a phase from 0 to 2 pi, so it loops."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gpuquat._arrays import Floats
from gpuquat.reference import from_euler
from gpuquat.rig import Channel, Clip, Skeleton

# Heights in the rest pose.
HIP, KNEE, ANKLE = 0.68, 0.39, 0.11
_KEYS = 49

# Degrees about x, y and z for each joint, applied in the order y, z, x.
Angles = dict[str, tuple[ArrayLike, ArrayLike, ArrayLike]]


def _gait(phase: Floats, stride: float, lift: float, elbow: float, lean: float) -> Angles:
    sway = np.sin(phase)
    angles: Angles = {
        "Hips": (0, -0.2 * stride * sway, 2 * np.cos(phase)),
        "Spine": (lean, 0.2 * stride * sway, -2 * np.cos(phase)),
        "Chest": (0, 0.2 * stride * sway, 0),
        "Head": (2 * np.sin(2 * phase) - 0.7 * lean, -0.15 * stride * sway, 0),
        "Antenna": (0.4 * stride * np.sin(2 * phase - 1), 0, 0),
    }
    for side, s, side_phase in ("Left", 1, phase), ("Right", -1, phase + np.pi):
        swinging = ((1 + np.cos(side_phase + 0.5)) / 2) ** 2
        thigh, knee = -stride * np.sin(side_phase) - 0.2 * lift, 6 + lift * swinging
        angles[f"{side}UpLeg"], angles[f"{side}Leg"] = (thigh, 0, 0), (knee, 0, 0)
        angles[f"{side}Foot"] = (-(thigh + knee) * (1 - 0.6 * swinging), 0, 0)
        angles[f"{side}Arm"] = (1.1 * stride * np.sin(side_phase) + 0.15 * elbow, 0, -s * 70)
        angles[f"{side}ForeArm"] = (0, -s * (elbow - 12 * np.sin(side_phase)), 0)
    return angles


def _idle(phase: Floats) -> Angles:
    breath = np.sin(2 * phase)
    return {
        "Chest": (1.5 * breath, 0, 0),
        "Head": (-2 * breath, 18 * np.sin(phase), 3 * np.sin(phase)),
        "Antenna": (0, 0, 8 * np.cos(phase)),
        "LeftArm": (0, 0, -68 + 2 * breath),
        "RightArm": (0, 0, 68 - 2 * breath),
        "LeftForeArm": (0, -14, 0),
        "RightForeArm": (0, 14, 0),
    }


def _wave(phase: Floats) -> Angles:
    flap = np.sin(3 * phase)
    return _idle(phase) | {
        "Head": (0, 0, -6 + 2 * flap),
        "RightArm": (0, 10, -18 + 5 * flap),
        "RightForeArm": (0, 0, -52 + 22 * flap),
        "RightHand": (-80, 0, 0),
    }


def _twist(phase: Floats) -> Angles:
    """A twist of 170 degrees at the elbows, where linear blending pinches the arm to a point."""
    effort = (1 - np.cos(phase)) / 2
    return {
        "Head": (6 * effort, -16 * effort, 0),
        "Antenna": (0, 0, 14 * np.sin(2 * phase)),
        "LeftForeArm": (-170 * effort, 0, 0),
        "RightForeArm": (-170 * effort, 0, 0),
    }


def clips(skeleton: Skeleton) -> tuple[Clip, ...]:
    return (
        _clip(skeleton, "Walk", 1.0, lambda phase: _gait(phase, 26, 52, 22, 2)),
        _clip(skeleton, "Run", 0.64, lambda phase: _gait(phase, 42, 95, 80, 12)),
        _clip(skeleton, "Idle", 4.0, _idle),
        _clip(skeleton, "Wave", 2.0, _wave),
        _clip(skeleton, "Twist", 3.2, _twist),
    )


def _clip(skeleton: Skeleton, name: str, duration: float, move: Callable[[Floats], Angles]) -> Clip:
    times = np.linspace(0, duration, _KEYS)
    angles = {
        joint: np.stack(np.broadcast_arrays(*xyz, times)[:3], axis=1)
        for joint, xyz in move(times * 2 * np.pi / duration).items()
    }
    channels = [
        Channel(
            skeleton.names.index(joint),
            "rotation",
            times,
            from_euler("yzx", xyz[:, [1, 2, 0]], degrees=True),
        )
        for joint, xyz in angles.items()
    ]
    if "LeftLeg" in angles:  # Lower the hips until the lower foot is on the floor.
        thigh, knee = (
            np.radians([angles[side + part][:, 0] for side in ("Left", "Right")])
            for part in ("UpLeg", "Leg")
        )
        reach = ((HIP - KNEE) * np.cos(thigh) + (KNEE - ANKLE) * np.cos(thigh + knee)).max(axis=0)
        channels.append(
            Channel(
                0,
                "translation",
                times,
                skeleton.translations[0] + np.outer(reach + ANKLE - HIP, (0, 1, 0)),
            )
        )
    if duration > 1:
        blink = duration * 0.85 + np.array([0, 0.08, 0.2])
        channels.append(Channel(0, "weight", blink, np.array([[0.0], [1], [0]])))
    return Clip(name, duration, tuple(channels))
