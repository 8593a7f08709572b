"""The parts of glTF's JSON that bear on geometry, animation and textures."""

import math
import re
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field

_LARGEST = 3.4e38  # What float32 can hold.
_ROUNDING = 1e-5  # Of a unit vector that was written with six digits.

Index = Annotated[int, Meta(ge=0, le=2**53)]
Number = Annotated[float, Meta(ge=-_LARGEST, le=_LARGEST)]
Vec2 = tuple[Number, Number]
Vec3 = tuple[Number, Number, Number]
Vec4 = tuple[Number, Number, Number, Number]
ComponentType = Literal[5120, 5121, 5122, 5123, 5125, 5126]

DTYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}
WRAPS = {10497: "repeat", 33071: "clamp", 33648: "mirror"}
NEAREST = 9728
NODE_PATHS = ("translation", "rotation", "scale", "weights")


class Record(msgspec.Struct, rename="camel", omit_defaults=True, gc=False):
    pass


class GltfAsset(Record):
    version: str | float = "2.0"


class GltfHeader(Record):
    """Parsed first, since glTF 1.0 has another schema altogether."""

    asset: GltfAsset | None = None
    extensions_required: list[str] = []


class GltfBuffer(Record):
    byte_length: Index
    uri: str | None = None


class Meshopt(Record):
    buffer: Index
    byte_length: Index
    byte_stride: Index
    count: Index
    mode: Literal["ATTRIBUTES", "TRIANGLES", "INDICES"]
    byte_offset: Index = 0
    filter: Literal["NONE", "OCTAHEDRAL", "QUATERNION", "EXPONENTIAL", "COLOR"] = "NONE"


class ViewExtensions(Record):
    ext_meshopt: Meshopt | None = field(default=None, name="EXT_meshopt_compression")
    khr_meshopt: Meshopt | None = field(default=None, name="KHR_meshopt_compression")


class BufferView(Record):
    buffer: Index
    byte_length: Index
    byte_offset: Index = 0
    byte_stride: Index = 0
    extensions: ViewExtensions | None = None


class SparseIndices(Record):
    buffer_view: Index
    component_type: Literal[5121, 5123, 5125]
    byte_offset: Index = 0


class SparseValues(Record):
    buffer_view: Index
    byte_offset: Index = 0


class Sparse(Record):
    count: Index
    indices: SparseIndices
    values: SparseValues


class Accessor(Record):
    component_type: ComponentType
    count: Index
    type: Literal["SCALAR", "VEC2", "VEC3", "VEC4", "MAT2", "MAT3", "MAT4"]
    buffer_view: Index | None = None
    byte_offset: Index = 0
    normalized: bool = False
    sparse: Sparse | None = None


class Draco(Record):
    buffer_view: Index
    attributes: dict[str, Index]


class PrimitiveExtensions(Record):
    draco: Draco | None = field(default=None, name="KHR_draco_mesh_compression")


class GltfPrimitive(Record):
    attributes: dict[str, Index]
    indices: Index | None = None
    material: Index | None = None
    mode: Literal[0, 1, 2, 3, 4, 5, 6] = 4
    # Some VRM exporters write -1 for an attribute that a target lacks.
    targets: list[dict[str, int]] = []
    extensions: PrimitiveExtensions | None = None


class Extras(Record):
    """What we read from the `extras` of a mesh, a node, and the whole file."""

    target_names: list[str] = []
    gpuquat_tip: Vec3 = (0, 0, 0)
    gpuquat_up: Vec3 | None = None

    @classmethod
    def of(cls, raw: msgspec.Raw) -> "Extras":
        """`extras` has no schema, so anything unexpected counts as absent."""
        try:
            return msgspec.json.decode(raw or b"{}", type=cls)
        except (msgspec.DecodeError, RecursionError):
            return cls()


class GltfMesh(Record):
    primitives: list[GltfPrimitive] = []
    name: str | None = None
    weights: list[Number] = []
    extras: msgspec.Raw = msgspec.Raw()


class GltfNode(Record):
    name: str | None = None
    children: list[Index] = []
    mesh: Index | None = None
    skin: Index | None = None
    matrix: Annotated[list[Number], Meta(min_length=16, max_length=16)] | None = None
    translation: Vec3 = (0, 0, 0)
    rotation: Vec4 = (0, 0, 0, 1)
    scale: Vec3 = (1, 1, 1)
    weights: list[Number] = []
    extensions: Any = None
    extras: msgspec.Raw = msgspec.Raw()


class GltfScene(Record):
    nodes: list[Index] = []


class GltfSkin(Record):
    joints: list[Index]
    inverse_bind_matrices: Index | None = None


class Pointer(Record):
    pointer: str = ""


class TargetExtensions(Record):
    pointer: Pointer | None = field(default=None, name="KHR_animation_pointer")


class ChannelTarget(Record):
    path: str
    node: Index | None = None
    extensions: TargetExtensions | None = None

    def __post_init__(self) -> None:
        """A path in another case, or a pointer to a node's property, means the plain path."""
        if self.path.strip().lower() in (*NODE_PATHS, "pointer"):
            self.path = self.path.strip().lower()
        if match := re.fullmatch(rf"/nodes/(\d{{1,15}})/({'|'.join(NODE_PATHS)})", self.pointer):
            self.node, self.path = int(match[1]), match[2]

    @property
    def pointer(self) -> str:
        given = self.path == "pointer" and self.extensions and self.extensions.pointer
        return given.pointer if given else ""


class GltfChannel(Record):
    sampler: Index
    target: ChannelTarget


class AnimationSampler(Record):
    input: Index
    output: Index
    interpolation: str = "LINEAR"

    def __post_init__(self) -> None:
        self.interpolation = self.interpolation.upper()
        if self.interpolation not in ("STEP", "LINEAR", "CUBICSPLINE"):
            raise ValueError("the interpolation must be STEP, LINEAR or CUBICSPLINE")


class GltfAnimation(Record):
    channels: list[GltfChannel] = []
    samplers: list[AnimationSampler] = []
    name: str | None = None


class TextureSource(Record):
    source: Index | None = None


class TextureExtensions(Record):
    webp: TextureSource | None = field(default=None, name="EXT_texture_webp")
    avif: TextureSource | None = field(default=None, name="EXT_texture_avif")


class GltfTexture(TextureSource):
    sampler: Index | None = None
    extensions: TextureExtensions | None = None


class GltfSampler(Record):
    mag_filter: int | None = None
    wrap_s: int = 10497
    wrap_t: int = 10497


class GltfImage(Record):
    uri: str | None = None
    buffer_view: Index | None = None


class Gltf(Record):
    scene: Index | None = None
    scenes: list[GltfScene] = []
    nodes: list[GltfNode] = []
    meshes: list[GltfMesh] = []
    skins: list[GltfSkin] = []
    animations: list[GltfAnimation] = []
    accessors: list[Accessor] = []
    buffer_views: list[BufferView] = []
    buffers: list[GltfBuffer] = []
    materials: list[dict[str, Any]] = []  # See `material_schema`.
    textures: list[GltfTexture] = []
    samplers: list[GltfSampler] = []
    images: list[GltfImage] = []
    extensions: Any = None
    extras: msgspec.Raw = msgspec.Raw()

    @property
    def up(self) -> Vec3 | None:
        """glTF's own up is +y. A file that we saved from other axes says so."""
        up = Extras.of(self.extras).gpuquat_up
        return up if up and abs(math.hypot(*up) - 1) < _ROUNDING else None
