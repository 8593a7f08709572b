"""What the routes of a model take. The docstrings are shown at `/docs`."""

import typing
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import UNSET, Meta, UnsetType

from gpuquat._arrays import contiguous, real_array
from gpuquat.rig import Method
from gpuquat.service.messages import Kind
from gpuquat.service.operations import NESTED_NUMBERS, check_finite
from gpuquat.service.settings import LARGEST_PICTURE, MOST_IK_STEPS

Side = Annotated[int, Meta(ge=1, le=LARGEST_PICTURE)]
Name = str | int


class Numbers:
    """An array of any shape. One from an `.npz` stays where it lies."""

    def __init__(self, values: object) -> None:
        self.array = real_array(values, "it")
        check_finite(contiguous(self.array, np.float32), "item", "is not a finite float32")


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    pass


class Animate(_Request):
    """Give `positions`, `joint_transforms`, `morph_weights`, `faces`, and perhaps `normals`.

    `clip` is by default the first, and null is the rest pose.
    """

    clip: Name | UnsetType | None = UNSET
    times: float | list[float] = 0.0
    method: Method = "lbs"
    normals: bool = False
    loop: bool = False


class Layer(_Request):
    """A clip's part in a blend. `clip`, `time` and `weight` are one value, or one an instance."""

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


class Blend(_Posing):
    """Blend `layers` for a crowd, each placed by its `transforms`. It answers as `animate` does.

    In an `.npz`, the fields of a layer are named `layers.0.clip`, `layers.0.time` and so on.
    """

    layers: list[Layer]


class TwoBone(_Request, tag_field="solver", tag="two_bone"):
    """Turn the first two `joints` so that the third reaches `target`, a point in the world."""

    joints: tuple[Name, Name, Name]
    target: Numbers
    pole: Numbers | None = None
    weight: Numbers | None = None


class Aim(_Request, tag_field="solver", tag="aim"):
    """Turn `joint` so that its own axis `forward` points at `target`, a point in the world."""

    joint: Name
    target: Numbers
    forward: Numbers | None = None
    max_angle: Numbers | None = None
    degrees: bool = False
    weight: Numbers | None = None


class Pose(_Posing):
    """Pose from local `rotations` (N, J, 4) and the like, then solve each of `ik` in turn.

    What is left out comes from `layers`, or else from the rest pose. It answers as `animate` does,
    and with the solved `rotations`.
    """

    rotations: Numbers | None = None
    translations: Numbers | None = None
    scales: Numbers | None = None
    morph_weights: Numbers | None = None
    layers: list[Layer] = []
    ik: Annotated[list[TwoBone | Aim], Meta(max_length=MOST_IK_STEPS)] = []


class Render(_Request):
    """Give a PNG. `clip` is by default the first, and null is the rest pose.

    Angles are in degrees. By default `azimuth` is 30, unless that would show the subject end on,
    and `up` is the file's.
    """

    clip: Name | UnsetType | None = UNSET
    time: float = 0.0
    method: Method = "lbs"
    size: tuple[Side, Side] = (512, 512)
    azimuth: float | None = None
    elevation: float = 12.0
    up: Literal["x", "y", "z", "-x", "-y", "-z"] | None = None
    skeleton: bool = False


class Retarget(_Request):
    """Make a new model: this one, with the clips of the upload whose id is `source`.

    `mapping` takes the source's joint names to this model's. It answers as an upload does.
    """

    source: str
    mapping: dict[str, str] | None = None
    pin_feet: bool = True


BODIES: dict[Kind, type[_Request]] = {
    "animate": Animate,
    "blend": Blend,
    "pose": Pose,
    "render": Render,
    "retarget": Retarget,
}
ARRAY_FIELDS = {
    field.name
    for struct in (Layer, Pose, TwoBone, Aim)
    for field in msgspec.structs.fields(struct)
    if Numbers in (field.type, *typing.get_args(field.type))
}


def to_numbers(kind: type, value: object) -> Numbers:
    return Numbers(value)


def schemas() -> dict[str, object]:
    return dict(
        msgspec.json.schema_components(
            BODIES.values(),
            schema_hook=lambda kind: NESTED_NUMBERS,
            ref_template="#/components/schemas/{name}",
        )[1]
    )
