"""Geometry, as the file divides it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Ints
from gpuquat.rig.frozen import Frozen
from gpuquat.rig.material import Material

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Primitive(Frozen):
    """Vertices that share a material."""

    positions: Singles  # (V, 3)
    indices: Ints  # (n, 3) triangles, (n, 2) lines or (n, 1) points
    material: Material
    normals: Singles | None = None  # (V, 3)
    texcoords: Singles | None = None  # (V, 2)
    colors: Singles | None = None  # (V, 4), linear
    # Both None on a rigid mesh. Otherwise as `tidy_influences` leaves them.
    joints: Ints | None = None  # (V, K), into the skin
    weights: Singles | None = None  # (V, K)
    morph_positions: Singles | None = None  # (T, V, 3), displacements
    morph_normals: Singles | None = None  # (T, V, 3)
    tangents: Singles | None = None  # (V, 4), the file's own, as in glTF
    morph_tangents: Singles | None = None  # (T, V, 3)
    # (V,): 0 for linear blend, 1 for dual quaternions, or a mix. None is linear blend.
    dqs_weights: Singles | None = None
    second_texcoords: Singles | None = None  # (V, 2), for textures whose `texcoord` is 1

    @property
    def triangles(self) -> Ints:
        """(n, 3); empty for lines and points."""
        return self.indices if self.indices.shape[1] == 3 else np.empty((0, 3), np.int64)


@dataclass(frozen=True, eq=False)
class Skin(Frozen):
    """What binds vertices to joints. A rigid mesh has a skin of one joint."""

    joints: Ints  # (P,), into the skeleton
    inverse_binds: Floats  # (P, 4, 4)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Primitives at one place in the scene; all rigid, or all skinned."""

    name: str
    primitives: tuple[Primitive, ...]
    skin: Skin
    morphs: range = range(0)  # Which of the model's morph weights drive the targets.
    # A skinned mesh's own node does not move it, but if it mirrors, glTF reverses the winding.
    node_mirrors: bool = False

    @property
    def is_rigid(self) -> bool:
        return self.primitives[0].joints is None

    @cached_property
    def is_inside_out(self) -> bool:
        """Whether an exporter has baked the mirror into the vertices, and left the winding."""
        if not self.node_mirrors:
            return False
        triangles = [p.positions[p.triangles] for p in self.primitives]
        corners = np.concatenate(triangles, dtype=np.float64)
        return bool(len(corners) and np.linalg.det(corners - corners.mean(axis=(0, 1))).sum() < 0)
