"""A skeleton and a clip from an array of joint positions."""

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Bools, Floats, Ints, floats
from gpuquat._docs import documented
from gpuquat._errors import warn
from gpuquat._vectors import length
from gpuquat.animation.animator import Animator
from gpuquat.gl import Device
from gpuquat.humanoid.bone_map import ARM, LEG, BoneMap, both
from gpuquat.humanoid.recognition import MOST_JOINTS, recognise_points
from gpuquat.keyframes.filters import fill_gaps, runs
from gpuquat.positions.arrays import HELD_AS_FEATURES, as_samples
from gpuquat.positions.bones import measured_skeleton
from gpuquat.positions.layouts import Layout, LayoutLike, find_layout, joint_counts, reordered
from gpuquat.positions.world import World
from gpuquat.rig import Channel, Clip, Model, RigData, Skeleton
from gpuquat.rig.checks import direction, number

# In seconds. Over a longer gap, a straight line says little of where a joint went.
_SHORT_GAP = 0.5
# A pose estimator's bones vary in length by about a tenth. Those of a wrong layout, or of features
# that are still normalised, vary by more than this.
_UNSTEADY = 0.25
# An estimator's left and right bones differ by less than this. COCO read as Human3.6M has more.
_UNLIKE = 0.3
# So many frames are enough to measure a skeleton.
_MEASURED = 2000
# A coordinate past this is a marker for "unseen", or would overflow float32 when squared.
_LARGEST = 1e15


@documented
def motion_from_positions(
    positions: ArrayLike,
    fps: float | None = None,
    layout: LayoutLike = None,
    *,
    up: str | ArrayLike | None = None,
    device: Device | None = None,
) -> Model:
    """Make a skeleton with steady bone lengths, and a clip that follows joint positions.

    A humanoid comes out in metres with +y up, on the floor and resting in a T-pose, ready for
    `retarget` or `save`. One `GpuquatWarning` says whatever had to be guessed or changed for that.
    Any other skeleton keeps its units and axes.

    Parameters
    ----------
    positions : array_like, (T, K, 3)
        K joints in T frames. NaN means unseen, and gaps are bridged. A fourth column holds
        confidences. HumanML3D's (T, 263) features and MDM's (samples, 22, 3, T) are taken too.
    fps : float
        Frames a second, which must be given. HumanML3D has 20.
    layout : str or mapping, optional
        "smpl", "humanml3d", "h36m", "coco" or "mediapipe"; or your own, as
        ``{"names": [...], "parents": [...]}``, where the root's parent is -1. By default it is
        told from K, unless K is 17, which both Human3.6M and COCO have.
    up : str or array_like, optional
        The direction that is up in `positions`, as an axis such as "z" or "-y", or as three
        numbers. By default it is found from the floor and the body.
    {device}

    Returns
    -------
    Model
        With no mesh, and one clip for each sample.

    Examples
    --------
    >>> swing = np.linspace(0, 1, 21)[:, None] * [1, 0, 0] + [0, 1, 0]
    >>> tip = swing / np.linalg.norm(swing, axis=1, keepdims=True)
    >>> layout = {"names": ["base", "tip"], "parents": [-1, 0]}
    >>> model = gq.motion_from_positions(np.stack([0 * tip, tip], axis=1), fps=20, layout=layout)
    >>> model.joint_names, model.clips[0].duration
    (('base', 'tip'), 1.0)
    """
    model, message = from_positions(positions, fps, layout, up, "motion", device)
    if message:
        warn(message)
    return model


def from_positions(
    positions: ArrayLike,
    fps: float | None,
    given: LayoutLike,
    up: str | ArrayLike | None,
    name: str,
    device: Device | None = None,
) -> tuple[Model, str]:
    """The model, and what the user should be told of it, if anything."""
    array = floats(positions, "positions", rotations=False)
    samples, held = as_samples(array, joint_counts(given))
    if samples.shape[2] > MOST_JOINTS:
        raise ValueError(
            f"positions may have {MOST_JOINTS} joints at most, got shape {array.shape}"
        )
    layout = find_layout(given, samples.shape[2])
    if fps is None:
        raise ValueError("positions have no frame rate: give fps= (--motion-fps); HumanML3D has 20")
    fps = number("fps", fps, above=0)
    up = "y" if up is None and held == HELD_AS_FEATURES else up
    stated = None if up is None else direction("up", up)

    points, weights = _joints(samples, layout, not isinstance(given, str | None))
    is_present = np.asarray(weights.any(axis=(0, 1)))
    if not is_present[layout.parents < 0].all() or not weights.any(axis=(1, 2)).all():
        raise ValueError(f"the positions never show the root joint, {layout.names[0]}")
    absent = [joint for joint, there in zip(layout.names, is_present, strict=True) if not there]
    layout = reordered(layout, np.flatnonzero(is_present))
    points, weights = points[:, :, is_present], weights[:, :, is_present]

    def measurable() -> Floats:
        """Frames from all over the samples, with no gaps."""
        frames, seen = np.concatenate(points), np.concatenate(weights) > 0
        is_whole = seen.all(axis=1)
        frames = (
            frames[is_whole] if is_whole.mean() > 0.5 else _filled(frames, seen, layout.parents)
        )
        return frames[:: len(frames) // _MEASURED + 1]

    bone_map, words, is_plain = _person(layout, measurable()), list[str](), True
    if bone_map:
        world = World(bone_map, measurable(), np.array(layout.up, float), stated)
        points = np.array([world.standard(sample) for sample in points])
        words, is_plain, stated = world.words, world.is_plain, np.array([0.0, 1, 0])
    skeleton = measured_skeleton(layout.names, layout.parents, measurable(), bone_map)
    rig = RigData(skeleton, up=None if stated is None else tuple(stated.tolist()))
    animator, times = Animator(Model(rig, ()), device=device), np.arange(points.shape[1]) / fps
    clips = []
    for n, sample in enumerate(zip(points, weights, strict=True)):
        channels = _channels(animator, layout, bone_map, times, *sample)
        clips.append(Clip(f"{name}_{n}" if len(points) > 1 else name, float(times[-1]), channels))

    doubts = _doubts(layout, bone_map, measurable(), weights, fps, absent)
    taken = ", ".join([f"took {array.shape} for {held}{layout.title}", *words])
    is_told = given is None or held or doubts or not is_plain
    return Model(rig, tuple(clips)), "; ".join([taken, *doubts]) if is_told else ""


def _joints(samples: Floats, layout: Layout, is_own: bool) -> tuple[Floats, Floats]:
    """The layout's joints (S, T, J, 3), NaN where unseen, and their confidences (S, T, J)."""
    points = samples[..., :3]
    weights = samples[..., 3] if samples.shape[-1] == 4 else np.ones(points.shape[:-1])
    # Estimators and padded batches write zeros for what is missing. But the root may well be at the
    # origin, and in a layout of the caller's so may any joint.
    is_given = points.any(axis=-1)
    may_be_zero = (layout.mix[0] == 1) | is_own
    is_given |= may_be_zero & is_given.any(axis=-1, keepdims=True)
    seen = is_given & (abs(points) < _LARGEST).all(axis=-1) & (weights > 0)
    weights = np.where(seen, weights, 0)
    weights = np.stack([weights[..., row > 0].min(axis=-1) for row in layout.mix], axis=-1)
    points = layout.mix @ np.where(seen[..., None], points, 0)
    return np.where(weights[..., None] > 0, points, np.nan), weights


def _filled(points: Floats, seen: Bools, parents: Ints) -> Floats:
    """`points` (T, J, 3), with each unseen joint carried along by its parent."""
    filled, frames = np.pad(points, ((0, 0), (0, 1), (0, 0))), np.arange(len(points), dtype=float)
    for joint, parent in enumerate(parents.tolist()):
        if not seen[:, joint].all():
            bones = fill_gaps(frames, points[:, joint] - filled[:, parent], seen[:, joint])
            filled[:, joint] = filled[:, parent] + bones
    return filled[:, :-1]


def _person(layout: Layout, points: Floats) -> BoneMap:
    """The bone map, if the skeleton has hips and arms, and every limb has a length."""
    skeleton = Skeleton.of_bones(layout.names, layout.parents, points[0])
    bone_map = recognise_points(skeleton, points)
    arms, legs = ([both(bone_map, part) for part in parts[:3]] for parts in (ARM, LEG))
    has_lengths = all(
        np.median(length(np.diff(points[:, limbs], axis=1)), axis=0).all()
        for limbs in (arms, legs)
        if all(limbs)
    )
    return bone_map if "hips" in bone_map and all(arms) and has_lengths else {}


def _channels(
    animator: Animator,
    layout: Layout,
    bone_map: BoneMap,
    times: Floats,
    points: Floats,
    weights: Floats,
) -> tuple[Channel, ...]:
    seen, bridged = weights > 0, np.zeros(weights.shape, bool)
    for joint in np.flatnonzero(seen.any(axis=0)).tolist():
        for gap in runs(~seen[:, joint]):
            bridged[gap, joint] = times[gap.stop - gap.start] <= _SHORT_GAP
    for parts in ARM, LEG:  # The fit places an elbow or a knee better than a straight line does.
        middles, ends = both(bone_map, parts[1]), both(bone_map, parts[2])
        if middles and ends:
            bridged[:, middles] &= ~seen[:, ends]
    weights = np.where(bridged, weights.max(), weights)
    joints = np.flatnonzero(layout.is_target).tolist()
    targets = _filled(points, seen, layout.parents)[:, joints]
    pose = animator.fit_positions(joints, targets, weights[:, joints])
    translations, rotations = (
        np.asarray(a, np.float64) for a in (pose.translations, pose.rotations)
    )

    # A joint has no key while nothing below it is seen, so its keys span a long gap.
    shown = (weights > 0) & layout.is_target
    steered = np.zeros((len(times), len(layout.names) + 1), bool)  # The last is the roots' parent.
    for joint, parent in reversed(list(enumerate(layout.parents.tolist()))):
        steered[:, parent] |= steered[:, joint] | shown[:, joint]
    rest, channels = animator.model.rest_pose.translations, []
    for joint, keyed in enumerate(steered.T[:-1]):
        placed = keyed | shown[:, joint]
        if layout.parents[joint] < 0 or not np.allclose(translations[:, joint], rest[joint]):
            channels.append(
                Channel(joint, "translation", times[placed], translations[placed, joint])
            )
        if keyed.any():
            keys = reference.unflip(rotations[keyed, joint])
            channels.append(Channel(joint, "rotation", times[keyed], keys))
    return tuple(channel for channel in channels if len(channel.times))


def _doubts(
    layout: Layout,
    bone_map: BoneMap,
    points: Floats,
    weights: Floats,
    fps: float,
    absent: list[str],
) -> list[str]:
    doubts = [f"left out {', '.join(absent)}, which it never shows"] if absent else []
    gaps = [
        ((gap.stop - gap.start) / fps, name)
        for sample in weights
        for name, column in zip(layout.names, sample.T, strict=True)
        for gap in runs(column == 0)
    ]
    seconds, name = max(gaps, default=(0, ""))
    if seconds > _SHORT_GAP:
        doubts.append(f"{name} is unseen for {seconds:.2g} s, so its motion there is made up")
    bones = length(points - points[:, layout.parents])[..., 0] * (layout.parents >= 0)
    sizes = bones.mean(axis=0)
    limbs = [sizes[pair] for part in (*ARM[1:], *LEG[1:3]) if (pair := both(bone_map, part))]
    if bones.std(axis=0).sum() > _UNSTEADY * sizes.sum():
        doubts.append("its bones change length: it may be in another layout, or not be positions")
    elif any(np.ptp(pair) > _UNLIKE * pair.max() for pair in limbs):
        doubts.append("its left and right limbs differ, so it may be in another layout")
    return doubts
