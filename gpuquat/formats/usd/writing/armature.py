"""A rig's skeleton and skins, rearranged into what UsdSkel can hold."""

from typing import NamedTuple

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._vectors import IDENTITY, nearest_rotation, transform
from gpuquat.kinematics.spaces import shortest_arc
from gpuquat.kinematics.up_axis import UP
from gpuquat.reference import compose, from_matrix, multiply
from gpuquat.rig import Mesh, RigData

# Matrices that agree this well, for their size, differ only by float32's rounding.
_ROUNDING = 3e-6
# Scales are written as half floats, which keep their precision well inside this range.
_HALF_RANGE = 1e-2, 1e2
# A scale this even is uniform but for noise, and its rounding is not worth an extra joint.
_EVEN = 1e-3
# A matrix with a larger condition number counts as singular.
_MAX_CONDITION = 1e9


class MeshBinding(NamedTuple):
    joints: Ints  # for each joint of the mesh's skin, one of the armature's
    bind_matrix: Floats  # USD's geomBindTransform


class Armature:
    """The lists have an item for each USD joint; `usd_joints` maps the model's joints to them.

    An animation has only translations, rotations and half-float scales. So an offset goes into its
    joint's keys, or where it would shear them, becomes a fixed joint; and the residual of rounding
    a joint's scale is applied to its children and its skins.
    """

    def __init__(self, rig: RigData, up: Floats) -> None:
        to_y_up = compose((0, 0, 0), shortest_arc(up, UP), (1, 1, 1))
        self.names: list[str] = []
        self.parents: list[int] = []
        self.rests: list[Floats] = []
        self.usd_joints: list[int] = []
        self._worlds: list[Floats] = []
        self._binds: dict[int, Floats] = {}
        skeleton, count = rig.skeleton, len(rig.skeleton)
        self._offsets, self._residuals = np.tile(np.eye(4), (2, count, 1, 1))
        self._rotations, self._factors = np.tile(IDENTITY, (count, 1)), np.ones((count, 3))
        for joint, (name, above) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
            parent = self.usd_joints[above] if above >= 0 else -1
            offset = (self._residuals[above] if above >= 0 else to_y_up) @ skeleton.offsets[joint]
            linear = offset[:3, :3]
            if above >= 0 and np.ptp(sizes := abs(skeleton.scales[above])) < _EVEN * sizes.max():
                linear = (
                    np.cbrt(np.linalg.det(self._residuals[above])) * skeleton.offsets[joint, :3, :3]
                )
            size = np.cbrt(np.linalg.det(linear))
            rotation = nearest_rotation(linear * np.sign(size))
            if not size or not _agree(size * rotation, linear):
                parent = self._add(f"{name} offset", parent, offset)
                offset, size, rotation = np.eye(4), 1, np.eye(3)
            scale = size * skeleton.scales[joint]
            half = (np.sign(scale) * abs(scale).clip(*_HALF_RANGE)).astype(np.float16)
            residual = np.divide(scale, half, out=np.ones(3), where=half != 0)
            self._offsets[joint], self._rotations[joint] = offset, from_matrix(rotation)
            self._factors[joint], self._residuals[joint] = size / residual, np.diag([*residual, 1])
            rest = compose(
                self.convert("translation", skeleton.translations[joint], joint),
                self.convert("rotation", skeleton.rotations[joint], joint),
                self.convert("scale", skeleton.scales[joint], joint),
            )
            self.usd_joints.append(self._add(name, parent, rest))

    def convert(self, path: str, values: Floats, joint: int | slice = slice(None)) -> Floats:
        """From the model's values (..., J, width), or those of one joint, to USD's."""
        if path == "translation":
            offsets = self._offsets[joint]
            return np.asarray(
                (offsets[..., :3, :3] @ values[..., None])[..., 0] + offsets[..., :3, 3]
            )
        if path == "rotation":
            return multiply(self._rotations[joint], values)
        return np.asarray(values * self._factors[joint])

    def bind(self, mesh: Mesh) -> MeshBinding:
        """USD binds each joint once, for all meshes. A skin that disagrees gets extra joints."""
        skin = mesh.skin
        joints = np.array(self.usd_joints)[skin.joints]
        inverse_binds = self._residuals[skin.joints] @ skin.inverse_binds
        weighted = np.full(len(joints), mesh.is_rigid)
        for primitive in mesh.primitives:
            if primitive.joints is not None:
                weighted[primitive.joints] = True
        entries = np.argsort(~weighted, kind="stable").tolist()
        first = next((n for n in entries if weighted[n] and joints[n] in self._binds), entries[0])
        bind_matrix = self._bind_of(joints[first]) @ inverse_binds[first]
        if not mesh.is_rigid and not _invertible(bind_matrix):
            bind_matrix = np.eye(4)
        for entry in entries:
            joint, inverse_bind = int(joints[entry]), inverse_binds[entry]
            if joint not in self._binds and _invertible(inverse_bind) and _invertible(bind_matrix):
                self._binds[joint] = bind_matrix @ np.linalg.inv(inverse_bind)
            bound = self._binds.setdefault(joint, self._bind_of(joint))
            if weighted[entry] and not _agree(bound @ inverse_bind, bind_matrix):
                rest = inverse_bind @ np.linalg.inv(bind_matrix) @ bound
                joints[entry] = self._add(f"{self.names[joint]} rebound", joint, rest)
                self._binds[int(joints[entry])] = bound
        return MeshBinding(joints, bind_matrix)

    def tips(self, tips: Floats) -> Floats:
        """The model's End Sites, for each USD joint and in its space."""
        converted = np.zeros((len(self.names), 3))
        converted[self.usd_joints] = transform(self._residuals[:, :3, :3], tips)
        return converted

    @property
    def binds(self) -> list[Floats]:
        return [self._bind_of(joint) for joint in range(len(self.names))]

    def mirrors(self, skinning: MeshBinding, entry: int) -> bool:
        """Whether the rest pose turns inside out what follows one joint of a skin."""
        joint = int(skinning.joints[entry])
        parts = self._worlds[joint], self._bind_of(joint), skinning.bind_matrix
        return bool(np.sign(np.linalg.det(parts)).prod() < 0)

    def _bind_of(self, joint: int) -> Floats:
        if joint in self._binds:
            return self._binds[joint]
        return self._worlds[joint] if _invertible(self._worlds[joint]) else np.eye(4)

    def _add(self, name: str, parent: int, rest: Floats) -> int:
        self.names.append(name)
        self.parents.append(parent)
        self.rests.append(rest)
        self._worlds.append(self._worlds[parent] @ rest if parent >= 0 else rest)
        return len(self.names) - 1


def _agree(a: Floats, b: Floats) -> bool:
    """The linear parts are held to their own size, and translations to the whole's."""
    error, size = abs(a - b), abs(b[:3])
    return bool(
        error[:3, :3].max() <= _ROUNDING * size[:, :3].max()
        and error.max() <= _ROUNDING * size.max()
    )


def _invertible(matrix: Floats) -> bool:
    sizes = np.linalg.svd(matrix[:3, :3], compute_uv=False)
    return bool(sizes[0] < _MAX_CONDITION * sizes[2])
