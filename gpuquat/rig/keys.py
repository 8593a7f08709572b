"""Keys as callers read and give them, to and from a clip's channels."""

from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquat._arrays import Floats, one_of
from gpuquat._docs import documented
from gpuquat.rig import checks
from gpuquat.rig.building import leaves_out_morphs
from gpuquat.rig.clip import POSE_FIELDS, Channel, Clip, Interpolation, Path
from gpuquat.rig.pose import Pose

_ITEMS: dict[Path, tuple[int, ...]] = {
    "translation": (3,),
    "rotation": (4,),
    "scale": (3,),
    "weight": (),
}


@documented
class Keys(NamedTuple):
    """The keys of one property of a joint, or of one morph weight.

    Parameters
    ----------
    times : array_like, (K,)
        The times in seconds, which never fall.
    values : array_like
        (K, 4) for a rotation, (K, 3) for a translation or a scale, and (K,) for a weight.
        "CUBICSPLINE" adds a second axis of 3: the in-tangent, the value and the out-tangent.
    interpolation : {"LINEAR", "STEP", "CUBICSPLINE"}, optional
        How the keys are joined, as in glTF.

    Examples
    --------
    >>> gq.Keys([0, 1], [0.0, 1.0]).interpolation
    'LINEAR'
    """

    times: NDArray[Any]
    values: NDArray[Any]
    interpolation: Interpolation = "LINEAR"


def keys_of(channel: Channel) -> Keys:
    values = channel.values[..., 0] if channel.path == "weight" else channel.values
    return Keys(channel.times, values, channel.interpolation)


def channel_from_keys(name: str, target: int, path: Path, keys: Keys) -> Channel:
    if not isinstance(keys, tuple | list) or len(keys) not in (2, 3):
        raise TypeError(f"{name} must be (times, values) or (times, values, interpolation)")
    given = Keys(*keys)
    one_of(f"{name}.interpolation", given.interpolation, get_args(Interpolation))
    times = _times(f"{name}.times", given.times, strict=False)
    spline = given.interpolation == "CUBICSPLINE"
    shape = (len(times), 3) if spline else (len(times),)
    values = checks.shaped(f"{name}.values", given.values, shape + _ITEMS[path])
    if path == "rotation":  # A spline's keys stay as they are, to fit their tangents.
        rotations = checks.unit_rotations(f"{name}.values", values[:, 1] if spline else values)
        values = values if spline else rotations
    return Channel(target, path, times, values.reshape(*shape, -1), given.interpolation)


def clip_from_pose(
    name: str, times: ArrayLike, pose: Pose, rest: Pose, interpolation: Interpolation
) -> Clip:
    name = checks.one_name("name", name)
    one_of("interpolation", interpolation, ("LINEAR", "STEP"))
    stamps = _times("times", times, strict=True)
    checks.refuse(stamps < 0, "times", stamps, "but a clip starts at 0")
    if not isinstance(pose, Pose):
        raise TypeError(f"pose must be a gpuquat.Pose, got {type(pose).__name__}")
    channels = []
    for path, field in POSE_FIELDS.items():
        given, resting = getattr(pose, field), getattr(rest, field)
        if given is None or (path == "weight" and leaves_out_morphs("pose", given, len(resting))):
            continue
        shape = len(stamps), *resting.shape
        frames = checks.shaped(f"pose.{field}", given, shape, resting.shape, (1, *resting.shape))
        if path == "rotation":
            frames = checks.unit_rotations("pose.rotations", frames)
        for target, track in enumerate(np.broadcast_to(frames, shape).swapaxes(0, 1)):
            # A sampled pose spells out every bone's length and scale, which need no keys.
            if path == "rotation" or (track.astype("f4") != resting[target].astype("f4")).any():
                values = track.reshape(len(stamps), -1).copy()
                channels.append(Channel(target, path, stamps, values, interpolation))
    return Clip(name, float(stamps[-1]), tuple(channels))


def _times(name: str, value: ArrayLike, *, strict: bool) -> Floats:
    times = checks.shaped(name, value, ("F",))
    if len(times) == 0:
        raise ValueError(f"{name} must hold at least one time")
    steps = np.diff(times, prepend=-np.inf)
    why = "but must be later than the one before" if strict else "earlier than the one before"
    checks.refuse(steps <= 0 if strict else steps < 0, name, times, why)
    return times
