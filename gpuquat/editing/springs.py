"""Writing the motion of springs and node constraints into clips, so that playing needs no state."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats, Ints, flag
from gpuquat._docs import documented
from gpuquat._errors import LimitError
from gpuquat._vectors import length, smoothstep, unit
from gpuquat.keyframes.frame_grid import covering_frame_count, frame_count
from gpuquat.keyframes.key_times import key_times
from gpuquat.keyframes.tracks import ClipSelection, clip_indices, tracks_of, with_tracks
from gpuquat.kinematics.root_joint import root_joint
from gpuquat.kinematics.spaces import ground_motion
from gpuquat.kinematics.up_axis import up_of
from gpuquat.playback.spring_chain import SpringChain, springs_of
from gpuquat.playback.springs import Springs
from gpuquat.reference.sampling import sample_channel
from gpuquat.rig import Channel, Layer, Model, Pose, channels_of, rig_of, with_rig
from gpuquat.rig.dynamics import Dynamics
from gpuquat.rig.model import check_model

# VRM's drag acts once a step, and files are tuned at this rate.
_RATE = 60
# Springs have settled when no joint turns by more radians than this in a tenth of a second.
# One with no drag never does, and is given this many seconds.
_STILL, _LONGEST_SETTLING = 1e-4, 10
# In seconds: how long a loop plays before its first key, and how long its end takes to join that.
_LEAD_IN, _BLEND = 2, 0.5
# A loop may end this far from its start, as a fraction of the figure's size, as an idle capture
# does. It may also be short of one frame of this many seconds, which is film's.
_CLOSED, _FRAME = 0.03, 1 / 24
# A joint's rotation counts as the motion of points this fraction of the size away from it.
_LEVER = 0.3
# A gait has at least this fraction of its mean speed at both ends.
_PACE = 0.5
_FIELDS = "translations", "rotations", "scales"
# Poses are sampled this many at a time, which bounds the memory for a long take.
_POSES_AT_ONCE = 4096
# In seconds. Past this, a clip's length is more likely a damaged file's than a real take's.
_LONGEST_CLIP = 3600


@documented
def bake_springs(
    model: Model,
    chains: Sequence[SpringChain] | None = None,
    *,
    loop: bool | None = None,
    clip: ClipSelection = None,
) -> Model:
    """Write the motion of the springs and node constraints into the clips, as keys at 60 Hz.

    The springs have settled before the first frame. In a clip that loops they are already swinging
    there, and end as they start. Root motion swings them even if it has been extracted.

    Parameters
    ----------
    {model}
    chains : sequence of SpringChain, optional
        The joints that swing. By default they are those that the model's file gives.
    loop : bool, optional
        Whether the clips loop. By default one does if it ends in its first pose, and is either in
        the same place or still travelling.
    {clips}

    Returns
    -------
    Model
        A new model, or `model` itself if it has no springs and no constraints.

    Examples
    --------
    >>> robot = gq.bake_springs(gq.demo_character(low_poly=True, springs=True), clip="Walk")
    >>> robot.keys("Walk", "Tail4").values.shape
    (61, 4)
    """
    chosen = list(dict.fromkeys(clip_indices(model, clip)))
    loop = None if loop is None else flag("loop", loop)
    constraints = rig_of(model).dynamics.constraints
    if not (dynamics := Dynamics(springs_of(model, chains), constraints)):
        return model
    return _baked(model, dynamics, chosen, loop)[0]


def ready_to_draw(model: Model, springs: bool = True, clip: ClipSelection = None) -> Model:
    """The model with its constraints, and its springs if asked, in its clips and its rest pose.

    It has no dynamics left, so a second call costs nothing.
    """
    check_model(model)
    if not (dynamics := (rig := rig_of(model)).dynamics):
        return model
    rest = rig.skeleton
    if dynamics := dynamics if springs else Dynamics((), dynamics.constraints):
        model, rotations = _baked(model, dynamics, sorted({*clip_indices(model, clip)}), None)
        rest = dataclasses.replace(rest, rotations=rotations)
    return with_rig(model, dataclasses.replace(rig, skeleton=rest, dynamics=Dynamics()))


def _baked(
    model: Model, dynamics: Dynamics, chosen: list[int], loop: bool | None
) -> tuple[Model, Floats]:
    """The model with keys in the chosen clips, and its settled rest pose's rotations (J, 4)."""
    for clip in (model.clips[n] for n in chosen):
        if clip.duration > _LONGEST_CLIP:
            raise LimitError(
                f"the clip {clip.name!r} lasts {clip.duration:g} s, and springs and constraints "
                f"are baked for {_LONGEST_CLIP} s at most: trim it"
            )
    animator = reference.Animator(
        with_rig(model, dataclasses.replace(rig_of(model), dynamics=dynamics))
    )
    takes = [_Take(animator, n, loop) for n in chosen]
    swinging = sorted(spring.joint for spring in dynamics.springs)
    rest, swings = _simulate(animator, [*takes, _Take(animator, None, False)], swinging)
    clips = list(model.clips)
    for n, take, rotations in zip(chosen, takes, swings, strict=False):
        channels = [*_constraint_keys(animator, n), *take.keys(swinging, rotations)]
        clips[n] = with_tracks(clips[n], [*tracks_of(clips[n]).values(), *channels])
    return dataclasses.replace(model, clips=tuple(clips)), rest


class _Take:
    """A clip as the springs meet it. A loop starts at step `-lead_in`, and any other at 0."""

    def __init__(self, animator: reference.Animator, clip: int | None, loop: bool | None) -> None:
        self._animator, self._clip = animator, clip
        self.duration = 0.0 if clip is None else animator.model.clips[clip].duration
        self._cycle, self.lead_in = np.eye(4), 0
        if clip is not None and self.duration > 0 and loop is not False:
            self._cycle, loops = _cycle(animator, clip)
            self.lead_in = _LEAD_IN * _RATE * (loop or loops)
        self.steps = self.lead_in + covering_frame_count(self.duration, _RATE)

    def at(self, steps: Ints) -> tuple[Pose, Floats]:
        """The poses and transforms at some steps, counted from the start of the lead-in."""
        times, loops = (steps - self.lead_in) / _RATE, np.zeros(len(steps), int)
        if self.lead_in:
            loops, times = np.divmod(times, self.duration)
        counts, which = np.unique(loops.astype(int), return_inverse=True)
        before = np.array([np.linalg.matrix_power(self._cycle, count) for count in counts])[which]
        pose = self._animator.sample([Layer(self._clip, times)])
        return pose, before @ self._animator.root_transforms(self._clip, times)

    def keys(self, joints: list[int], rotations: Floats) -> list[Channel]:
        """The channels for `rotations` (steps, joints, 4)."""
        grid = np.arange(-self.lead_in, self.steps - self.lead_in) / _RATE
        times = np.unique([0, *grid[self.lead_in : -1], self.duration])
        window = min(_BLEND, self.duration)
        channels = []
        for joint, values in zip(joints, rotations[: self.steps].swapaxes(0, 1), strict=True):
            curve = Channel(joint, "rotation", grid, values.copy())
            values = sample_channel(curve, times)
            if self.lead_in:  # The end fades into the lead-in, which the first key continues.
                weights = smoothstep(times, self.duration - window, self.duration)
                values = reference.slerp(
                    values, sample_channel(curve, times - self.duration), weights
                )
            channels.append(Channel(joint, "rotation", times, reference.unflip(values)))
        return channels


def _cycle(animator: reference.Animator, clip: int) -> tuple[Floats, bool]:
    """How far one pass of the clip moves the figure (4, 4), and whether the clip is a loop."""
    model, duration = animator.model, animator.model.clips[clip].duration
    frame, up = min(_FRAME, duration / 4), up_of(model)
    times = np.array([0, frame, duration - frame, duration])
    pose = animator.sample([Layer(clip, times)])
    world = animator.joint_transforms(pose, transforms=animator.root_transforms(clip, times))
    size = np.ptp(world[0, :, :3, 3], axis=0).max() or 1.0
    points = np.concatenate(
        [_LEVER * unit(world[..., :3, :3].mT, 0.0), world[..., None, :3, 3] / size], 2
    )
    # How far each joint's axes and origin move in the first frame, in the last, and in all.
    moves = length(points[[1, 3, 3]] - points[[0, 2, 0]]).max(axis=(2, 3))
    cycle, is_steady, body = np.eye(4), True, np.ones(len(model.joint_names), bool)
    if (root := root_joint(model, tracks_of(model.clips[clip]), up)) is not None:
        cycle = ground_motion(world[0, root], world[-1, root], up, turn=True)
        # One that sets off or comes to a stop is no loop, though it may end in its first pose.
        *strides, distance = moves[:, root]
        is_steady = distance < _CLOSED or min(strides) / frame > _PACE * distance / duration
        body = model.mask(root) > 0
    following = points[0] @ cycle[:3, :3].T
    following[:, 3] += cycle[:3, 3] / size
    # Many loops leave out the frame that would close them.
    slack = _CLOSED + moves[:2, body].max(axis=1).min()
    return cycle, bool(is_steady and length(following - points[-1])[body].max() < slack)


def _simulate(
    animator: reference.Animator, takes: list[_Take], joints: list[int]
) -> tuple[Floats, list[Floats]]:
    """The last take's settled rotations, and those of `joints` at each step of each take.

    The takes run together, as the instances of one crowd.
    """
    springs = Springs(animator)

    def crowd(steps: Ints) -> Iterator[tuple[Pose, Floats]]:
        poses, transforms = zip(*(take.at(steps) for take in takes), strict=True)
        fields = {name: np.stack([vars(pose)[name] for pose in poses], 1) for name in _FIELDS}
        for n, placed in enumerate(np.stack(transforms, 1)):
            yield Pose(**{name: values[n] for name, values in fields.items()}), placed

    ((pose, transforms),) = crowd(np.zeros(1, int))
    settled = springs.step(pose, 0, transforms).rotations
    for _ in range(_LONGEST_SETTLING * 10):
        rotations = [
            springs.step(pose, 1 / _RATE, transforms).rotations for _ in range(_RATE // 10)
        ]
        change, settled = reference.angle_between(rotations, settled), rotations[-1]
        if not (change > _STILL).any():
            break
    swings = [
        np.repeat([first[joints]], take.steps, 0)
        for first, take in zip(settled, takes, strict=True)
    ]
    last, at_once = (
        max(take.steps for take in takes) * bool(joints),
        _POSES_AT_ONCE // len(takes) + 1,
    )
    for first in range(1, last, at_once):
        steps = np.arange(first, min(first + at_once, last))
        for step, (pose, transforms) in zip(steps, crowd(steps), strict=True):
            for swing, stepped in zip(
                swings, springs.step(pose, 1 / _RATE, transforms).rotations, strict=True
            ):
                swing[step : step + 1] = stepped[joints]
    return settled[-1], swings


def _constraint_keys(animator: reference.Animator, index: int) -> list[Channel]:
    """Keys at the clip's own times too, so that a constraint keeps up with a step or a peak."""
    clip = animator.model.clips[index]
    if not (joints := [c.joint for c in rig_of(animator.model).dynamics.constraints]):
        return []
    grid = np.arange(frame_count(clip.duration, _RATE)) / _RATE
    own = key_times([c for c in channels_of(clip) if c.path != "weight"], clip.duration)
    times = np.union1d(
        own, grid[~np.isin(np.round(grid, 5), np.round(own, 5))].clip(0, clip.duration)
    )
    rotations = np.concatenate(
        [
            animator.apply_constraints(animator.sample([Layer(index, some)])).rotations[:, joints]
            for some in np.array_split(times, len(times) // _POSES_AT_ONCE + 1)
        ]
    )
    return [
        Channel(joint, "rotation", times, reference.unflip(rotations[:, n]))
        for n, joint in enumerate(joints)
    ]
