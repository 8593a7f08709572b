"""The request bodies of a model's routes.

`/docs` shows the docstring of each one's `sources` in the library, and its own adds what differs.
"""

import inspect
import typing
from typing import Annotated, ClassVar, Literal

import msgspec
import numpy as np
from msgspec import UNSET, Meta, UnsetType

import gpuquat as gq
from gpuquat._arrays import contiguous, real_array
from gpuquat.render.camera import ELEVATION
from gpuquat.rig import Method
from gpuquat.service.descriptions import describe_fields, summary_line
from gpuquat.service.messages import JobKind
from gpuquat.service.operations import NESTED_NUMBERS, check_finite
from gpuquat.service.settings import MAX_IK_STEPS, MAX_PICTURE_SIDE

Side = Annotated[int, Meta(ge=1, le=MAX_PICTURE_SIDE)]
Name = str | int
Vector = tuple[float, float, float]
ClipChoice = Annotated[
    Name | UnsetType | None,
    Meta(description="A name or an index, or null for the rest pose. The default is the first."),
]


class Numbers:
    """An array of any shape. One from an `.npz` is not copied."""

    def __init__(self, values: object) -> None:
        self.array = real_array(values, "it")
        check_finite(contiguous(self.array, np.float32), "item", "is not a finite float32")


class NumbersOrNaN(Numbers):
    """Targets, where NaN means unseen."""

    def __init__(self, values: object) -> None:
        array = real_array(values, "it")
        super().__init__(np.where(np.isnan(array), 0, array))
        self.array = array


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    sources: ClassVar[tuple[object, ...]] = ()


class AnimateRequest(_Request):
    """The answer has the arrays of `Frames`, and `faces`."""

    sources = (gq.Animator.evaluate,)
    clip: ClipChoice = UNSET
    times: float | list[float] = 0.0
    method: Method = "auto"
    normals: bool = False
    tangents: bool = False
    loop: bool = False


class LayerRequest(_Request):
    sources = (gq.Layer,)
    clip: Name | list[Name | None] | None
    time: Numbers | None = None
    weight: Numbers | None = None
    mask: str | list[str | float] | None = None
    additive: bool | Literal["rest"] = False
    loop: bool = False


class _Skinning(_Request, kw_only=True):
    method: Method = "auto"
    normals: bool = False
    tangents: bool = False
    vertices: bool = True


class _Posing(_Skinning, kw_only=True):
    transforms: Numbers | None = None


class BlendRequest(_Posing):
    """The answer is like that of `animate`.

    In an `.npz`, the fields of a layer are named `layers.0.clip`, `layers.0.time` and so on.
    """

    sources = (gq.Animator.blend,)
    layers: list[LayerRequest]


class TwoBoneRequest(_Request, tag_field="solver", tag="two_bone"):
    sources = (gq.Animator.two_bone_ik,)
    joints: tuple[Name, Name, Name]
    target: Numbers
    pole: Numbers | None = None
    weight: Numbers | None = None


class AimRequest(_Request, tag_field="solver", tag="aim"):
    sources = (gq.Animator.aim_ik,)
    joint: Name
    target: Numbers
    forward: Numbers | None = None
    max_angle: Numbers | None = None
    degrees: bool = False
    weight: Numbers | None = None


class ChainRequest(_Request, tag_field="solver", tag="chain"):
    sources = (gq.Animator.chain_ik,)
    joints: list[Name]
    target: Numbers
    max_angles: Numbers | None = None
    degrees: bool = False
    weight: Numbers | None = None


class PoseRequest(_Posing):
    """Fields of the pose that you leave out come from `layers`, or else from the rest pose.

    The answer is like that of `animate`, and also has the solved `rotations` and `translations`.
    """

    sources = gq.Animator.pose, gq.Pose, gq.Animator.blend
    rotations: Numbers | None = None
    translations: Numbers | None = None
    scales: Numbers | None = None
    morph_weights: Numbers | None = None
    layers: list[LayerRequest] = []
    ik: Annotated[
        list[TwoBoneRequest | AimRequest | ChainRequest],
        Meta(
            max_length=MAX_IK_STEPS, description="Solvers, which are applied to the pose in turn."
        ),
    ] = []


class FitPositionsRequest(_Skinning):
    """The answer is like that of `pose`. JSON has no NaN: give an unseen target a weight of 0."""

    sources = gq.Animator.fit_positions, gq.Animator.pose
    joints: list[Name]
    targets: NumbersOrNaN
    weights: Numbers | None = None
    sequence: bool = True


class RenderRequest(_Request):
    """The answer is a PNG. By default the camera has a three-quarter view of the model's front."""

    sources = gq.Renderer, gq.Renderer.render, gq.Style, gq.Camera.framing, gq.show
    clip: ClipChoice = UNSET
    time: float = 0.0
    method: Method = "auto"
    size: tuple[Side, Side] = (512, 512)
    azimuth: float | None = None
    elevation: float = ELEVATION
    up: str | Vector | None = None
    skeleton: bool = False
    springs: bool = True


class RetargetRequest(_Request):
    """This model is the target. The answer is a new model's id and summary, as from an upload."""

    sources = (gq.retarget,)
    source: Annotated[str, Meta(description="The id of the upload that has the clips.")]
    mapping: dict[str, str] | None = None
    pin_feet: bool = True


class _Edit(_Request, kw_only=True):
    """The answer is a new model's id and summary, as from an upload."""

    clip: Name | list[Name] | None = None


class SmoothClipsRequest(_Edit):
    sources = (gq.smooth_clips,)
    cutoff: float = 6.0


class PlantFeetRequest(_Edit):
    sources = (gq.plant_feet,)


class BakeSpringsRequest(_Edit):
    sources = (gq.bake_springs,)
    loop: bool | None = None


BODIES: dict[JobKind, type[_Request]] = {
    "animate": AnimateRequest,
    "blend": BlendRequest,
    "pose": PoseRequest,
    "fit_positions": FitPositionsRequest,
    "render": RenderRequest,
    "retarget": RetargetRequest,
    "smooth_clips": SmoothClipsRequest,
    "plant_feet": PlantFeetRequest,
    "bake_springs": BakeSpringsRequest,
}
_NESTED = LayerRequest, TwoBoneRequest, AimRequest, ChainRequest
_STRUCTS: list[type[_Request]] = [*BODIES.values(), *_NESTED]
ARRAY_FIELDS = {
    field.name
    for struct in _STRUCTS
    for field in msgspec.structs.fields(struct)
    if {Numbers, NumbersOrNaN} & {field.type, *typing.get_args(field.type)}
}


def to_numbers(kind: type[Numbers], value: object) -> Numbers:
    return kind(value)


def description(struct: type[_Request]) -> str:
    own = (_Edit if issubclass(struct, _Edit) else struct).__doc__ or ""
    return f"{summary_line(struct.sources[0])} {inspect.cleandoc(own)}".strip()


def reference(struct: type[_Request]) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{struct.__name__.removesuffix('Request')}"}


def components() -> dict[str, object]:
    """The OpenAPI schemas, whose names are those of the classes less "Request"."""
    _, found = msgspec.json.schema_components(
        BODIES.values(),
        schema_hook=lambda kind: dict(NESTED_NUMBERS),
        ref_template="#/components/schemas/{name}",
    )
    for struct in _STRUCTS:
        found[struct.__name__]["description"] = description(struct)
        describe_fields(found[struct.__name__], *struct.sources)
    text = msgspec.json.encode(found).replace(b'Request"', b'"')
    return msgspec.json.decode(text, type=dict[str, object])
