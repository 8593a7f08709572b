"""Which way is up: for a body in one pose, and for the world in which its clips play."""

import numpy as np

from gpuquat._arrays import Floats
from gpuquat._vectors import length, unit
from gpuquat.humanoid.bone_map import ARM, LEG, SIDES, BoneMap, both, humanoid_joints, leg_length
from gpuquat.humanoid.floor import is_on_the_floor, lowest_joint_height
from gpuquat.kinematics.up_axis import UP, nearest_axis

# Cosines of 25 and 10 degrees. A rig that stoops, or is a little askew, was built along the axes.
_UPRIGHT, _SQUARE = 0.9, 0.985
# The cosine of 45 degrees: how far legs and trunk lean in someone who stands, walks or sits.
VERTICAL = 0.7
# The sine of 30 degrees. A T-pose or an A-pose raises its arms, clavicles and toes by less.
_RAISED = 0.5
# As fractions of the body's length. A performer's measured bones differ between the two sides;
# a pose that a program made is symmetric but for rounding.
ASYMMETRY_OF_A_PERFORMER, ASYMMETRY_OF_A_RIG = 0.06, 0.01
# In leg lengths. Someone who walks or swims goes further than this; stairs in a studio rise less.
_TRAVELS = 1.5
# In leg lengths. A hand or a toe of someone lying down may be this far under a captured floor.
SUNK = 0.05


def lengthwise(bone_map: BoneMap, points: Floats) -> Floats | None:
    """From the body's lower end to its upper, in poses (..., J, 3)."""
    low = both(bone_map, "foot") or both(bone_map, "thigh") or bone_map.get("hips")
    high = both(bone_map, "upper_arm") or bone_map.get("head")
    if not low or not high:
        return None
    return unit(points[..., high, :].mean(axis=-2) - points[..., low, :].mean(axis=-2), 0.0)


def body_axes(bone_map: BoneMap, points: Floats) -> Floats | None:
    """The left, up and front of one pose (J, 3), as columns."""
    pair, up = both(bone_map, "thigh") or both(bone_map, "upper_arm"), lengthwise(bone_map, points)
    if not pair or up is None:
        return None
    up = nearest_axis(up) if abs(up).max() > _UPRIGHT else up
    left = points[pair[0]] - points[pair[1]]
    left = unit(left - up * (left @ up), 0.0)
    if abs(left).max() > _SQUARE and abs(up).max() == 1:
        left = nearest_axis(left)
    return np.column_stack([left, up, np.cross(left, up)]) if left.any() and up.any() else None


def world_axes(up: Floats, body: Floats | None = None) -> Floats:
    """The axes of `body` if it stands along `up`. Otherwise +x is taken to be its left."""
    if body is not None and body[:, 1] @ up > _SQUARE:
        left = body[:, 0]
    else:
        left = np.array([1.0, 0, 0]) if abs(up[0]) < _UPRIGHT else np.array([0, -up[0], 0])
    left = unit(left - up * (left @ up))
    return np.column_stack([left, up, np.cross(left, up)])


def axis_name(axis: Floats) -> str:
    """Such as "+z"."""
    return "-+"[bool(axis.sum() > 0)] + "xyz"[abs(axis).argmax()]


def standing_axes(bone_map: BoneMap, points: Floats, asymmetry: float) -> Floats | None:
    """The axes of a pose (J, 3), if it is a person standing, with both sides alike."""
    if (axes := body_axes(bone_map, points)) is None:
        return None
    points = points @ axes
    size = np.ptp(points[humanoid_joints(bone_map), 1])
    pairs = np.array([pair for part in (*ARM, *LEG) if (pair := both(bone_map, part))])
    left, right = points[pairs[:, 0]], points[pairs[:, 1]]
    middle = (left[0, 0] + right[0, 0]) / 2
    right[:, 0] = 2 * middle - right[:, 0]
    if length(left - right).max() > asymmetry * size or (left[:, 0] < middle).any():
        return None

    def bones(*parts: str) -> Floats:
        joints = [joint for part in parts for joint in bone_map.get(part, [])]
        steps = np.diff(points[joints], axis=0)
        return unit(steps[length(steps)[:, 0] > asymmetry * size])

    arm, leg = ([f"{SIDES[0]} {part}" for part in parts] for parts in (ARM, LEG))
    stands = (
        (bones("spine", "neck", "head")[:, 1] > VERTICAL).all()
        and (bones(*leg[:3])[:, 1] < -VERTICAL).all()
        and (bones(*leg[2:])[:, 2] > 1 - VERTICAL).all()
        and (bones(*leg[2:])[:, 1] < _RAISED).all()
        and (bones(f"{SIDES[0]} clavicle", arm[0])[:, 0] > _RAISED).all()
        and (bones(*arm)[:, 1] < _RAISED).all()
    )
    return axes if stands else None


def up_of_motion(bone_map: BoneMap, points: Floats, rest: Floats, usual: Floats = UP) -> Floats:
    """Which axis is up for a humanoid in poses (S, J, 3), whose rest pose is `rest` (J, 3).

    It is `usual` unless the evidence is strong: a body along another axis may just be lying down.
    """
    if (along := lengthwise(bone_map, points)) is None:
        return usual
    axis = nearest_axis(along.mean(axis=0))
    if (along @ axis).mean() < VERTICAL or axis @ usual == 1:
        return usual
    built = standing_axes(bone_map, rest, ASYMMETRY_OF_A_PERFORMER)
    is_built_so = axis @ UP == 1 or (built is not None and built[:, 1] @ axis > _UPRIGHT)
    if not (leg := leg_length(bone_map, points)):  # An upper body tells nothing of the floor.
        return axis if built is None or is_built_so else usual

    standing, lying = (lowest_joint_height(bone_map, points, up) for up in (axis, usual))
    lies = is_on_the_floor(lying) and lying > -SUNK
    # A swimmer travels the way that the body points, and a walker across it.
    travel = np.ptp(points[:, both(bone_map, "thigh")].mean(axis=1), axis=0) / leg
    swims, walks = travel @ abs(axis) > _TRAVELS, travel @ (1 - abs(axis)) > _TRAVELS
    if swims and not walks:
        return usual
    if is_on_the_floor(standing):
        return axis if not lies or (is_built_so and abs(standing) < abs(lying)) else usual
    return axis if (is_built_so or walks) and not lies else usual
