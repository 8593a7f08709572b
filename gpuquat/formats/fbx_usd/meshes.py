"""From a scene's polygons to meshes that stand in the world, in metres, as they were bound."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpuquat._arrays import Floats, Ints
from gpuquat._errors import FormatError, LimitError
from gpuquat._vectors import cofactors, length
from gpuquat.formats.fbx_usd.inbetweens import InbetweenShape
from gpuquat.formats.fbx_usd.joints import LARGEST, JointAssembler
from gpuquat.formats.fbx_usd.polygons import split, triangulate
from gpuquat.formats.fbx_usd.scene import Array, SceneMesh, SceneSkin
from gpuquat.formats.limits import Budget, surface_bytes
from gpuquat.rig import Material, Mesh, Primitive, Skin
from gpuquat.rig.building import MAX_MORPH_TARGETS
from gpuquat.rig.influences import tidy_influences

# Inverting a matrix with a larger condition number would magnify float32's rounding past 1e-4.
_MAX_CONDITION = 1e3
# Inverse binds that agree to this many decimals are one skin's, reached through different meshes.
_BIND_DECIMALS = 7
# If all skinning matrices agree to within this, the rig rests in its bind pose.
_SAME_POSE = 1e-3
_TOP, _V_DOWN = np.array([[0, 1], [1, -1]], np.float32)


def completed(geometry: SceneMesh) -> SceneSkin | None:
    """The skin with only its real weights, and with the mesh's node for points that have none."""
    if (binding := geometry.binding) is None:
        return None
    where = f"the skin of {geometry.name!r}"
    _check_finite(where, binding.weights, binding.inverse_binds, binding.bind_matrix)
    real = binding.weights > 0
    points, entries = binding.points[real], binding.entries[real]
    _check_indices(where, "point", points, len(geometry.points))
    _check_indices(where, "joint", entries, len(binding.nodes))
    if not len(points):
        return None
    loose = np.flatnonzero(np.bincount(points, minlength=len(geometry.points)) == 0)
    spare = min(len(loose), 1)
    return SceneSkin(
        np.append(binding.nodes, np.full(spare, geometry.node)),
        np.vstack([binding.inverse_binds, np.eye(4)[None][:spare]]),
        binding.bind_matrix,
        np.append(points, loose),
        np.append(entries, np.full(len(loose), len(binding.nodes))),
        np.append(binding.weights[real], np.ones(len(loose))),
        binding.dqs_weights,
    )


class MeshAssembler:
    """`shape_sets` has each blend shape with the index of its first morph weight."""

    def __init__(
        self, metres: float, joints: JointAssembler, materials: Sequence[Material], budget: Budget
    ) -> None:
        self._to_metres = np.diag([metres, metres, metres, 1])
        self._joints, self._materials, self._budget = joints, materials, budget
        self._skins: dict[bytes, Skin] = {}
        self._vertex_count, self._width = 0, 1
        self.meshes: list[Mesh] = []
        self.shape_sets: list[tuple[int, InbetweenShape]] = []
        self.morph_names: list[str] = []

    def add(self, geometry: SceneMesh, binding: SceneSkin | None) -> None:
        where = f"the mesh {geometry.name!r}"
        _check_finite(where, geometry.points)
        _check_indices(where, "point", geometry.corners, len(geometry.points))
        bind_matrix, skin = self._bind(geometry, binding)
        _check_finite(where, skin.inverse_binds)
        linear = bind_matrix[:3, :3]
        mirrors = np.linalg.det(linear) < 0
        normal_matrix = cofactors(linear).T * (-1 if mirrors else 1)
        positions = (geometry.points @ linear.T + bind_matrix[:3, 3]).astype(np.float32)
        influences = binding and self._influences(binding, len(positions), where)
        dqs_weights = binding.dqs_weights if binding else None
        first = len(self.morph_names)
        position_deltas, normal_deltas = self._morphs(geometry, where)
        position_deltas = position_deltas @ linear.T.astype(np.float32)
        _check_finite(where, positions, position_deltas)

        primitives = []
        for material, indices, points, (normals, colors, *sets) in _primitives(geometry):
            texcoords = [None if uv is None else _TOP + uv * _V_DOWN for uv in sets]
            self._charge(
                len(points), indices.nbytes + 36 * len(position_deltas) * len(points), where
            )
            morph_normals = None
            if normals is not None:
                sizes = length(normals := normals @ normal_matrix)
                sizes[sizes == 0] = 1
                normals = (normals / sizes).astype(np.float32)
                if normal_deltas is not None:
                    morph_normals = np.nan_to_num(
                        (normal_deltas[:, points] @ normal_matrix / sizes).astype("f4")
                    )
            primitive = Primitive(
                positions=positions[points],
                indices=indices[:, ::-1].copy() if mirrors else indices,
                material=self._materials[material],
                normals=normals,
                texcoords=texcoords[0],
                second_texcoords=texcoords[1],
                colors=colors,
                joints=influences[0][points] if influences else None,
                weights=influences[1][points] if influences else None,
                morph_positions=position_deltas.take(points, axis=1)
                if len(position_deltas)
                else None,
                morph_normals=morph_normals,
                dqs_weights=None if dqs_weights is None else dqs_weights[points],
            )
            primitives.append(primitive)
        morphs = range(first, len(self.morph_names))
        self.meshes.append(Mesh(geometry.name, tuple(primitives), skin, morphs))

    def _bind(self, geometry: SceneMesh, binding: SceneSkin | None) -> tuple[Floats, Skin]:
        """The matrix that is baked into the points, and the skin that takes them from there."""
        if binding is None:
            bind_matrix = self._joints.world[geometry.node]
            nodes, inverse_binds = np.array([geometry.node]), np.eye(4)[None]
        else:
            bind_matrix = self._to_metres @ binding.bind_matrix
            nodes, inverse_binds = binding.nodes, binding.inverse_binds
            # A rig that rests as it was bound may have been moved since, as a whole.
            palette = (self._joints.world[nodes] @ inverse_binds)[np.unique(binding.entries)]
            if (
                np.ptp(palette[:, :3, :3], axis=0).max()
                < _SAME_POSE * abs(palette[0, :3, :3]).max()
            ):
                bind_matrix = palette[0]
        sizes = np.linalg.svd(bind_matrix[:3, :3], compute_uv=False)
        if not sizes[0] < _MAX_CONDITION * sizes[2]:
            bind_matrix = self._to_metres
        skin = self._joints.skin(nodes, inverse_binds @ np.linalg.inv(bind_matrix))
        key = skin.joints.tobytes() + (skin.inverse_binds.round(_BIND_DECIMALS) + 0.0).tobytes()
        self._budget.spend("memory_bytes", 256 * len(nodes), f"the skin of {geometry.name!r}")
        return bind_matrix, self._skins.setdefault(key, skin)

    def _influences(self, binding: SceneSkin, count: int, where: str) -> tuple[Ints, Array]:
        counts = np.bincount(binding.points, minlength=count)
        width = int(counts.max())
        self._budget.check("influences", width, where)
        self._budget.spend("memory_bytes", 24 * width * count, where)
        self._width = max(self._width, width)
        order = np.argsort(binding.points, kind="stable")
        listed = np.arange(width) < counts[:, None]
        joints, weights = np.zeros(listed.shape, np.int32), np.zeros(listed.shape)
        joints[listed], weights[listed] = binding.entries[order], binding.weights[order]
        tidied, scaled, _ = tidy_influences(joints, weights, len(binding.nodes))
        return tidied, scaled.astype(np.float32)

    def _morphs(self, geometry: SceneMesh, where: str) -> tuple[Array, Array | None]:
        count, first = len(geometry.points), len(self.morph_names)
        shape_sets = [
            shape_set for shape_set in map(InbetweenShape, geometry.shapes) if shape_set.names
        ]
        for shape_set in shape_sets:
            self.shape_sets.append((len(self.morph_names), shape_set))
            self.morph_names += shape_set.names
        if (total := len(self.morph_names) - first) > MAX_MORPH_TARGETS:
            raise LimitError(
                f"{where} has {total:,} morph targets; the most is {MAX_MORPH_TARGETS:,}"
            )
        self._budget.spend("objects", total, where)
        self._budget.check("memory_bytes", 36 * total * count, where)
        targets = [target for shape_set in shape_sets for target in shape_set.shape.targets]
        for target in targets:
            _check_indices(f"a blend shape of {where}", "point", target.points, count)

        def stacked(field: str) -> Array:
            none = np.zeros((0, count, 3), np.float32)
            return np.vstack([none, *(shape_set.targets(count, field) for shape_set in shape_sets)])

        has_normals = any(
            target.normal_deltas is not None and target.normal_deltas.any() for target in targets
        )
        return stacked("position_deltas"), stacked("normal_deltas") if has_normals else None

    def _charge(self, vertices: int, size: int, where: str) -> None:
        self._budget.spend("primitives", 1, where)
        self._budget.spend("vertices", vertices, where)
        self._budget.spend("memory_bytes", size, where)
        self._vertex_count += vertices

    def charge_surface(self) -> None:
        size = surface_bytes(self._vertex_count, self._width)
        self._budget.spend("memory_bytes", size, "the scene")


def _primitives(geometry: SceneMesh) -> Iterator[tuple[int, Ints, Ints, list[Array | None]]]:
    """Each primitive's material and indices, and its vertices' points and attributes.

    Faces of two corners are lines, and of one, dots. Points on no face go with the first piece.
    """
    counts, corners = geometry.counts, geometry.corners
    triangles, faces = triangulate(geometry.points[corners], counts)
    starts = np.cumsum(counts) - counts
    kinds = [(triangles, geometry.face_materials[faces])]
    kinds += [
        (starts[counts == n, None] + np.arange(n), geometry.face_materials[counts == n])
        for n in (2, 1)
    ]
    given = (geometry.normals, geometry.colors, geometry.texcoords, geometry.second_texcoords)
    loose = np.flatnonzero(np.bincount(corners, minlength=len(geometry.points)) == 0)
    for shapes, face_materials in kinds:
        order = np.argsort(face_materials, kind="stable")
        present, firsts = np.unique(face_materials[order], return_index=True)
        for material, chosen in zip(present, np.split(shapes[order], firsts[1:]), strict=False):
            used, indices = np.unique(chosen, return_inverse=True)
            points, padding = np.append(corners[used], loose), ((0, len(loose)), (0, 0))
            values = [
                None
                if v is None
                else np.pad(np.nan_to_num(v[used].astype("f4"), posinf=0, neginf=0), padding)
                for v in given
            ]
            unique, vertices = split(points, [v for v in values if v is not None])
            yield (
                material,
                vertices[indices],
                points[unique],
                [v if v is None else v[unique] for v in values],
            )
            loose = loose[:0]


def _check_finite(where: str, *arrays: Array) -> None:
    if not all(abs(array).max(initial=0) <= LARGEST for array in arrays):
        raise FormatError(f"{where} has numbers that are not finite")


def _check_indices(where: str, kind: str, indices: Ints, count: int) -> None:
    if (stray := (indices < 0) | (indices >= count)).any():
        raise FormatError(f"{where} uses {kind} {indices[stray][0]}, but there are {count}")
