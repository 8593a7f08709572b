"""Making one model of several."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._docs import documented
from gpuquat._errors import warn
from gpuquat.editing.space import reorient
from gpuquat.keyframes.tracks import with_tracks
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import (
    Clip,
    Correctives,
    Model,
    RigData,
    Skeleton,
    Skin,
    channels_of,
    checks,
    rig_of,
    root_motion_of,
    with_rig,
)
from gpuquat.rig.dynamics import Dynamics
from gpuquat.rig.origin import Origin
from gpuquat.rig.skeleton import distinct

# A person in centimetres is 100 times one in metres, and in inches 39 times. A cup is a twentieth.
_OTHER_UNITS = 30


@documented
def combine(models: Sequence[Model], transforms: ArrayLike | None = None) -> Model:
    """Make one model of several, such as two people, or a person and a prop.

    The result can be played, drawn, edited and saved like any other model. Its joints, vertices
    and morph targets are those of `models`, in order. A name that is taken gets a number, as in
    "Hips_2". Each part keeps its materials, its skinning method and its springs.

    Clips play together by index, and their names are joined with "+". A clip that ends before the
    others holds its last pose, and a model that has too few clips stands at rest. Use
    `select_clips` first to choose what plays with what.

    Parameters
    ----------
    models : sequence of Model
        The parts. Those with another `up` than the first are rotated to share it; None counts
        as +y. Units are not converted, but sizes that suggest different units give a warning.
    transforms : array_like, (N, 4, 4), optional
        Where to put each part, once it is upright. `compose` makes such matrices. By default each
        part stays where it is.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> dancers = [gq.select_clips(robot, "Wave"), gq.select_clips(robot, "Twist")]
    >>> pair = gq.combine(dancers, gq.compose([[-1, 0, 0], [1, 0, 0]], gq.identity()))
    >>> pair.clips[0].name, pair.joint_names[len(robot.joint_names)]
    ('Wave+Twist', 'Hips_2')
    """
    parts = _checked(models)
    up = up_of(parts[0])
    parts = [part if (up_of(part) == up).all() else reorient(part, up) for part in parts]
    if transforms is not None:
        matrices = checks.affine("transforms", transforms, (len(parts), 4, 4))
        parts = [_placed(part, matrix) for part, matrix in zip(parts, matrices, strict=True)]
    _warn_of_units(parts)
    _warn_of_losses(parts)

    first_joints = np.cumsum([0, *(len(part.joint_names) for part in parts)]).tolist()
    first_morphs = np.cumsum([0, *(len(part.morph_names) for part in parts)]).tolist()
    renumbered = list(map(_renumbered, parts, first_joints, first_morphs))
    rigs = [rig for rig, _ in renumbered]
    rig = RigData(
        _skeleton([rig.skeleton for rig in rigs]),
        tuple(mesh for rig in rigs for mesh in rig.meshes),
        humanoid=next((rig.humanoid for rig in rigs if rig.humanoid), ()),
        up=next((part.up for part in parts if part.up), None),
        controls=tuple(control for rig in rigs for control in rig.controls),
        dynamics=sum((rig.dynamics for rig in rigs), Dynamics()),
        correctives=_correctives(parts, first_joints, first_morphs),
        origin=Origin(lost_extras=any(rig_of(part).origin.has_extras for part in parts)),
    )
    return Model(
        rig,
        _played_together([clips for _, clips in renumbered]),
        distinct(name for part in parts for name in part.morph_names),
        np.concatenate([part.morph_weights for part in parts]),
    )


def _checked(models: Sequence[Model]) -> list[Model]:
    if isinstance(models, str) or not hasattr(models, "__iter__"):
        raise TypeError(f"models must be a list of gpuquat.Model, got {type(models).__name__}")
    if not (parts := list(models)):
        raise ValueError("there are no models to combine")
    for index, part in enumerate(parts):
        if not isinstance(part, Model):
            raise TypeError(f"models[{index}] must be a gpuquat.Model, got {type(part).__name__}")
    return parts


def _placed(model: Model, matrix: Floats) -> Model:
    """The model under a fixed transform, which leaves its keys and its joints' axes alone."""
    rig = rig_of(model)
    offsets, roots = rig.skeleton.offsets.copy(), rig.skeleton.parents < 0
    offsets[roots] = matrix @ offsets[roots]
    skeleton = dataclasses.replace(rig.skeleton, offsets=offsets)
    return with_rig(
        model, dataclasses.replace(rig, skeleton=skeleton, dynamics=rig.dynamics.placed(matrix))
    )


def _warn_of_units(parts: list[Model]) -> None:
    sizes = {}
    for index, part in enumerate(parts):
        rest = reference.animate(part, None, 0, method="lbs", normals=False)
        points = rest.positions[0] if len(part.positions) else rest.joint_transforms[0, :, :3, 3]
        if len(points) and (size := np.ptp(points, axis=0).max()) > 0:
            sizes[index] = size
    order = sorted(sizes, key=sizes.__getitem__)
    if order and (ratio := sizes[order[-1]] / sizes[order[0]]) > _OTHER_UNITS:
        warn(
            f"models[{order[-1]}] is {ratio:.0f} times the size of models[{order[0]}]; if their "
            "units differ, rescale one of them first"
        )


def _warn_of_losses(parts: list[Model]) -> None:
    for index, part in enumerate(parts):
        if any(map(root_motion_of, part.clips)):
            warn(
                f"models[{index}] will play in place, since its extracted root motion cannot move "
                "one part of a combined model"
            )
    if len(tables := [n for n, part in enumerate(parts) if rig_of(part).humanoid]) > 1:
        warn(f"a model has one humanoid table, so only that of models[{tables[0]}] is kept")


def _renumbered(model: Model, first_joint: int, first_morph: int) -> tuple[RigData, list[Clip]]:
    """The model's parts, with its joints and morph targets numbered from these."""
    rig, parents = rig_of(model), model.joint_parents

    @functools.cache  # Meshes that share a skin go on sharing it.
    def skin(old: Skin) -> Skin:
        return dataclasses.replace(old, joints=old.joints + first_joint)

    def table(entries: tuple[tuple[str, int], ...]) -> tuple[tuple[str, int], ...]:
        return tuple((name, joint + first_joint) for name, joint in entries)

    def clip(old: Clip) -> Clip:
        channels = (
            dataclasses.replace(
                c, target=c.target + (first_morph if c.path == "weight" else first_joint)
            )
            for c in channels_of(old)
        )
        return Clip(old.name, old.duration, tuple(channels))

    meshes = (
        dataclasses.replace(
            mesh,
            skin=skin(mesh.skin),
            morphs=range(mesh.morphs.start + first_morph, mesh.morphs.stop + first_morph),
        )
        for mesh in rig.meshes
    )
    renumbered = RigData(
        dataclasses.replace(rig.skeleton, parents=np.where(parents < 0, -1, parents + first_joint)),
        tuple(meshes),
        humanoid=table(rig.humanoid),
        controls=table(rig.controls),
        dynamics=rig.dynamics.shifted(first_joint),
    )
    return renumbered, [clip(old) for old in model.clips]


def _skeleton(skeletons: list[Skeleton]) -> Skeleton:
    arrays = {
        field: np.concatenate([getattr(skeleton, field) for skeleton in skeletons])
        for field in ("parents", "translations", "rotations", "scales", "offsets")
    }
    if any(skeleton.tips is not None for skeleton in skeletons):
        tips = [np.zeros((len(s), 3)) if s.tips is None else s.tips for s in skeletons]
        arrays["tips"] = np.concatenate(tips)
    return Skeleton(distinct(name for skeleton in skeletons for name in skeleton.names), **arrays)


def _correctives(
    parts: list[Model], first_joints: list[int], first_morphs: list[int]
) -> Correctives | None:
    """Each body's correctives, padded with zeros so that they leave the other parts alone."""
    bodies = {n: own for n, part in enumerate(parts) if (own := rig_of(part).correctives)}
    if not bodies:
        return None
    first_vertices = np.cumsum([0, *(len(part.positions) for part in parts)])
    joints = np.concatenate([own.joints + first_joints[n] for n, own in bodies.items()])
    displacements = np.zeros((9 * len(joints), first_vertices[-1], 3), np.float32)
    joint_shifts, row = np.zeros((first_morphs[-1], first_joints[-1], 3)), 0
    for n, own in bodies.items():
        vertices, morphs, own_joints = (
            slice(*firsts[n : n + 2]) for firsts in (first_vertices, first_morphs, first_joints)
        )
        displacements[row : row + len(own.displacements), vertices] = own.displacements
        joint_shifts[morphs, own_joints] = own.joint_shifts
        row += len(own.displacements)
    return Correctives(joints, displacements, joint_shifts)


def _played_together(clip_lists: list[list[Clip]]) -> tuple[Clip, ...]:
    groups = [[clip for clip in group if clip] for group in itertools.zip_longest(*clip_lists)]
    names = distinct("+".join(dict.fromkeys(clip.name for clip in group)) for group in groups)
    return tuple(
        with_tracks(
            Clip(name, max(clip.duration for clip in group), ()),
            (channel for clip in group for channel in channels_of(clip)),
        )
        for name, group in zip(names, groups, strict=True)
    )
