"""A file as modelling programs see it: a tree of nodes, polygons, and keys, in its own units."""

import io
from typing import Literal

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from gpuquat._arrays import Numbers
from gpuquat._vectors import IDENTITY

Array = Numbers
# A bone is always a joint. Another node is one if it moves, or if a mesh has no other to follow.
# A helper is a reader's own addition, which stands for part of a transform.
Role = Literal["bone", "plain", "helper"]
Wrap = Literal["repeat", "clamp", "mirror"]
AlphaMode = Literal["OPAQUE", "MASK", "BLEND"]
Slot = Literal["color", "opacity", "normal", "roughness", "metallic", "emissive", "occlusion"]
# With "unknown", the file does not say what the image holds, and its pixels decide.
Band = Literal["rgb", "r", "g", "b", "a", "unknown"]
RGBA: tuple[Band, ...] = ("r", "g", "b", "a")
Path = Literal["translation", "rotation", "scale", "weight"]


class SceneNode(Struct):
    name: str
    parent: int  # an earlier node, or -1
    role: Role
    translation: tuple[float, ...] = (0.0, 0.0, 0.0)
    rotation: tuple[float, ...] = IDENTITY
    scale: tuple[float, ...] = (1.0, 1.0, 1.0)
    tip: tuple[float, float, float] = (0.0, 0.0, 0.0)  # where a last bone ends


class SceneSkin(Struct):
    """A skin. Points with no weight follow the mesh's node."""

    nodes: Array  # (P,)
    inverse_binds: Array  # (P, 4, 4), from the points to each node
    bind_matrix: Array  # (4, 4), from the points to the world in which they were bound
    points: Array  # (W,): each weight's point,
    entries: Array  # (W,) and its index in `nodes`
    weights: Array  # (W,)
    dqs_weights: Array | None = None  # (V,), from 0 for linear blend to 1 for dual quaternions


class ShapeTarget(Struct):
    """What a blend shape looks like at the weight `at`."""

    at: float
    points: Array  # (n,)
    position_deltas: Array  # (n, 3)
    normal_deltas: Array | None = None  # (n, 3), added to normals


class BlendShape(Struct):
    name: str
    weight_id: int  # the target of the tracks that drive it
    weight: float
    targets: list[ShapeTarget]


class SceneMesh(Struct):
    name: str
    node: int
    points: Array  # (V, 3)
    counts: Array  # (F,): the corners of each face
    corners: Array  # (C,): the point of each corner, counter-clockwise
    face_materials: Array  # (F,), indices into the scene's materials
    normals: Array | None = None  # (C, 3)
    texcoords: Array | None = None  # (C, 2), with v up
    colors: Array | None = None  # (C, 4), linear
    binding: SceneSkin | None = None
    shapes: list[BlendShape] = []
    second_texcoords: Array | None = None  # (C, 2)


class SceneMap(Struct, frozen=True):
    """An image, or one channel of it, whose value is `scale` times the texel plus `bias`."""

    image: int  # into the scene's
    wrap: tuple[Wrap, Wrap] = ("repeat", "repeat")
    texcoord: int = 0
    channel: Band = "rgb"
    scale: float = 1.0
    bias: float = 0.0

    def band(self, channel: Band) -> "SceneMap":
        return replace(self, channel=channel, scale=1.0, bias=0.0)

    @property
    def plain(self) -> "SceneMap":
        return self.band(self.channel)

    @property
    def inverted(self) -> "SceneMap":
        return replace(self, scale=-self.scale, bias=1 - self.bias)


class SceneMaterial(Struct, frozen=True):
    """Colours multiply their maps. Opacity, metalness and roughness give way to theirs."""

    name: str = ""
    color: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    maps: tuple[tuple[Slot, SceneMap], ...] = ()
    alpha_mode: AlphaMode = "OPAQUE"
    alpha_cutoff: float = 0.5
    double_sided: bool = False
    metallic: float = 0.0
    roughness: float = 1.0
    emissive: tuple[float, float, float] = (0.0, 0.0, 0.0)
    normal_scale: float = 1.0


class SceneImage(Struct):
    name: str
    data: bytes


class SceneTrack(Struct):
    """Linear keys of a node's property, or of a blend shape's weight."""

    target: int
    path: Path
    times: Array  # (K,), in seconds
    values: Array  # (K, width)


class SceneClip(Struct):
    """Keys may lie before `start` and after `end`."""

    name: str
    start: float
    end: float
    tracks: list[SceneTrack]


class ImportedScene(Struct):
    """The roots already rotate the file's axes so that y is up."""

    metres: float = 1.0  # in one unit
    nodes: list[SceneNode] = msgspec.field(default_factory=list)
    meshes: list[SceneMesh] = msgspec.field(default_factory=list)
    materials: list[SceneMaterial] = msgspec.field(default_factory=list)
    images: list[SceneImage] = msgspec.field(default_factory=list)
    clips: list[SceneClip] = msgspec.field(default_factory=list)
    warnings: list[str] = msgspec.field(default_factory=list)


class ChildError(Struct):
    kind: Literal["format", "limit"]
    message: str


class ChildReply(Struct):
    scene: ImportedScene
    error: ChildError | None = None
    located: tuple[bytes, ...] = ()  # the paths of the files that it refers to


def encode(reply: ChildReply) -> bytes:
    return msgspec.msgpack.encode(reply, enc_hook=_from_numpy)


def decode(data: bytes | memoryview) -> ChildReply:
    """Unlike a pickle, this gives only data, even if the child process was compromised."""
    return msgspec.msgpack.decode(
        data, type=ChildReply, dec_hook=lambda _, packed: np.load(io.BytesIO(packed))
    )


def _from_numpy(value: Array | np.generic) -> object:
    if isinstance(value, np.generic):
        return value.item()
    np.save(packed := io.BytesIO(), value, allow_pickle=False)
    return packed.getbuffer()
