"""Changing a model's units, and which way is up."""

import dataclasses
import functools

import numpy as np
from numpy.typing import ArrayLike

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat.keyframes.curves import mapped
from gpuquat.keyframes.tracks import (
    Tracks,
    by_track,
    edit_clips,
    has_root_motion,
    tracks_of,
    transformed_joint,
    transformed_root_motion,
    with_tracks,
)
from gpuquat.kinematics.up_axis import up_of
from gpuquat.rig import Clip, Model, Primitive, Skin, rig_of, with_rig
from gpuquat.rig.checks import direction, number
from gpuquat.rig.mesh import Singles
from gpuquat.rig.model import check_model


def rescale(model: Model, factor: float) -> Model:
    """The model with every length times `factor`: 0.01 takes centimetres to metres.

    Vertices, bones and translation keys are multiplied, so no joint gains a scale.
    """
    check_model(model)
    factor, rig = number("factor", factor, above=0), rig_of(model)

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

    def clip(old: Clip) -> Clip:
        channels = tracks_of(old).values()
        return with_tracks(
            old, (mapped(c, factor * np.eye(3)) if c.path == "translation" else c for c in channels)
        )

    skeleton, correctives = rig.skeleton, rig.correctives
    scaled = dataclasses.replace(
        rig,
        skeleton=dataclasses.replace(
            skeleton,
            translations=factor * skeleton.translations,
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
        ),
        origin=rig.origin.scaled(factor),
    )
    return edit_clips(with_rig(model, scaled), None, clip)


def reorient(
    model: Model, up: str | ArrayLike = "y", *, current: str | ArrayLike | None = None
) -> Model:
    """The model, rotated about the origin so that what was `current` is `up`.

    Each is an axis such as "z" or "-y", or three numbers. `current` is by default `model.up`, or
    "y" if that is None. Only the root joints change.
    """
    check_model(model)
    goal = direction("up", up)
    start = up_of(model, current, "current")
    rotation = reference.to_matrix(reference.from_two_vectors(start, goal), size=4)
    rotation = np.where(
        abs(rotation - rotation.round()) < 1e-12, rotation.round(), rotation
    )  # Keep axes exact.
    rig = rig_of(model)
    skeleton, roots = rig.skeleton, np.flatnonzero(rig.skeleton.parents < 0).tolist()

    # A root with nothing fixed above it takes the rotation in its own keys.
    # A root that morphs shift takes it in its offset, which rotates those shifts too.
    free = [
        root
        for root in roots
        if (skeleton.offsets[root] == np.eye(4)).all()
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
        rig, skeleton=upright, up=tuple(goal.tolist()), origin=rig.origin.rotated(rotation)
    )
    return with_rig(edit_clips(model, None, clip), rig)
