"""Changing a model's units, and which way is up."""

import dataclasses
import functools

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat._docs import documented
from gpuquat.keyframes.curves import mapped
from gpuquat.keyframes.tracks import (
    ROOT_MOTION,
    Tracks,
    by_track,
    control_joints,
    edit_clips,
    has_root_motion,
    tracks_of,
    transformed_joint,
    transformed_root_motion,
    with_tracks,
)
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Channel, Clip, Model, Primitive, Skin, rig_of, with_rig
from gpuquat.rig.checks import direction, number
from gpuquat.rig.mesh import Singles
from gpuquat.rig.model import check_model


@documented
def rescale(model: Model, factor: float) -> Model:
    """Change a model's units.

    Vertices, bones, translation keys and springs are multiplied, so no joint gains a scale.

    Parameters
    ----------
    {model}
    factor : float
        What every length is multiplied by. For example, 0.01 takes centimetres to metres.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> print(np.allclose(gq.rescale(robot, 100).positions, 100 * robot.positions))
    True
    """
    check_model(model)
    factor, rig = number("factor", factor, above=0), rig_of(model)
    factors = np.where(control_joints(model), 1.0, factor)

    def lengths(array: Singles) -> Singles:
        with np.errstate(over="ignore"):
            scaled = array * np.float32(factor)
        if not np.isfinite(scaled).all():
            raise ValueError(f"factor={factor:g} makes the model too large for float32")
        return scaled

    def transforms(matrices: Floats) -> Floats:
        scaled = matrices.copy()
        scaled[:, :3, 3] *= factor
        return scaled

    # Meshes that share a skin or a primitive go on sharing it.
    @functools.cache
    def skin(old: Skin) -> Skin:
        return dataclasses.replace(old, inverse_binds=transforms(old.inverse_binds))

    @functools.cache
    def primitive(old: Primitive) -> Primitive:
        morphs = None if old.morph_positions is None else lengths(old.morph_positions)
        return dataclasses.replace(old, positions=lengths(old.positions), morph_positions=morphs)

    def channel(old: Channel) -> Channel:
        if old.path != "translation":
            return old
        return mapped(
            old, np.eye(3) * (factor if old.target == ROOT_MOTION else factors[old.target])
        )

    def clip(old: Clip) -> Clip:
        return with_tracks(old, map(channel, tracks_of(old).values()))

    skeleton, correctives = rig.skeleton, rig.correctives
    scaled = dataclasses.replace(
        rig,
        skeleton=dataclasses.replace(
            skeleton,
            translations=factors[:, None] * skeleton.translations,
            offsets=transforms(skeleton.offsets),
            tips=None if skeleton.tips is None else factor * skeleton.tips,
        ),
        meshes=tuple(
            dataclasses.replace(
                m, primitives=tuple(map(primitive, m.primitives)), skin=skin(m.skin)
            )
            for m in rig.meshes
        ),
        correctives=correctives
        and dataclasses.replace(
            correctives,
            displacements=lengths(correctives.displacements),
            joint_shifts=factor * correctives.joint_shifts,
            shapes=correctives.shapes
            and dataclasses.replace(correctives.shapes, scale=factor * correctives.shapes.scale),
        ),
        dynamics=rig.dynamics.scaled(factor),
        origin=rig.origin.scaled(factor),
    )
    return edit_clips(with_rig(model, scaled), None, clip)


@documented
def reorient(
    model: Model, up: str | ArrayLike = "y", *, current: str | ArrayLike | None = None
) -> Model:
    """Rotate a model about the origin, so that another axis is up.

    Only the root joints change, so `Model.positions` stay as they are.

    Parameters
    ----------
    {model}
    up : str or array_like, optional
        The direction that is to be up, as an axis such as "y" or "-z", or as three numbers.
    current : str or array_like, optional
        The direction that is up beforehand. By default it is `model.up`, or "y" if that is None.

    Returns
    -------
    Model
        A new model.

    Examples
    --------
    >>> robot = gq.demo_character(low_poly=True)
    >>> gq.reorient(robot, "z").up
    (0.0, 0.0, 1.0)
    """
    check_model(model)
    goal = direction("up", up)
    start = up_of(model, current, "current")
    rotation = reference.to_matrix(reference.from_two_vectors(start, goal), size=4)
    # A quarter turn must take axes exactly onto axes.
    rotation = np.where(abs(rotation - rotation.round()) < 1e-12, rotation.round(), rotation)
    rig = rig_of(model)
    skeleton = rig.skeleton
    roots = np.flatnonzero((skeleton.parents < 0) & ~control_joints(model)).tolist()
    constrained = {joint for c in rig.dynamics.constraints for joint in (c.joint, c.source)}

    # A root with nothing fixed above it takes the rotation in its own keys. One that morphs shift,
    # or that is in a constraint, takes it in its offset, since those work in its parent's axes.
    free = [
        root
        for root in roots
        if (skeleton.offsets[root] == np.eye(4)).all()
        and root not in constrained
        and not (rig.correctives and rig.correctives.joint_shifts[:, root].any())
    ]
    fixed = [root for root in roots if root not in free]
    offsets, translations, rotations = (
        array.copy() for array in (skeleton.offsets, skeleton.translations, skeleton.rotations)
    )
    offsets[fixed] = rotation @ offsets[fixed]
    for root in free:
        translations[root], rotations[root] = (
            c.values[0] for c in transformed_joint(model, {}, root, rotation)
        )

    def clip(old: Clip) -> Clip:
        tracks = tracks_of(old)
        rotated: Tracks = by_track(
            c for root in free for c in transformed_joint(model, tracks, root, rotation)
        )
        if has_root_motion(tracks):
            rotated |= by_track(transformed_root_motion(model, tracks, rotation, rotation.T))
        return with_tracks(old, (rotated.get(track, channel) for track, channel in tracks.items()))

    upright = dataclasses.replace(
        skeleton, translations=translations, rotations=rotations, offsets=offsets
    )
    rig = dataclasses.replace(
        rig,
        skeleton=upright,
        dynamics=rig.dynamics.rotated(rotation),
        up=tuple(goal.tolist()),
        origin=rig.origin.rotated(rotation),
    )
    return with_rig(edit_clips(model, None, clip), rig)
