"""Pose correctives for formats that have only morph targets."""

import dataclasses

import numpy as np

from gpuquat._errors import warn
from gpuquat.keyframes.key_times import key_times
from gpuquat.reference import Animator
from gpuquat.reference.correctives import corrective_weights
from gpuquat.rig import Channel, Clip, Layer, Model, channels_of, rig_of


def as_morphs(model: Model) -> Model:
    """The model with its correctives, if it has any, as morph targets keyed in every clip."""
    rig = rig_of(model)
    if (correctives := rig.correctives) is None:
        return model
    (mesh,) = rig.meshes
    (primitive,) = mesh.primitives
    first, targets = len(model.morph_names), correctives.displacements
    if primitive.morph_positions is not None:
        targets = np.concatenate([primitive.morph_positions, targets])
    mesh = dataclasses.replace(
        mesh,
        primitives=(dataclasses.replace(primitive, morph_positions=targets),),
        morphs=range(len(targets)),
    )
    names = [
        f"{model.joint_names[joint]}_corrective_{n}"
        for joint in correctives.joints
        for n in range(9)
    ]
    warn(
        f"pose correctives become {len(names)} morph targets, which are keyed in each clip and do "
        "not follow other poses"
        + (", and expressions no longer move joints" if correctives.joint_shifts.any() else "")
    )
    at_rest = corrective_weights(rig, rig.skeleton.rest_transforms[None])[0]
    return Model(
        dataclasses.replace(rig, meshes=(mesh,), correctives=None),
        tuple(_keyed(model, index, first) for index in range(len(model.clips))),
        (*model.morph_names, *names),
        np.append(model.morph_weights, at_rest),
    )


def _keyed(model: Model, index: int, first: int) -> Clip:
    clip = model.clips[index]
    channels = channels_of(clip)
    times = key_times(channels, clip.duration)
    world = Animator(model).blend([Layer(index, times)], vertices=False).joint_transforms
    weights = corrective_weights(rig_of(model), world).T.astype(np.float32, order="C")
    added = [Channel(first + n, "weight", times, keys[:, None]) for n, keys in enumerate(weights)]
    return dataclasses.replace(clip, _channels=(*channels, *added))
