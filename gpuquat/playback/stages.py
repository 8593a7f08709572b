"""The stages that each back end implements for a `Player`."""

from typing import Protocol, Self

from typing_extensions import TypeVar

from gpuquat._arrays import Floats, Ints, Shape
from gpuquat.playback.ik_stage import IkStage
from gpuquat.playback.schedule import Schedule
from gpuquat.rig import Method, Model, Pose


class Shaped(Protocol):
    @property
    def shape(self) -> Shape: ...

    def reshape(self, shape: Shape, /) -> Self: ...


# The arrays that a back end works on.
A = TypeVar("A", bound=Shaped, default=Floats)


class Stages(Protocol[A]):
    """Arguments come checked, with a first axis of 1 or `count`; results have one of `count`."""

    ik: IkStage[A]

    def for_model(self, model: Model) -> "Stages[A]": ...

    def array(self, values: object, name: str) -> A:
        """The caller's values, as this back end takes them."""

    def sample(self, schedule: Schedule) -> Pose[A]: ...

    def joint_transforms(self, count: int, pose: Pose[A], transforms: A | None) -> A: ...

    def play(self, count: int, schedule: Schedule, transforms: A | None) -> tuple[A, A]:
        """The world transforms and morph weights. A back end may do that in fewer steps."""
        pose = self.sample(schedule)
        return self.joint_transforms(count, pose, transforms), pose.morph_weights

    def palette(self, world: A, method: Method) -> A: ...

    def skin(
        self, count: int, world: A, morph_weights: A, method: Method, normals: bool
    ) -> tuple[A, A | None]: ...

    def root_motion_after(self, clips: Ints, loops: Floats) -> Floats:
        """Each clip's root motion after a whole number of `loops`, as (N, 4, 4)."""
