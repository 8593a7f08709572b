"""A body file: a mean surface, and the ways in which shape, expression and pose move it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Ints, Numbers
from gpuquat._errors import FormatError
from gpuquat._vectors import unit
from gpuquat.formats.body import kinds
from gpuquat.formats.body.archive import Archive
from gpuquat.formats.source import Source
from gpuquat.rig import Correctives, Material, Mesh, Primitive, Rig, Skeleton, Skin
from gpuquat.rig.influences import tidy_influences

# SMPL-X lists its expressions after this many shapes; its first, small files had ten of each.
_SHAPES, _FEW_SHAPES = 300, 10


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
    expressions: Numbers  # (V, 3, E)
    correctives: Numbers  # (V, 3, 9 (J - 1))

    def rig(self, betas: Floats, expression: Floats) -> Rig:
        """The body of one shape. Coefficients that are left out are zero."""
        positions = (
            self.positions
            + self.shapes[..., : len(betas)] @ betas
            + self.expressions[..., : len(expression)] @ expression
        )
        places = self.regressor @ positions
        bones = places - np.vstack([places, np.zeros(3)])[self.parents]
        inverse_binds = np.tile(np.eye(4), (len(places), 1, 1))
        inverse_binds[:, :3, 3] = -places
        morphs = _targets(self.expressions)
        primitive = Primitive(
            positions.astype(np.float32),
            self.faces,
            Material(),
            _smooth_normals(positions, self.faces).astype(np.float32),
            joints=self.influences,
            weights=self.weights.astype(np.float32),
            morph_positions=morphs if len(morphs) else None,
        )
        joints = np.arange(len(places))
        mesh = Mesh(self.kind.name, (primitive,), Skin(joints, inverse_binds), range(len(morphs)))
        return Rig(
            Skeleton.of_bones(self.kind.joints, self.parents, bones),
            (mesh,),
            up=(0.0, 1.0, 0.0),
            correctives=Correctives(
                joints[1:], _targets(self.correctives), self.regressor @ morphs
            ),
        )


def read_template(source: Source) -> Template:
    archive, budget = Archive(source), source.budget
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
    shapes, moves = np.split(shapes, [shapes.shape[2] - expressions], axis=2)
    correctives = archive.numbers("posedirs", count, 3, 9 * (len(parents) - 1))
    budget.spend("memory_bytes", 4 * (correctives.size + moves.size), "'posedirs'")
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
        moves,
        correctives,
    )


def _what_else(archive: Archive) -> str:
    if "poses" in archive:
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
        raise FormatError(f"it has {table.shape[1]} joints, where a body has {kinds.listed(1)}")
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


def _smooth_normals(positions: Floats, faces: Ints) -> Floats:
    """A mesh without normals would be drawn in facets."""
    a, b, c = positions[faces.T]
    around = np.zeros_like(positions)
    np.add.at(around, faces, np.cross(b - a, c - a)[:, None])
    return unit(around, (0.0, 1.0, 0.0))
