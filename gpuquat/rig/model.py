"""A character or a scene, as plain data."""

import dataclasses
import difflib
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat.rig.clip import Clip
from gpuquat.rig.frozen import Frozen
from gpuquat.rig.mesh import Singles
from gpuquat.rig.rig import Rig

# An error lists every name there is, unless there are more than this.
_MOST_LISTED = 60


@dataclass(frozen=True, eq=False, repr=False)
class Model(Frozen):
    """Joints, meshes and clips, in arrays that cannot be changed. `load` makes one.

    Vertices are in the file's order: mesh nodes by index, then primitives. The joints are the
    file's skin joints and whatever else moves or carries a mesh, parents first.
    """

    _rig: Rig
    clips: tuple[Clip, ...]
    morph_names: tuple[str, ...] = ()
    morph_weights: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def joint_names(self) -> tuple[str, ...]:
        """Distinct names: a repeat in the file gets a number, as in "Head_2"."""
        return self._rig.skeleton.names

    @property
    def joint_parents(self) -> Ints:
        """(J,), with -1 for a root."""
        return self._rig.skeleton.parents

    @property
    def faces(self) -> Ints:
        """(n, 3) vertex indices of all triangles."""
        return self._rig.surface.faces

    @property
    def positions(self) -> Singles:
        """(V, 3), before morphs and skinning."""
        return self._rig.surface.positions

    @property
    def normals(self) -> Singles:
        """(V, 3), before morphs and skinning; made from the faces where the file has none."""
        return self._rig.surface.normals

    @property
    def colors(self) -> Singles:
        """(V, 4) linear RGBA: the material's base colour times the vertex colour."""
        return self._rig.surface.colors

    @property
    def influences(self) -> Ints:
        """(V, K) indices into `Animator.palette`, the heaviest first."""
        return self._rig.surface.influences

    @property
    def weights(self) -> Singles:
        """(V, K), summing to 1."""
        return self._rig.surface.weights

    def clip_index(self, clip: str | int) -> int:
        """The place in `clips` of a name or an index; `ValueError` lists the clips there are."""
        return _find("clip", clip, [clip.name for clip in self.clips])

    def joint_index(self, joint: str | int) -> int:
        """The place in `joint_names` of a name or an index."""
        return _find("joint", joint, self.joint_names)

    def mask(self, *joints: str | int, subtree: bool = True) -> Floats:
        """A `Layer` mask (J,): 1 on `joints` and, with `subtree`, on all under them; else 0."""
        indices = [self.joint_index(joint) for joint in joints]
        chosen = (
            self._rig.skeleton.subtrees(indices)
            if subtree
            else np.isin(range(len(self._rig.skeleton)), indices)
        )
        return chosen.astype(np.float64)

    def __repr__(self) -> str:
        vertices = sum(len(p.positions) for mesh in self._rig.meshes for p in mesh.primitives)
        joints = len(self.joint_names)
        return f"<Model: {vertices} vertices, {joints} joints, {len(self.clips)} clips>"


def rig_of(model: Model) -> Rig:
    """The package's way in. `Model` has no public name for it, as the layout is no promise."""
    return model._rig  # noqa: SLF001


def with_rig(model: Model, rig: Rig) -> Model:
    return dataclasses.replace(model, _rig=rig)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be a gpuquat.Model, as load() gives, got {type(model).__name__}"
        )


def _find(kind: str, key: object, names: Sequence[str]) -> int:
    if isinstance(key, bool) or not isinstance(key, str | numbers.Integral):
        raise TypeError(f"a {kind} is a name or an index, got {type(key).__name__}")
    if isinstance(key, str):
        if key in names:
            return names.index(key)
    elif 0 <= int(key) < len(names):
        return int(key)
    wanted = (
        f"there is no {kind} {str(key)!r}" if isinstance(key, str) else f"there is no {kind} {key}"
    )
    if not names:
        raise ValueError(f"{wanted}: the model has no {kind}s")
    if len(names) <= _MOST_LISTED:
        listed = ", ".join(f"{index} {name!r}" for index, name in enumerate(names))
        raise ValueError(f"{wanted}; the {kind}s are {listed}")
    nearest = ", ".join(map(repr, difflib.get_close_matches(str(key), names, n=8, cutoff=0)))
    raise ValueError(f"{wanted} among {len(names)}; the nearest names are {nearest}")
