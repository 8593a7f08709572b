"""Arguments that hold one item, or one for each instance."""

from typing import Generic

from gpuquat._arrays import Shape, broadcast
from gpuquat.playback.stages import A, Stages
from gpuquat.rig import Model, Pose, rig_of


class Instances(Generic[A]):
    """Checks each such argument, and broadcasts them to find the number of instances."""

    def __init__(self, model: Model, stages: Stages[A], **known: int) -> None:
        self._model, self._stages = model, stages
        self._batches: dict[str, Shape] = {name: (count,) for name, count in known.items()}

    @property
    def count(self) -> int:
        return broadcast(self._batches)[0]

    def take(self, name: str, values: object, item: Shape) -> A:
        array = self._stages.array(values, name)
        if array.shape == item:
            array = array.reshape((1, *item))
        if array.shape[1:] != item:
            expected = f"{item} or ({', '.join(['N', *map(str, item)])})"
            raise ValueError(f"{name} must have shape {expected}, got {array.shape}")
        self._batches[name] = array.shape[:1]
        return array

    def transforms(self, transforms: object) -> A | None:
        return None if transforms is None else self.take("transforms", transforms, (4, 4))

    def pose(self, pose: Pose[object]) -> Pose[A]:
        """The pose, with the rest pose in any field that it leaves out."""
        if not isinstance(pose, Pose):
            raise TypeError(f"pose must be a gpuquat.Pose, got {type(pose).__name__}")
        fields, skeleton = {}, rig_of(self._model).skeleton
        for name, given in vars(pose).items():
            rest = getattr(self._model if name == "morph_weights" else skeleton, name)
            fields[name] = self.take(name, rest if given is None else given, rest.shape)
        return Pose(**fields)

    def world(self, joint_transforms: object) -> A:
        if joint_transforms is None:
            raise TypeError("joint_transforms must be an array, got None")
        return self.take("joint_transforms", joint_transforms, (len(self._model.joint_names), 4, 4))

    def morph_weights(self, weights: object) -> A:
        rest = self._model.morph_weights
        return self.take("morph_weights", rest if weights is None else weights, rest.shape)
