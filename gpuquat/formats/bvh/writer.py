"""From a model to a BVH file."""

import math
import re
from collections.abc import Iterator

import numpy as np

from gpuquat._arrays import Floats
from gpuquat.formats.bvh.euler_curves import euler_curves
from gpuquat.formats.bvh.frames import SampledClip, sample
from gpuquat.formats.source import Target
from gpuquat.kinematics.up_axis import UP, up_of
from gpuquat.rig import Model, RigData, channels_of, rig_of
from gpuquat.rig.skeleton import distinct

_Columns = list[tuple[str, Floats]]

_ORDERS = ("ZXY", "ZYX", "YXZ", "XYZ", "YZX", "XZY")
# Near gimbal lock, angles jump by more degrees than this in a frame, and another order is tried.
_JUMP = 45
# Motion under this fraction of the skeleton's size, or this many degrees, is only rounding.
_STILL, _UNROTATED = 1e-6, 1e-5
# Positions that never reach this fraction of their OFFSET would be read as displacements.
_NEAR = 0.5
# A rope of thousands of joints would otherwise be mostly tabs.
_MOST_INDENTS = 64
_ROWS_AT_ONCE = 1024


def write(model: Model, target: Target) -> None:
    rig = rig_of(model)
    if not len(rig.skeleton):
        raise ValueError(f"{target.name}: the model has no joints, so a BVH has nothing to hold")
    motion, names = sample(model, target.warn), _names(rig, target)
    _warn_of_losses(model, motion, target)
    size = float(max(abs(motion.offsets).max(), abs(motion.tips).max())) or 1.0
    columns = _channels(rig, motion, size)
    if not all(np.isfinite(values).all() for joint in columns for _, values in joint):
        raise ValueError(f"{target.name}: the model's joints overflow, and cannot be saved")
    number = f"%.{max(6, 7 - math.floor(math.log10(size)))}f"

    parents, tips = rig.skeleton.parents.tolist(), _tips(rig, motion)
    offsets = _offsets(motion, columns)
    if not rig.bvh_channels:
        if parents.count(-1) > 1:  # Few readers take a second ROOT.
            parents = [len(parents) if parent < 0 else parent for parent in parents] + [-1]
            names, offsets = distinct([*names, "Root"]), np.vstack([offsets, np.zeros(3)])
            still = np.zeros(len(motion.rotations))
            columns.append([(name, still) for name in _usual(_ORDERS[0])])
        offsets[parents.index(-1)] = 0  # Right for readers that add positions to it, too.

    lines, table = ["HIERARCHY"], []
    for joint, depth, is_entering in _walk(parents):
        indent = "\t" * min(depth, _MOST_INDENTS)
        if is_entering:
            labels = [name for name, _ in columns[joint]]
            table += [values for _, values in columns[joint]]
            lines += [
                f"{indent}{'JOINT' if depth else 'ROOT'} {names[joint]}",
                f"{indent}{{",
                f"{indent}\tOFFSET {_text(offsets[joint], number)}",
                f"{indent}\t{' '.join(['CHANNELS', str(len(labels)), *labels])}",
            ]
            continue
        if joint in tips:
            site = "End Site", "{", f"\tOFFSET {_text(tips[joint], number)}", "}"
            lines += [f"{indent}\t{line}" for line in site]
        lines.append(f"{indent}}}")
    count = len(motion.rotations)
    frame_time = np.format_float_positional(motion.frame_time, 10, fractional=False, trim="0")
    lines += ["MOTION", f"Frames: {count}", f"Frame Time: {frame_time}", ""]
    target.file.write("\n".join(lines).encode())
    for first in range(0, count, _ROWS_AT_ONCE):
        rows = np.transpose([values[first : first + _ROWS_AT_ONCE] for values in table])
        target.file.write("".join(f"{_text(row, number)}\n" for row in rows).encode())


def _text(values: Floats, number: str) -> str:
    text = " ".join([number] * len(values)) % tuple(values.tolist())
    return text.replace(f"-{number % 0}", number % 0)


def _walk(parents: list[int]) -> Iterator[tuple[int, int, bool]]:
    """Depth first: each joint with its depth, once on the way in and once on the way out."""
    children: dict[int, list[int]] = {}
    for joint, parent in enumerate(parents):
        children.setdefault(parent, []).append(joint)
    waiting = [(root, 0, True) for root in reversed(children[-1])]
    while waiting:
        joint, depth, is_entering = waiting.pop()
        yield joint, depth, is_entering
        if is_entering:
            waiting.append((joint, depth, False))
            waiting += [(child, depth + 1, True) for child in reversed(children.get(joint, []))]


def _names(rig: RigData, target: Target) -> tuple[str, ...]:
    """Most readers end a name at a space. A BVH that had such names keeps them."""
    old, unsafe = rig.skeleton.names, r"[^\S ]|[{}]" if rig.bvh_channels else r"[\s{}]"
    new = distinct(re.sub(unsafe, "_", name) or "joint" for name in old)
    if changed := [(a, b) for a, b in zip(old, new, strict=True) if a != b]:
        target.warn(
            f"a BVH name has no spaces or braces, so {len(changed)} are changed, such as "
            f"{changed[0][0]!r} to {changed[0][1]!r}"
        )
    return new


def _offsets(motion: SampledClip, columns: list[_Columns]) -> Floats:
    """Positions replace an OFFSET. One that they never come near is left out, since a reader that
    goes by the numbers would take them for displacements from it.
    """
    offsets = motion.offsets.copy()
    for joint, channels in enumerate(columns):
        replaced = offsets[joint] * [f"{axis}position" in dict(channels) for axis in "XYZ"]
        if abs(motion.translations[:, joint] @ replaced).max() < _NEAR * (replaced @ replaced):
            offsets[joint] -= replaced
    return offsets


def _tips(rig: RigData, motion: SampledClip) -> dict[int, Floats]:
    """Every chain ends in an End Site. Where we know of none, it goes on for half a bone."""
    parents = set(rig.skeleton.parents.tolist())
    return {
        joint: tip if tip.any() or rig.bvh_channels else motion.offsets[joint] / 2
        for joint, tip in enumerate(motion.tips)
        if tip.any() or joint not in parents
    }


def _warn_of_losses(model: Model, motion: SampledClip, target: Target) -> None:
    lost = ["the meshes"] if rig_of(model).meshes else []
    if model.clips and any(channel.path == "weight" for channel in channels_of(model.clips[0])):
        lost.append("the morph weights")
    if motion.resized:
        first, others = model.joint_names[motion.resized[0]], len(motion.resized) - 1
        lost.append(f"the scaling of {first!r}" + (f" and {others} more" if others else ""))
    if up_of(model) @ UP < 1 and not rig_of(model).bvh_channels:
        lost.append("that its up axis is not +y")
    if len(model.clips) > 1:
        lost.append(f"the clips after {model.clips[0].name!r} ({len(model.clips) - 1})")
    if lost:
        target.warn(f"a BVH holds one clip of moving joints, and leaves out {'; '.join(lost)}")


def _usual(order: str) -> list[str]:
    return [f"{axis}position" for axis in "XYZ"] + [f"{axis}rotation" for axis in order]


def _channels(rig: RigData, motion: SampledClip, size: float) -> list[_Columns]:
    """Each joint's channels, with their values."""
    listed = rig.bvh_channels
    if len(listed) != len(rig.skeleton):
        usual = _usual(_smoothest_order(motion.rotations))
        listed = tuple(tuple(usual if up < 0 else usual[3:]) for up in rig.skeleton.parents)
    return [_joint_channels(list(names), motion, joint, size) for joint, names in enumerate(listed)]


def _smoothest_order(rotations: Floats) -> str:
    """One for all joints, as many readers assume. Near gimbal lock an order's angles jump."""
    jumps = {}
    for order in _ORDERS:
        curves = (euler_curves(joint, order) for joint in rotations.swapaxes(0, 1))
        jumps[order] = max(abs(np.diff(curve, axis=0)).max(initial=0) for curve in curves)
        if jumps[order] < _JUMP:
            return order
    best = min(jumps, key=jumps.__getitem__)
    return best if jumps[best] < jumps[_ORDERS[0]] - _JUMP / 2 else _ORDERS[0]


def _joint_channels(names: list[str], motion: SampledClip, joint: int, size: float) -> _Columns:
    """Those of `names`, in their order, and any more that the motion needs."""
    axes = "".join(name[0] for name in names if name.endswith("rotation"))
    if not re.fullmatch(
        r"(.)(?!\1)(.)(?!\2).", axes
    ):  # Not three angles that can give any rotation.
        names = list(dict.fromkeys(names))
        axes = "".join(dict.fromkeys(axes))
    order = (axes + "".join(axis for axis in _ORDERS[0] if axis not in axes))[:3]
    curves = euler_curves(motion.rotations[:, joint], order, least=len(axes) % 3)
    if abs(curves[:, len(axes) :]).max(initial=0) > _UNROTATED:
        names += [f"{axis}rotation" for axis in order[len(axes) :]]

    tracks = {"position": motion.translations[:, joint]}
    tracks["scale"] = np.ones_like(curves) if motion.scales is None else motion.scales[:, joint]
    for kind, values in tracks.items():
        missing = [n for n, axis in enumerate("XYZ") if axis + kind not in names]
        changes = (values - motion.offsets[joint]) / size if kind == "position" else values - 1
        if abs(changes[:, missing]).max(initial=0) > _STILL:
            added = ["XYZ"[n] + kind for n in missing]
            names = added + names if kind == "position" else names + added

    angles = iter(curves.T)
    return [
        (name, next(angles) if "rotation" in name else tracks[name[1:]][:, "XYZ".index(name[0])])
        for name in names
    ]
