"""A model's arrays as tensors of one type on one device. Each is made when it is first needed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from gpuquat._arrays import Ints
from gpuquat.rig import Model, rig_of

T = TypeVar("T")

# A dense product is the faster one, until the matrix of weights has more entries than this.
_MOST_DENSE = 2**24


def _constant(make: Callable[[Constants], T]) -> cached_property[T]:
    """A tensor that was first made in inference mode could not be used for gradients later."""
    return cached_property(torch.inference_mode(False)(make))


class Constants:
    """Deltas are matrices with one column for each morph target, beta or pose corrective."""

    def __init__(self, model: Model, device: torch.device, dtype: torch.dtype) -> None:
        self.model, self.rig = model, rig_of(model)
        self._device, self._dtype = device, dtype

    def tensor(self, values: ArrayLike) -> Tensor:
        return torch.tensor(np.ascontiguousarray(values), dtype=self._dtype, device=self._device)

    def _indices(self, values: ArrayLike) -> Tensor:
        return torch.tensor(np.asarray(values, np.int64), device=self._device)

    @_constant
    def rest(self) -> dict[str, Tensor]:
        """By the names of `Model` and its rest pose."""
        pose, names = self.model.rest_pose, ("translations", "scales", "morph_weights")
        return {name: self.tensor(getattr(pose, name)) for name in names} | {
            name: self.tensor(getattr(self.model, name))
            for name in ("joint_offsets", "inverse_binds", "positions", "dqs_weights")
        }

    @_constant
    def levels(self) -> tuple[list[tuple[Tensor, Tensor]], Tensor]:
        """Each depth's joints, and their parents' indices in the depth above; then each joint's
        index once the depths are put end to end.
        """
        depths, parents = self.rig.skeleton.depths, self.rig.skeleton.parents
        levels = [np.flatnonzero(depths == depth) for depth in range(depths.max() + 1)]
        return [
            (self._indices(level), self._indices(np.searchsorted(above, parents[level])))
            for above, level in zip([levels[0], *levels], levels, strict=False)
        ], self._indices(np.argsort(np.concatenate(levels)))

    @_constant
    def parents(self) -> Tensor:
        return self._indices(self.model.joint_parents)

    @_constant
    def palette_joints(self) -> Tensor:
        return self._indices(self.model.palette_joints)

    @_constant
    def weights(self) -> Tensor:
        """(V, P)"""
        return self._weight_matrix(self.model.influences, len(self.model.palette_joints))

    @_constant
    def paired_weights(self) -> tuple[Tensor, Tensor]:
        """The pairs (2, Q) of an influence and its vertex's heaviest, and their weights (V, Q).

        A dual quaternion's sign depends only on this pair, so one matrix product still blends them.
        """
        influences = self.model.influences
        both = np.stack(np.broadcast_arrays(influences, influences[:, :1])).reshape(2, -1)
        pairs, columns = np.unique(both, axis=1, return_inverse=True)
        weights = self._weight_matrix(columns.reshape(influences.shape), pairs.shape[1])
        return self._indices(pairs), weights

    def _weight_matrix(self, columns: Ints, count: int) -> Tensor:
        rows = np.indices(columns.shape)[0]
        if len(columns) * count <= _MOST_DENSE:
            dense = np.zeros((len(columns), count))
            np.add.at(dense, (rows, columns), self.model.weights)
            return self.tensor(dense)
        entries = self._indices([rows.ravel(), columns.ravel()])
        values, size = self.tensor(self.model.weights.ravel()), (len(columns), count)
        return torch.sparse_coo_tensor(entries, values, size, check_invariants=True).coalesce()

    @_constant
    def morph_deltas(self) -> tuple[Tensor, Tensor | None]:
        """Of the vertices (3 V, M), and of the joints (3 J, M) if the morphs move them."""
        correctives = self.rig.correctives
        joints = self._columns(correctives.joint_shifts) if correctives else None
        return self._columns(self.model.morph_targets), joints

    @_constant
    def shape_deltas(self) -> tuple[Tensor, Tensor, Tensor]:
        """Of the vertices (3 V, S) and the joints (3 J, S); then the model's own betas."""
        if not (shapes := self.rig.correctives and self.rig.correctives.shapes):
            raise ValueError("betas are for a body that load_body gave, and this model is not one")
        vertices = shapes.scale * shapes.directions.astype(np.float64)
        joints, own = np.tensordot(shapes.regressor, vertices, 1), shapes.betas
        return (
            self.tensor(vertices).flatten(0, 1),
            self.tensor(joints).flatten(0, 1),
            self.tensor(own),
        )

    @_constant
    def corrective_deltas(self) -> tuple[Tensor, Tensor] | None:
        """The joints that drive the pose correctives (C,), and the vertices' deltas (3 V, 9 C)."""
        if (correctives := self.rig.correctives) is None:
            return None
        return self._indices(correctives.joints), self._columns(correctives.displacements)

    def _columns(self, deltas: ArrayLike) -> Tensor:
        return self.tensor(deltas).flatten(1).T
