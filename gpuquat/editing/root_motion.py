"""Extracting root motion from clips, so that a game can steer it."""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Floats, flag
from gpuquat._docs import documented
from gpuquat._errors import warn
from gpuquat.keyframes.filters import blur
from gpuquat.keyframes.tracks import (
    ROOT_MOTION,
    Tracks,
    edit_clips,
    has_root_motion,
    tracks_of,
    transforms_at,
    with_tracks,
)
from gpuquat.kinematics.root_joint import (
    baking_times,
    body_joints,
    companions,
    local_channels,
    moving_joints,
    root_joint,
)
from gpuquat.kinematics.spaces import heading_between, on_ground, parent_spaces
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Channel, Clip, Model, rig_of
from gpuquat.rig.model import check_model

# Lengths here are fractions of the figure's size.
# A walk's hips stay this near to a steady course (17 cm for a person). More is a change of course.
_SWAY = 0.1
# Sitting down or lunging takes the hips this far (60 cm) from feet that stay where they are.
_LEAN = 0.35
# A walk covers more than this in a second (45 cm), although one foot is planted too.
_STROLL = 0.25
# A joint is planted if it moves less than this fraction as far as the hips, as a pivoting toe does.
_PLANTED = 0.25
# A heading counts as the arc at this radius, so that a walk's 20 degrees of hip yaw are sway.
_HEADING_RADIUS = 0.25
# In seconds, about a step. A change of course is spread over it, or the hips would jerk.
_CORNER = 0.4


@documented
def extract_root_motion(
    model: Model,
    *,
    joint: str | int | None = None,
    turn: bool = False,
    up: str | ArrayLike | None = None,
    keep_sway: bool = False,
) -> Model:
    """Make clips play in place, and keep their travel apart so that a game can steer it.

    `Animator.root_transforms` gives the travel back. Other edits and `retarget` carry it along, but
    files cannot hold it.

    Parameters
    ----------
    {model}
    joint : str or int, optional
        The joint whose movement across the ground is taken out. By default it is, in each clip,
        the topmost joint that carries the whole figure and travels.
    turn : bool, optional
        If True, the joint's change of heading is taken out too.
    {up}
    keep_sway : bool, optional
        If True, only the steady travel is taken out. The hips keep their sway, so the feet of a
        figure that stands or dances on the spot stay planted.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> cart = gq.Model.from_arrays(["cart"], [-1], gq.Pose())
    >>> path = gq.Keys([0, 1], [[0, 0, 0], [0, 0, 2]])
    >>> cart = gq.extract_root_motion(cart.with_keys("roll", {("cart", "translation"): path}))
    >>> print(gq.Animator(cart).root_transforms("roll", 1.5, loop=True).numpy()[0, :3, 3])
    [0. 0. 3.]
    """
    check_model(model)
    axis, chosen = up_of(model, up), None if joint is None else model.joint_index(joint)
    turn, keep_sway = flag("turn", turn), flag("keep_sway", keep_sway)

    def in_place(clip: Clip) -> Clip:
        tracks = tracks_of(clip)
        root = root_joint(model, tracks, axis, turn=turn) if chosen is None else chosen
        if root is None or has_root_motion(tracks):
            return clip
        _warn_of_skin_above(model, clip, root)
        joints = companions(model, [tracks], root)
        times = baking_times(model, tracks, joints, clip.duration, dense=turn)
        world = transforms_at(model, tracks, times)

        positions, angles = on_ground(world[:, root, :3, 3], axis), np.zeros(len(times))
        if turn:
            angles = np.unwrap(heading_between(world[0, root], world[:, root], axis))
        if keep_sway and not _is_motion_bone(model, tracks, root, world[0, :, :3, 3] @ axis):
            figure = world[..., :3, 3][:, rig_of(model).skeleton.subtrees(joints)]
            positions, angles = _without_sway(times, positions, angles, figure)
        headings = reference.from_rotvec(np.outer(angles, axis))
        shifts = positions - reference.rotate(headings, positions[0])
        motion = reference.compose(shifts, headings)

        channels = [
            Channel(ROOT_MOTION, "translation", times, shifts),
            Channel(ROOT_MOTION, "rotation", times, headings),
        ]
        for each in joints:
            spaces = motion @ parent_spaces(rig_of(model).skeleton, world, each)
            local = np.linalg.pinv(spaces) @ world[:, each]
            channels += local_channels(model, tracks, each, times, local)[: 2 if turn else 1]
        return with_tracks(clip, [*tracks.values(), *channels])

    return edit_clips(model, None, in_place)


def _warn_of_skin_above(model: Model, clip: Clip, root: int) -> None:
    """What is bound to a joint above `root`, as a pedestal may be, goes where the figure goes."""
    heaviest = model.palette_joints[model.influences[:, 0]]
    if (count := np.isin(heaviest, rig_of(model).skeleton.ancestors(root)).sum()) > 0:
        warn(
            f"in the clip {clip.name!r}, {count} vertices are bound above "
            f"{model.joint_names[root]!r}, and will travel with its root motion"
        )


def _is_motion_bone(model: Model, tracks: Tracks, root: int, heights: Floats) -> bool:
    """Whether `root` is a game rig's bone on the ground, which leaves the sway to the hips."""
    under = rig_of(model).skeleton.subtrees([root])
    hips = [j for j in body_joints(model, tracks) if under[j] and j != root]
    is_lowest = heights[root] <= heights[under].min() + _SWAY * np.ptp(heights[under])
    return bool(is_lowest and moving_joints(model, tracks, "translation")[hips].any())


def _without_sway(
    times: Floats, positions: Floats, angles: Floats, figure: Floats
) -> tuple[Floats, Floats]:
    """A steady course near the root's, which rests while the `figure` (F, J, 3) only leans."""
    size = np.ptp(figure[0], axis=0).max() or np.ptp(positions, axis=0).max() or 1.0
    course = np.column_stack([positions / size, angles * _HEADING_RADIUS])
    corners = _corners(times, course)

    def only_leans(first: int, last: int) -> bool:
        span = slice(first, last + 1)
        speed = np.linalg.norm(course[last] - course[first]) / (times[last] - times[first])
        if speed > _STROLL or (reach := np.linalg.norm(np.ptp(course[span], axis=0))) > _LEAN:
            return False
        stillest = np.linalg.norm(np.ptp(figure[span], axis=0), axis=1).min() / size
        return bool(stillest <= _PLANTED * reach)

    stops: list[list[int]] = []
    pending = corners
    while pending:
        near = np.linalg.norm(course[pending] - course[pending[0]], axis=1) <= _LEAN
        ahead = range(1, int(np.append(near, False).argmin()))
        count = 1 + max((n for n in ahead if only_leans(pending[0], pending[n])), default=0)
        stops, pending = [*stops, pending[:count]], pending[count:]
    # A stop at the start or the end of the clip is held there, so that a loop stays a loop.
    held = [0, *(stop[-1] for stop in stops[1:])]
    knots = course[np.repeat(held, [len(stop) for stop in stops])]
    steady = np.column_stack([np.interp(times, times[corners], column) for column in knots.T])
    if len(corners) > 2:
        edge = np.minimum(times - times[0], times[-1] - times)[:, None] / _CORNER
        steady += np.minimum(edge, 1) ** 2 * (blur(times, steady, _CORNER) - steady)
    return steady[:, :3] * size, steady[:, 3] / _HEADING_RADIUS


def _corners(times: Floats, course: Floats) -> list[int]:
    """The keys between which `course` is within `_SWAY` of a constant speed (Douglas-Peucker)."""
    corners, pending = [0], [len(times) - 1] if len(times) > 1 else []
    while pending:
        start, end = corners[-1], pending[-1]
        fractions = (times[start:end] - times[start]) / (times[end] - times[start])
        line = course[start] + np.outer(fractions, course[end] - course[start])
        errors = np.linalg.norm(course[start:end] - line, axis=1)
        if errors.max() > _SWAY:
            pending.append(start + int(errors.argmax()))
        else:
            corners.append(pending.pop())
    return corners
