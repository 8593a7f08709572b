"""The stages that each back end implements for a `Player`."""

from collections.abc import Mapping
from typing import Protocol, Self

from typing_extensions import TypeVar

from gpuquat._arrays import Floats, Ints, Shape
from gpuquat.playback.fit_plan import FitStage
from gpuquat.playback.ik_stage import IkStage
from gpuquat.playback.methods import ResolvedMethod
from gpuquat.playback.morphs import Flags
from gpuquat.playback.schedule import Schedule
from gpuquat.playback.spring_stage import SpringStage
from gpuquat.rig import Model, Pose


class Shaped(Protocol):
    @property
    def shape(self) -> Shape: ...

    def reshape(self, shape: Shape, /) -> Self: ...


# The arrays that a back end works on.
A = TypeVar("A", bound=Shaped, default=Floats)


class Stages(Protocol[A]):
    """Arguments come checked, with a first axis of 1 or `count`; results have one of `count`."""

    ik: IkStage[A]
    fit: FitStage[A]
    springs: SpringStage[A]

    def for_model(self, model: Model) -> "Stages[A]": ...

    def array(self, values: object, name: str) -> A:
        """The caller's values, as this back end takes them."""

    def empty(self, shape: Shape) -> A:
        """A new array for a result."""

    def check_writable(self, out: A) -> None:
        """Raise unless this back end can write its results to the caller's array."""

    def copy(self, source: A, out: A | None = None) -> A:
        """A new array like `source`, or else `out` with `source` broadcast into it."""

    def sample(self, schedule: Schedule) -> Pose[A]: ...

    def joint_transforms(
        self, count: int, pose: Pose[A], transforms: A | None, out: A | None = None
    ) -> A: ...

    def play(
        self, count: int, schedule: Schedule, transforms: A | None, out: A | None
    ) -> tuple[A, A]:
        """The world transforms and morph weights. A back end may do that in fewer steps."""
        pose = self.sample(schedule)
        return self.joint_transforms(count, pose, transforms, out), pose.morph_weights

    def palette(self, world: A, method: ResolvedMethod, out: A) -> None: ...

    def skin(
        self,
        world: A,
        morph_weights: A,
        method: ResolvedMethod,
        outputs: Mapping[str, A],
        active: Flags | None,
    ) -> None:
        """Fill "positions", and "normals" and "tangents" if they are among `outputs`.

        Only the morph targets in `active` (M,) have weight. If it is None, a back end that gains by
        knowing may read the weights back.
        """

    def root_motion_after(self, clips: Ints, loops: Floats) -> Floats:
        """Each clip's root motion after a whole number of `loops`, as (N, 4, 4)."""
