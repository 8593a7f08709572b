"""From a model to a binary glTF that the Khronos validator accepts."""

import functools
import io
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from gpuquat._arrays import Floats, Ints
from gpuquat._version import __version__
from gpuquat.formats.gltf import schema
from gpuquat.formats.gltf.nodes import split_matrices
from gpuquat.formats.gltf.packing import INDICES, VERTICES, Package
from gpuquat.formats.gltf.primitives import LINES, POINTS, TRIANGLES
from gpuquat.formats.images import open_image, to_rgba
from gpuquat.reference import from_matrix
from gpuquat.rig import Channel, Clip, Material, Mesh, Model, Primitive, Skin, channels_of, rig_of
from gpuquat.rig.mesh import Singles

_MODES = {1: POINTS, 2: LINES, 3: TRIANGLES}
_WRAP_CODES = {name: code for code, name in schema.WRAPS.items()}
_UNLIT = "KHR_materials_unlit"


def write(model: Model, file: BinaryIO) -> None:
    _Writer(model).write(file)


class _Writer:
    """Joint n is node n. Mesh nodes follow in order, which keeps the order of vertices."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._package = Package()
        self._roots: list[int] = []
        self._morphing: list[tuple[int, range]] = []
        self._skin = functools.cache(self._add_skin)
        self._material = functools.cache(self._add_material)
        self._image = functools.cache(self._add_image)
        self._key_times = functools.cache(
            lambda data: self._package.accessor(np.frombuffer(data, "f4"), bounds=True)
        )

    def write(self, file: BinaryIO) -> None:
        model, package = self._model, self._package
        self._add_skeleton()
        normals = {
            id(part.primitive): model.normals[part.vertices] for part in rig_of(model).surface.parts
        }
        for mesh in rig_of(model).meshes:
            self._add_mesh(mesh, normals)
        for clip in model.clips:
            self._add_clip(clip)
        package.add("scenes", nodes=self._roots)
        unlit = any("extensions" in material for material in package.lists["materials"])
        asset = {"version": "2.0", "generator": f"gpuquat {__version__}"}
        package.write(file, asset=asset, scene=0, **({"extensionsUsed": [_UNLIT]} if unlit else {}))

    def _add_skeleton(self) -> None:
        skeleton = rig_of(self._model).skeleton
        for name, *trs in zip(
            skeleton.names, skeleton.translations, skeleton.rotations, skeleton.scales, strict=True
        ):
            self._package.add("nodes", name=name, **_trs(*trs))
        for joint, parent in enumerate(skeleton.parents.tolist()):
            self._attach(self._wrap(joint, skeleton.offsets[joint]), parent)
        if len(self._roots) > 1:  # The joints of a skin must share a root.
            self._roots = [self._package.add("nodes", name="Root", children=self._roots)]
        if (
            len(skeleton) and not rig_of(self._model).meshes
        ):  # Importers make bones only of a skin's joints.
            self._package.add("skins", joints=list(range(len(skeleton))))

    def _attach(self, node: int, parent: int) -> None:
        nodes = self._package.lists["nodes"]
        (self._roots if parent < 0 else nodes[parent].setdefault("children", [])).append(node)

    def _wrap(self, node: int, matrix: Floats) -> int:
        """Put a node under fixed ones that apply `matrix`, and give the topmost."""
        if (matrix == np.eye(4)).all():
            return node
        parts, exact = split_matrices(matrix[None])
        if exact[0]:
            return self._package.add("nodes", children=[node], **_trs(*(part[0] for part in parts)))
        # A node cannot shear, but two can: any matrix is a rotation, a scale and a rotation.
        u, scale, vt = np.linalg.svd(matrix[:3, :3])
        signs = np.sign(np.linalg.det([u, vt]))
        node = self._package.add(
            "nodes", children=[node], rotation=from_matrix(vt * signs[1]).tolist()
        )
        outer = _trs(matrix[:3, 3], from_matrix(u * signs[0]), scale * signs.prod())
        return self._package.add("nodes", children=[node], **outer)

    def _add_mesh(self, mesh: Mesh, normals: dict[int, Singles]) -> None:
        primitives = [
            self._primitive(p, normals[id(p)], len(mesh.morphs))
            for p in mesh.primitives
            if len(p.positions)
        ]
        if not primitives:
            return
        names = [self._model.morph_names[morph] for morph in mesh.morphs]
        number = self._package.add(
            "meshes",
            name=mesh.name,
            primitives=primitives,
            weights=self._model.morph_weights[mesh.morphs].tolist(),
            extras={"targetNames": names} if names else None,
        )
        skin = None if mesh.is_rigid else self._skin(mesh.skin)
        scale = [-1, -1, -1] if mesh.node_mirrors else None
        node = self._package.add("nodes", name=mesh.name, mesh=number, skin=skin, scale=scale)
        if mesh.is_rigid:
            self._attach(self._wrap(node, mesh.skin.inverse_binds[0]), int(mesh.skin.joints[0]))
        else:
            self._attach(node, -1)
        if mesh.morphs:
            self._morphing.append((node, mesh.morphs))

    def _add_skin(self, skin: Skin) -> int:
        matrices = self._package.accessor(skin.inverse_binds.mT)
        return self._package.add("skins", joints=skin.joints.tolist(), inverseBindMatrices=matrices)

    def _primitive(
        self, primitive: Primitive, normals: Singles, morph_count: int
    ) -> dict[str, Any]:
        vertices = functools.partial(self._package.accessor, target=VERTICES)
        attributes = {"POSITION": vertices(primitive.positions, bounds=True)}
        if primitive.normals is not None:
            attributes["NORMAL"] = vertices(normals)
        if primitive.texcoords is not None or primitive.material.texture:
            blank = np.zeros((len(normals), 2))
            attributes["TEXCOORD_0"] = vertices(
                blank if primitive.texcoords is None else primitive.texcoords
            )
        if primitive.colors is not None:
            attributes["COLOR_0"] = vertices(primitive.colors.clip(0, 1))
        if primitive.joints is not None and primitive.weights is not None:
            for n, (joints, weights) in enumerate(
                _influence_sets(primitive.joints, primitive.weights)
            ):
                attributes |= {
                    f"JOINTS_{n}": vertices(joints, "<u2"),
                    f"WEIGHTS_{n}": vertices(weights),
                }

        fields: dict[str, Any] = {
            "attributes": attributes,
            "material": self._material(primitive.material),
            "mode": POINTS,
        }
        if len(primitive.indices):
            fields["indices"] = self._package.accessor(
                primitive.indices.ravel(), "<u4", target=INDICES
            )
            fields["mode"] = _MODES[primitive.indices.shape[1]]
        for n in range(morph_count):
            shifts = (
                0 * normals if primitive.morph_positions is None else primitive.morph_positions[n]
            )
            target = {"POSITION": vertices(shifts, bounds=True)}
            if primitive.morph_normals is not None and primitive.normals is not None:
                target["NORMAL"] = vertices(primitive.morph_normals[n])
            fields.setdefault("targets", []).append(target)
        return fields

    def _add_material(self, material: Material) -> int:
        base: dict[str, Any] = {
            "baseColorFactor": np.clip(material.color, 0, 1).tolist(),
            "metallicFactor": 0,
        }
        if texture := material.texture:
            s, t = (_WRAP_CODES[wrap] for wrap in texture.wrap)
            sampler = self._package.add(
                "samplers", wrapS=s, wrapT=t, magFilter=None if texture.smooth else schema.NEAREST
            )
            image = self._image(texture.data, texture.mime_type)
            base["baseColorTexture"] = {
                "index": self._package.add("textures", source=image, sampler=sampler)
            }
        return self._package.add(
            "materials",
            name=material.name,
            pbrMetallicRoughness=base,
            alphaMode=material.alpha_mode,
            alphaCutoff=max(material.alpha_cutoff, 0) if material.alpha_mode == "MASK" else None,
            doubleSided=material.double_sided,
            extensions={_UNLIT: {}} if material.unlit else None,
        )

    def _add_image(self, data: bytes, mime_type: str) -> int:
        if mime_type not in ("image/png", "image/jpeg"):
            to_rgba(open_image(data)).save(png := io.BytesIO(), "PNG")
            data, mime_type = png.getvalue(), "image/png"
        return self._package.add("images", bufferView=self._package.view(data), mimeType=mime_type)

    def _add_clip(self, clip: Clip) -> None:
        tracks = {(channel.target, str(channel.path)): channel for channel in channels_of(clip)}
        targets = {key: [channel] for key, channel in tracks.items() if key[1] != "weight"}
        for node, morphs in self._morphing:
            if (morphs[0], "weight") in tracks:  # A file animates all of a mesh's weights, or none.
                targets[node, "weights"] = [tracks[morph, "weight"] for morph in morphs]
        ends = max((channel.times[-1] for channel, *_ in targets.values()), default=-1)
        free = [
            joint
            for joint in range(len(self._model.joint_names))
            if (joint, "scale") not in targets
        ]
        if ends < clip.duration and free:  # A clip is as long as its last key, and must have one.
            still = rig_of(self._model).skeleton.scales[free[:1]]
            targets[free[0], "scale"] = [
                Channel(free[0], "scale", np.array([clip.duration]), still)
            ]

        samplers: list[dict[str, Any]] = []
        channels = []
        for (node, path), (first, *others) in targets.items():
            values = np.concatenate([channel.values for channel in (first, *others)], axis=-1)
            interpolation = first.interpolation
            if interpolation == "CUBICSPLINE" and len(values) == 1:
                values, interpolation = values[:, 1], "LINEAR"
            output = self._package.accessor(
                values.reshape(-1, 1 if path == "weights" else values.shape[-1])
            )
            times = self._key_times(_strictly_rising(first.times, clip.name).tobytes())
            channels.append({"sampler": len(samplers), "target": {"node": node, "path": path}})
            samplers.append({"input": times, "output": output, "interpolation": interpolation})
        if channels:
            self._package.add("animations", name=clip.name, channels=channels, samplers=samplers)


def _trs(translation: Floats, rotation: Floats, scale: Floats) -> dict[str, Any]:
    return {
        "translation": translation.tolist(),
        "rotation": rotation.clip(-1, 1).tolist(),
        "scale": scale.tolist(),
    }


def _influence_sets(joints: Ints, weights: Singles) -> Iterator[tuple[Ints, NDArray[Any]]]:
    """Four at a time. glTF lets a vertex list a joint only once, and wants 0 where none is."""
    padding = (0, 0), (0, -joints.shape[1] % 4)
    joints, shares = np.pad(joints, padding), np.pad(weights.astype(np.float64), padding)
    for place in reversed(range(1, joints.shape[1])):
        same = joints[:, :place] == joints[:, place, None]
        repeated = np.flatnonzero(same.any(axis=1))
        shares[repeated, same[repeated].argmax(axis=1)] += shares[repeated, place]
        shares[repeated, place] = 0
    shares /= shares.sum(axis=1, keepdims=True)
    sets = joints.shape[1] // 4
    yield from zip(
        np.hsplit(np.where(shares > 0, joints, 0), sets), np.hsplit(shares, sets), strict=True
    )


def _strictly_rising(times: Floats, clip_name: str) -> Singles:
    """Of keys at one time the last is the one that shows, so the others go a hair before it."""
    if times[0] < 0:
        raise ValueError(f"the clip {clip_name!r} has keys before time 0, which glTF forbids")
    places = np.arange(len(times))
    bits = abs(times).astype(np.float32).view(np.int32) - places
    bits = np.minimum.accumulate(bits[::-1])[::-1].clip(min=0) + places
    return np.asarray(bits.astype(np.int32).view(np.float32))
