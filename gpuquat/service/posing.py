"""From a request to posed frames, and from those to named arrays."""

import dataclasses
from collections.abc import Sequence

import msgspec
import numpy as np

import gpuquat as gq
from gpuquat._arrays import check_result_size
from gpuquat.service import schemas
from gpuquat.service.arguments import Array
from gpuquat.service.operations import check_finite

_POSE_FIELDS = "translations", "rotations", "scales", "morph_weights"
_SkinRequest = schemas.BlendRequest | schemas.PoseRequest | schemas.FitPositionsRequest


def animate(animator: gq.Animator, request: schemas.AnimateRequest) -> dict[str, Array]:
    check_finite(np.asarray(request.times), "times", "is not finite")
    options = msgspec.structs.asdict(request)
    options["clip"] = chosen_clip(animator.model, request.clip)
    frames = animator.evaluate(**options)
    return _arrays(animator, vars(frames))


def blend(animator: gq.Animator, request: schemas.BlendRequest) -> dict[str, Array]:
    return _arrays(animator, vars(_frames(animator, _sample(animator, request.layers), request)))


def pose(animator: gq.Animator, request: schemas.PoseRequest) -> dict[str, Array]:
    if request.rotations and request.rotations.array.ndim:
        lengths = request.rotations.array.astype(np.float32).any(axis=-1)
        check_finite(np.where(lengths, 0, np.nan), "rotations", "is zero")
    given = {name: getattr(request, name).array for name in _POSE_FIELDS if getattr(request, name)}
    local = dataclasses.replace(_sample(animator, request.layers), **given)
    for n, step in enumerate(request.ik):
        solve = getattr(animator, f"{step.__struct_config__.tag}_ik")
        try:
            local = solve(local, transforms=_array(request.transforms), **_arguments(step))
        except (ValueError, TypeError) as error:
            raise ValueError(f"ik[{n}]: {error}") from None
    return _solved(animator, local, request)


def fit_positions(animator: gq.Animator, request: schemas.FitPositionsRequest) -> dict[str, Array]:
    local = animator.fit_positions(
        request.joints, request.targets.array, _array(request.weights), sequence=request.sequence
    )
    return _solved(animator, local, request)


def chosen_clip(model: gq.Model, request: str | int | msgspec.UnsetType | None) -> int | None:
    if request is msgspec.UNSET:
        return 0 if model.clips else None
    return None if request is None else model.clip_index(request)


def _array(numbers: schemas.Numbers | None) -> Array | None:
    return None if numbers is None else numbers.array


def _arguments(request: msgspec.Struct) -> dict[str, object]:
    """Its fields as the library takes them. A null leaves an argument at its default."""
    return {
        name: value.array if isinstance(value, schemas.Numbers) else value
        for name, value in msgspec.structs.asdict(request).items()
        if value is not None
    }


def _sample(animator: gq.Animator, request: Sequence[schemas.LayerRequest]) -> gq.Pose:
    # Every layer is broadcast to the longest one's number of instances.
    sizes = [len(layer.clip) for layer in request if isinstance(layer.clip, list)]
    sizes += [
        field.array.size for layer in request for field in (layer.time, layer.weight) if field
    ]
    check_result_size((max(sizes, default=1), len(request), 3))
    return animator.sample(map(_layer, request))


def _layer(request: schemas.LayerRequest) -> gq.Layer:
    return gq.Layer(
        request.clip,
        request.time.array if request.time else 0.0,
        weight=request.weight.array if request.weight else 1.0,
        mask=request.mask,
        additive=request.additive,
        loop=request.loop,
    )


def _solved(animator: gq.Animator, local: gq.Pose, request: _SkinRequest) -> dict[str, Array]:
    frames = _frames(animator, local, request)
    joints = frames.joint_transforms.shape[:2]
    solved = {
        name: np.broadcast_to(np.asarray(getattr(local, name), np.float32), (*joints, size))
        for name, size in (("rotations", 4), ("translations", 3))
    }
    return _arrays(animator, solved | vars(frames))


def _frames(animator: gq.Animator, local: gq.Pose, request: _SkinRequest) -> gq.Frames:
    return animator.pose(
        local,
        method=request.method,
        normals=request.normals,
        tangents=request.tangents,
        transforms=_array(getattr(request, "transforms", None)),
        vertices=request.vertices,
    )


def _arrays(animator: gq.Animator, results: dict[str, object]) -> dict[str, Array]:
    arrays = {name: np.asarray(array) for name, array in results.items() if array is not None}
    for name, array in arrays.items():
        check_finite(array, name, "has no answer, or overflows float32")
    return arrays | ({"faces": animator.model.faces} if "positions" in arrays else {})
