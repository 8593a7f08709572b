"""Pose correctives for formats that have only morph targets."""

import dataclasses

import numpy as np

from gpuquat._errors import warn
from gpuquat.keyframes.key_times import key_times
from gpuquat.reference import Animator
from gpuquat.reference.correctives import corrective_weights
from gpuquat.rig import Channel, Clip, Layer, Mesh, Model, channels_of, rig_of
from gpuquat.rig.mesh import Singles
from gpuquat.rig.skeleton import distinct


def as_morphs(model: Model) -> Model:
    """The model with its correctives, if it has any, as morph targets keyed in every clip."""
    rig = rig_of(model)
    if (correctives := rig.correctives) is None:
        return model
    first = len(model.morph_names)
    names = [*model.morph_names]
    names += [
        f"{model.joint_names[j]}_corrective_{n}" for j in correctives.joints for n in range(9)
    ]
    warn(
        f"pose correctives become {len(names) - first} morph targets, which are keyed in each clip "
        "and do not follow other poses"
        + (", and expressions no longer move joints" if correctives.joint_shifts.any() else "")
    )
    # A mesh's morph targets are numbered in a row, so those of later meshes move up.
    meshes, start = [], 0
    sources: list[int] = []
    for mesh in rig.meshes:
        count = sum(len(primitive.positions) for primitive in mesh.primitives)
        displacements = correctives.displacements[:, start : start + count]
        moves_mesh = displacements.reshape(len(correctives.joints), -1).any(axis=1)
        rows = np.flatnonzero(moves_mesh.repeat(9) | (len(rig.meshes) == 1))
        morphs = range(len(sources), len(sources) + len(mesh.morphs) + len(rows))
        meshes.append(dataclasses.replace(_with_targets(mesh, displacements[rows]), morphs=morphs))
        sources, start = [*sources, *mesh.morphs, *(first + rows).tolist()], start + count

    at_rest = corrective_weights(rig, rig.skeleton.rest_transforms[None])[0]
    return Model(
        dataclasses.replace(rig, meshes=tuple(meshes), correctives=None),
        tuple(_keyed(model, index, sources) for index in range(len(model.clips))),
        distinct(names[source] for source in sources),
        np.append(model.morph_weights, at_rest)[sources],
    )


def _with_targets(mesh: Mesh, targets: Singles) -> Mesh:
    if not len(targets):
        return mesh
    (primitive,) = mesh.primitives  # A body is one primitive.
    if primitive.morph_positions is not None:
        targets = np.concatenate([primitive.morph_positions, targets])
    primitive = dataclasses.replace(primitive, morph_positions=targets)
    return dataclasses.replace(mesh, primitives=(primitive,))


def _keyed(model: Model, index: int, sources: list[int]) -> Clip:
    """`sources` gives each new morph target's old index, counting correctives after the rest."""
    clip, first = model.clips[index], len(model.morph_names)
    channels = channels_of(clip)
    times = key_times(channels, clip.duration)
    world = Animator(model).blend([Layer(index, times)], vertices=False).joint_transforms
    weights = corrective_weights(rig_of(model), world).T.astype(np.float32, order="C")
    old = {channel.target: channel for channel in channels if channel.path == "weight"}
    old |= {n: Channel(n, "weight", times, keys[:, None]) for n, keys in enumerate(weights, first)}
    morphs = (dataclasses.replace(old[s], target=n) for n, s in enumerate(sources) if s in old)
    joints = (channel for channel in channels if channel.path != "weight")
    return dataclasses.replace(clip, _channels=(*joints, *morphs))
