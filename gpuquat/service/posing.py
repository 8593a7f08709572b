"""From a request to posed frames, and from those to named arrays."""

import dataclasses
from collections.abc import Sequence

import msgspec
import numpy as np

import gpuquat as gq
from gpuquat._arrays import check_result_size
from gpuquat.service import requests
from gpuquat.service.arguments import Array
from gpuquat.service.operations import check_finite

_POSE_FIELDS = "translations", "rotations", "scales", "morph_weights"


def animate(animator: gq.Animator, asked: requests.Animate) -> dict[str, Array]:
    check_finite(np.asarray(asked.times), "times", "is not finite")
    clip = chosen_clip(animator.model, asked.clip)
    frames = animator.evaluate(
        clip, asked.times, method=asked.method, normals=asked.normals, loop=asked.loop
    )
    return _arrays(animator, vars(frames))


def blend(animator: gq.Animator, asked: requests.Blend) -> dict[str, Array]:
    return _arrays(animator, vars(_frames(animator, _sample(animator, asked.layers), asked)))


def pose(animator: gq.Animator, asked: requests.Pose) -> dict[str, Array]:
    if asked.rotations and asked.rotations.array.ndim:
        lengths = asked.rotations.array.astype(np.float32).any(axis=-1)
        check_finite(np.where(lengths, 0, np.nan), "rotations", "is zero")
    given = {name: getattr(asked, name).array for name in _POSE_FIELDS if getattr(asked, name)}
    local = dataclasses.replace(_sample(animator, asked.layers), **given)
    for n, step in enumerate(asked.ik):
        solve = getattr(animator, f"{step.__struct_config__.tag}_ik")
        try:
            local = solve(local, transforms=_array(asked.transforms), **_arguments(step))
        except (ValueError, TypeError) as error:
            raise ValueError(f"ik[{n}]: {error}") from None
    frames = _frames(animator, local, asked)
    joints = frames.joint_transforms.shape[:2]
    rotations = np.broadcast_to(np.asarray(local.rotations, np.float32), (*joints, 4))
    return _arrays(animator, {"rotations": rotations, **vars(frames)})


def chosen_clip(model: gq.Model, asked: str | int | msgspec.UnsetType | None) -> int | None:
    if asked is msgspec.UNSET:
        return 0 if model.clips else None
    return None if asked is None else model.clip_index(asked)


def _array(numbers: requests.Numbers | None) -> Array | None:
    return None if numbers is None else numbers.array


def _arguments(request: msgspec.Struct) -> dict[str, object]:
    """Its fields as the library takes them. A null leaves an argument at its default."""
    return {
        name: value.array if isinstance(value, requests.Numbers) else value
        for name, value in msgspec.structs.asdict(request).items()
        if value is not None
    }


def _sample(animator: gq.Animator, asked: Sequence[requests.Layer]) -> gq.Pose:
    # One long layer makes every other be spelled out for as many instances.
    sizes = [len(layer.clip) for layer in asked if isinstance(layer.clip, list)]
    sizes += [field.array.size for layer in asked for field in (layer.time, layer.weight) if field]
    check_result_size((max(sizes, default=1), len(asked), 3))
    return animator.sample(map(_layer, asked))


def _layer(asked: requests.Layer) -> gq.Layer:
    return gq.Layer(
        asked.clip,
        asked.time.array if asked.time else 0.0,
        weight=asked.weight.array if asked.weight else 1.0,
        mask=asked.mask,
        additive=asked.additive,
        loop=asked.loop,
    )


def _frames(
    animator: gq.Animator, local: gq.Pose, asked: requests.Blend | requests.Pose
) -> gq.Frames:
    return animator.pose(
        local,
        method=asked.method,
        normals=asked.normals,
        transforms=_array(asked.transforms),
        vertices=asked.vertices,
    )


def _arrays(animator: gq.Animator, results: dict[str, object]) -> dict[str, Array]:
    arrays = {name: np.asarray(array) for name, array in results.items() if array is not None}
    for name, array in arrays.items():
        check_finite(array, name, "has no answer, or overflows float32")
    return arrays | ({"faces": animator.model.faces} if "positions" in arrays else {})
