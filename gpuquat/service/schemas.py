"""The request bodies of a model's routes. The docstrings are shown at `/docs`."""

import typing
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import UNSET, Meta, UnsetType

from gpuquat._arrays import contiguous, real_array
from gpuquat.render.camera import ELEVATION
from gpuquat.rig import Method
from gpuquat.service.messages import JobKind
from gpuquat.service.operations import NESTED_NUMBERS, check_finite
from gpuquat.service.settings import MAX_IK_STEPS, MAX_PICTURE_SIDE

Side = Annotated[int, Meta(ge=1, le=MAX_PICTURE_SIDE)]
Name = str | int
Vector = tuple[float, float, float]
Direction = Annotated[str | Vector, Meta(description='An axis such as "z" or "-Y", or a vector.')]


class Numbers:
    """An array of any shape. One from an `.npz` is not copied."""

    def __init__(self, values: object) -> None:
        self.array = real_array(values, "it")
        check_finite(contiguous(self.array, np.float32), "item", "is not a finite float32")


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    pass


class AnimateRequest(_Request):
    """Give `positions`, `joint_transforms`, `morph_weights`, `faces`, and perhaps `normals`.

    `clip` is by default the first, and null is the rest pose.
    """

    clip: Name | UnsetType | None = UNSET
    times: float | list[float] = 0.0
    method: Method = "lbs"
    normals: bool = False
    loop: bool = False


class LayerRequest(_Request):
    """One clip in a blend.

    Each of `clip`, `time` and `weight` is a scalar, or an array with one value per instance.
    """

    clip: Name | list[Name | None] | None
    time: Numbers | None = None
    weight: Numbers | None = None
    mask: str | list[str | float] | None = None
    additive: bool | Literal["rest"] = False
    loop: bool = False


class _Posing(_Request, kw_only=True):
    method: Method = "lbs"
    normals: bool = False
    transforms: Numbers | None = None
    vertices: bool = True


class BlendRequest(_Posing):
    """Blend `layers` for a crowd, each placed by its `transforms`. It answers as `animate` does.

    In an `.npz`, the fields of a layer are named `layers.0.clip`, `layers.0.time` and so on.
    """

    layers: list[LayerRequest]


class TwoBoneRequest(_Request, tag_field="solver", tag="two_bone"):
    """Rotate the first two `joints` so that the third reaches `target`, a point in the world."""

    joints: tuple[Name, Name, Name]
    target: Numbers
    pole: Numbers | None = None
    weight: Numbers | None = None


class AimRequest(_Request, tag_field="solver", tag="aim"):
    """Rotate `joint` so that its own axis `forward` points at `target`, a point in the world."""

    joint: Name
    target: Numbers
    forward: Numbers | None = None
    max_angle: Numbers | None = None
    degrees: bool = False
    weight: Numbers | None = None


class PoseRequest(_Posing):
    """Pose from local `rotations` (N, J, 4) and the like, then solve each of `ik` in turn.

    What is left out comes from `layers`, or else from the rest pose. It answers as `animate` does,
    and with the solved `rotations`.
    """

    rotations: Numbers | None = None
    translations: Numbers | None = None
    scales: Numbers | None = None
    morph_weights: Numbers | None = None
    layers: list[LayerRequest] = []
    ik: Annotated[list[TwoBoneRequest | AimRequest], Meta(max_length=MAX_IK_STEPS)] = []


class RenderRequest(_Request):
    """Give a PNG. `clip` is by default the first, and null is the rest pose.

    Angles are in degrees. By default `azimuth` gives a three-quarter view of the character's front,
    and `up` is the file's.
    """

    clip: Name | UnsetType | None = UNSET
    time: float = 0.0
    method: Method = "lbs"
    size: tuple[Side, Side] = (512, 512)
    azimuth: float | None = None
    elevation: float = ELEVATION
    up: Direction | None = None
    skeleton: bool = False


class RetargetRequest(_Request):
    """Make a new model: this one, with the clips of the upload whose id is `source`.

    `mapping` takes the source's joint names to this model's. It answers as an upload does.
    """

    source: str
    mapping: dict[str, str] | None = None
    pin_feet: bool = True


BODIES: dict[JobKind, type[_Request]] = {
    "animate": AnimateRequest,
    "blend": BlendRequest,
    "pose": PoseRequest,
    "render": RenderRequest,
    "retarget": RetargetRequest,
}
ARRAY_FIELDS = {
    field.name
    for struct in (LayerRequest, PoseRequest, TwoBoneRequest, AimRequest)
    for field in msgspec.structs.fields(struct)
    if Numbers in (field.type, *typing.get_args(field.type))
}


def to_numbers(kind: type, value: object) -> Numbers:
    return Numbers(value)


def components() -> dict[str, object]:
    """The OpenAPI schemas, whose names are those of the classes less "Request"."""
    _, found = msgspec.json.schema_components(
        BODIES.values(),
        schema_hook=lambda kind: NESTED_NUMBERS,
        ref_template="#/components/schemas/{name}",
    )
    text = msgspec.json.encode(found).replace(b'Request"', b'"')
    return msgspec.json.decode(text, type=dict[str, object])
