"""USD's stacks of transform operations, and its matrices, as nodes and their tracks."""

import math
from typing import Any, NamedTuple

import numpy as np
from pxr import UsdGeom

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat._vectors import IDENTITY, handedness, nearest_rotation
from gpuquat.formats.fbx_usd.builder import SceneBuilder
from gpuquat.formats.fbx_usd.scene import Path, Role, SceneNode, SceneTrack
from gpuquat.reference import conjugate, from_matrix

PATHS: tuple[Path, ...] = ("translation", "rotation", "scale")
# Matrices that were once float32 have this much shear from rounding alone.
_NOISE = 1e-5
# Operations that linear keys cannot follow get at least this many keys a second.
_MIN_RATE = 90
_PLAIN_OPS = (UsdGeom.XformOp.TypeTranslate, UsdGeom.XformOp.TypeOrient, UsdGeom.XformOp.TypeScale)

Parts = tuple[Floats, Floats, Floats]


class Timeline(NamedTuple):
    """In time codes, of which a second has `rate`. A stage with no range has `start` at `end`."""

    start: float
    end: float
    rate: float


def matrices(values: Any, where: str) -> Floats:
    """USD's act on row vectors."""
    result = np.array(values, np.float64).reshape(-1, 4, 4).mT.copy()
    if not np.isfinite(result).all():
        raise FormatError(f"{where} has a matrix that is not finite")
    result[:, 3] = 0, 0, 0, 1
    return result


def factor(transforms: Floats) -> list[Parts]:
    """One node's parts for matrices (K, 4, 4); or if any shears, those of a chain of three.

    The first of those translates and rotates. The other two scale along rotated axes.
    """
    mirrors = np.ones((len(transforms), 3))
    mirrors[handedness(transforms[:, :3, :3]) < 0, 0] = -1
    linear = transforms[:, :3, :3] * mirrors[:, None]
    orientations = nearest_rotation(linear)
    stretches = orientations.mT @ linear
    scales = np.diagonal(stretches, axis1=1, axis2=2)
    shear = abs(stretches - scales[:, None] * np.eye(3)).max(axis=(1, 2))
    translations, rotations = transforms[:, :3, 3], from_matrix(orientations)
    if (shear <= _NOISE * scales.max(axis=1)).all():
        return [(translations, rotations, scales * mirrors)]
    sizes, axes = np.linalg.eigh(stretches)
    stretch_axes, zeros = from_matrix(axes * np.linalg.det(axes)[:, None, None]), 0 * translations
    return [
        (translations, rotations, zeros + 1),
        (zeros, stretch_axes, sizes),
        (zeros, conjugate(stretch_axes), mirrors),
    ]


def add_chain(
    builder: SceneBuilder, name: str, parent: int, role: Role, chain: list[Parts], key: int = 0
) -> range:
    """Nodes that rest at one key of what `factor` gave. Children belong under the last."""
    for link, parts in enumerate(chain):
        rest = (tuple(part[key].tolist()) for part in parts)
        own: tuple[str, int, Role] = (f"{name} shear", parent, "helper")
        parent = builder.add_node(SceneNode(*(own if link else (name, parent, role)), *rest))
    return range(parent + 1 - len(chain), parent + 1)


def add_xform(
    builder: SceneBuilder,
    xform: Any,
    name: str,
    parent: int,
    timeline: Timeline,
    tracks: list[SceneTrack],
) -> int:
    ops, where = xform.GetOrderedXformOps(), str(xform.GetPath())
    if not ops:
        return builder.add_node(SceneNode(name, parent, "plain"))
    codes = np.array(xform.GetTimeSamples() or [timeline.start])
    knots = [t for op in ops if op.GetAttr().HasSpline() for t in _knots(op.GetAttr())]
    kinds = [None if op.IsInverseOp() else op.GetOpType() for op in ops]
    is_plain = kinds == [kind for kind in _PLAIN_OPS if kind in kinds] and not knots
    if not is_plain:
        codes = _filled(builder, np.union1d(codes, knots), timeline, bool(knots), where)
    builder.spend("memory_bytes", 512 * len(codes), where)
    if is_plain:  # These keep their rotation at a scale of zero, and the sign of each scale.
        chain = [_plain_parts(dict(zip(kinds, ops, strict=True)), codes)]
    else:
        chain = factor(matrices([xform.GetLocalTransformation(c) for c in codes.tolist()], where))
    nodes = add_chain(builder, name, parent, "plain", chain, abs(codes - timeline.start).argmin())
    if len(codes) > 1:
        tracks += (
            SceneTrack(node, path, codes / timeline.rate, part)
            for node, parts in zip(nodes, chain, strict=True)
            for path, part in zip(PATHS, parts, strict=True)
        )
    return nodes[-1]


def _knots(attribute: Any) -> list[float]:
    return list(attribute.GetSpline().GetKnots().keys())


def _plain_parts(ops: dict[Any, Any], codes: Floats) -> Parts:
    def values(kind: Any, default: tuple[float, ...]) -> Floats:
        found = [ops[kind].Get(code) if kind in ops else None for code in codes.tolist()]
        if kind == UsdGeom.XformOp.TypeOrient:
            found = [None if q is None else (*q.imaginary, q.real) for q in found]
        return np.array([default if value is None else tuple(value) for value in found], float)

    translate, orient, scale = _PLAIN_OPS
    return values(translate, (0, 0, 0)), values(orient, IDENTITY), values(scale, (1, 1, 1))


def _filled(
    builder: SceneBuilder, codes: Floats, timeline: Timeline, is_spline: bool, where: str
) -> Floats:
    """More times in the gaps: USD interpolates each angle by itself, even past 360 degrees."""
    start, end, rate = timeline
    if end > start:
        codes = np.union1d(codes, [start, end]) if is_spline else codes
    else:
        start, end = codes[0], codes[-1]
    start, end = max(start, codes[0]), min(end, codes[-1])
    step = 1 / math.ceil(_MIN_RATE / rate) * max(rate // _MIN_RATE, 1)
    builder.source.budget.check("memory_bytes", int(32 * max(end - start, 0) / step), where)
    grid = np.arange(math.floor(start / step), math.ceil(end / step) + 1) * step
    grid = grid[(grid > codes[0]) & (grid < codes[-1])]
    after = np.searchsorted(codes, grid)
    before, next_ = grid - codes[after - 1], codes[after] - grid
    # Keys a frame apart are samples of a motion, and slerp joins them better than angles do.
    is_gap = is_spline | (before + next_ > 1.01 * max(min(1, rate / 20), step))
    return np.union1d(codes, grid[is_gap & (np.minimum(before, next_) > step / 4)])
