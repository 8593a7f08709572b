"""A body file: a mean surface, and the ways in which shape, expression and pose move it."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Ints, Numbers
from gpuquat._errors import FormatError
from gpuquat.formats.body import kinds
from gpuquat.formats.body.archive import Archive
from gpuquat.formats.source import Source
from gpuquat.reference import from_rotvec
from gpuquat.rig import Correctives, Material, Mesh, Primitive, RigData, Skeleton, Skin
from gpuquat.rig.correctives import ShapeSpace
from gpuquat.rig.influences import tidy_influences
from gpuquat.rig.normals import vertex_normals

# SMPL-X lists its expressions after this many shapes; its first, small files had ten of each.
_SHAPES, _FEW_SHAPES = 300, 10
# The suffix of each hand's arrays, as in "hands_meanl".
_HANDS = {kinds.HANDS[:15]: "l", kinds.HANDS[15:]: "r", kinds.FINGERS: ""}


@dataclass(frozen=True, eq=False)
class Template:
    kind: kinds.Kind
    parents: Ints  # (J,)
    positions: Floats  # (V, 3)
    faces: Ints  # (n, 3)
    influences: Ints  # (V, K)
    weights: Floats  # (V, K)
    regressor: Floats  # (J, V): each joint as a sum of vertices
    shapes: Numbers  # (V, 3, S)
    expressions: NDArray[np.float32]  # (E, V, 3)
    correctives: NDArray[np.float32]  # (9 (J - 1), V, 3)
    hands: dict[str, Numbers]  # the mean poses and principal components that the file has

    def hand(self, joints: tuple[str, ...], what: Literal["mean", "components"]) -> Floats:
        if (key := f"hands_{what}{_HANDS[joints]}") not in self.hands:
            use = "flat_hand_mean=False" if what == "mean" else "a hand pose of under 45 numbers"
            raise FormatError(f"{use} needs '{key}', which this {self.kind.name} file lacks")
        return self.hands[key].astype(np.float64)

    def rig(self, betas: Floats, expression: Floats, *, flat_hand_mean: bool = True) -> RigData:
        """The body of one shape. Coefficients that are left out are zero."""
        positions = (
            self.positions
            + self.shapes[..., : len(betas)] @ betas
            + np.tensordot(expression, self.expressions[: len(expression)], 1)
        )
        centres = self.regressor @ positions
        bones = centres - np.vstack([centres, np.zeros(3)])[self.parents]
        inverse_binds = np.tile(np.eye(4), (len(centres), 1, 1))
        inverse_binds[:, :3, 3] = -centres
        morphs = self.expressions
        primitive = Primitive(
            positions.astype(np.float32),
            self.faces,
            Material(),
            vertex_normals(positions, self.faces).astype(np.float32),
            joints=self.influences,
            weights=self.weights.astype(np.float32),
            morph_positions=morphs if len(morphs) else None,
        )
        joints = np.arange(len(centres))
        mesh = Mesh(self.kind.name, (primitive,), Skin(joints, inverse_binds), range(len(morphs)))
        skeleton = Skeleton.of_bones(self.kind.joints, self.parents, bones)
        vectors = np.zeros((len(joints), 3))
        for hand in () if flat_hand_mean else _HANDS:
            if hand[0] in skeleton.names:
                first = skeleton.names.index(hand[0])
                vectors[first : first + len(hand)] = self.hand(hand, "mean").reshape(-1, 3)
        shapes = ShapeSpace(betas, self.shapes, self.regressor)
        return RigData(
            dataclasses.replace(skeleton, rotations=from_rotvec(vectors)),
            (mesh,),
            up=(0.0, 1.0, 0.0),
            correctives=Correctives(joints[1:], self.correctives, self.regressor @ morphs, shapes),
        )


def read_template(source: Source) -> Template:
    archive, budget = Archive.of_file(source), source.budget
    if "v_template" not in archive:
        raise FormatError(_what_else(archive))
    positions = archive.numbers("v_template", "V", 3).astype(np.float64)
    count = len(positions)
    if not count:
        raise FormatError("'v_template' has no vertices")
    budget.spend("vertices", count, "'v_template'")
    budget.spend("primitives", 1, "the body")
    parents = _parents(archive)
    budget.spend("joints", len(parents), "'kintree_table'")
    kind = kinds.KINDS[len(parents)]

    faces = archive.numbers("f", "n", 3)
    if (stray := (faces < 0) | (faces >= count) | (faces % 1 != 0)).any():
        raise FormatError(f"'f' uses vertex {faces[stray][0]}, but there are {count} vertices")
    dense = archive.numbers("weights", count, len(parents)).astype(np.float64)
    influences, weights, unbound = tidy_influences(np.indices(dense.shape)[1], dense, len(parents))
    budget.check("influences", weights.shape[1], "'weights'")
    if not np.isfinite(weights).all():
        raise FormatError("the 'weights' of a vertex add up to zero")
    if unbound:
        source.warn(f"{unbound} vertices have no weight, and are bound to the root")

    shapes, expressions = archive.numbers("shapedirs", count, 3, "S"), 0
    if kind is kinds.SMPL_X:
        total = shapes.shape[2]
        expressions = _FEW_SHAPES if total == 2 * _FEW_SHAPES else max(total - _SHAPES, 0)
        budget.check("objects", expressions, "'shapedirs'")
    shapes, expression_shapes = np.split(shapes, [shapes.shape[2] - expressions], axis=2)
    correctives = archive.numbers("posedirs", count, 3, 9 * (len(parents) - 1))
    budget.spend("memory_bytes", 4 * (correctives.size + expression_shapes.size), "'posedirs'")
    regressor = archive.numbers("J_regressor", len(parents), count).astype(np.float64)
    return Template(
        kind,
        parents,
        positions,
        faces.astype(np.int32),
        influences,
        weights,
        regressor,
        shapes,
        _targets(expression_shapes),
        _targets(correctives),
        {
            key: archive.numbers(key, *shape)
            for side in _HANDS.values()
            for what, shape in (("mean", (45,)), ("components", (45, 45)))
            if (key := f"hands_{what}{side}") in archive and archive.read(key) is not None
        },
    )


def _what_else(archive: Archive) -> str:
    if archive.first("poses", "body_pose", "pose_body"):
        return (
            "this is a motion, which needs a body: load_body('body.npz', motion=FILE), or "
            "'body.npz --motion FILE' on the command line"
        )
    if "format_version" in archive:
        return "this holds baked frames, not a model: open it with numpy.load"
    return f"this .npz is no SMPL body, which has 'v_template'; it has {archive}"


def _parents(archive: Archive) -> Ints:
    table = archive.numbers("kintree_table", 2, "J")
    if table.shape[1] not in kinds.KINDS:
        counts = ", ".join(f"{count} for {kind.name}" for count, kind in kinds.KINDS.items())
        raise FormatError(f"it has {table.shape[1]} joints, where a body has {counts}")
    # The root's parent is -1, which most files hold as an unsigned number.
    parents, joints = table[0, 1:], np.arange(1, table.shape[1])
    if (stray := (parents < 0) | (parents >= joints) | (parents % 1 != 0)).any():
        raise FormatError(
            f"'kintree_table' gives joint {joints[stray][0]} the parent {parents[stray][0]}, "
            "which is not a joint before it"
        )
    return np.append(-1, parents.astype(np.int64))


def _targets(directions: Numbers) -> NDArray[np.float32]:
    """From (V, 3, T) to (T, V, 3), a few vertices at a time so as to stay in the cache."""
    targets = np.empty((directions.shape[2], len(directions), 3), np.float32)
    for first in range(0, len(directions), step := 64):
        targets[:, first : first + step] = directions[first : first + step].transpose(2, 0, 1)
    return targets
