"""Keyframe animation."""

from dataclasses import dataclass, field
from typing import Literal

from gpuquat._arrays import Floats, Numbers
from gpuquat.rig.frozen import Frozen

Path = Literal["translation", "rotation", "scale", "weight"]
Interpolation = Literal["STEP", "LINEAR", "CUBICSPLINE"]
# Where a `Pose` keeps what each path animates.
POSE_FIELDS: dict[Path, str] = {
    "translation": "translations",
    "rotation": "rotations",
    "scale": "scales",
    "weight": "morph_weights",
}


@dataclass(frozen=True, eq=False)
class Channel(Frozen):
    """The keys of one property of a joint, or of one morph weight."""

    target: int
    path: Path
    times: Floats  # (K,), never falling
    values: Numbers  # (K, width); for a spline (K, 3, width): in-tangent, key, out-tangent
    interpolation: Interpolation = "LINEAR"

    @property
    def is_constant(self) -> bool:
        if self.interpolation == "CUBICSPLINE":
            return False
        return bool((self.values == self.values[0]).all())


@dataclass(frozen=True, eq=False)
class Clip:
    """One animation of a model. `Model.keys` reads its keys, and `Model.with_clip` makes one.

    Attributes
    ----------
    name : str
        Its name, which is distinct among the model's clips.
    duration : float
        Its length in seconds.

    Examples
    --------
    >>> [clip.name for clip in gq.demo_character(low_poly=True).clips]
    ['Walk', 'Run', 'Idle', 'Wave', 'Twist']
    """

    name: str
    duration: float
    _channels: tuple[Channel, ...] = field(repr=False)
    # The path that `extract_root_motion` took out, as channels of a joint 0 in world space.
    _root_motion: tuple[Channel, ...] = field(default=(), repr=False)


def channels_of(clip: Clip) -> tuple[Channel, ...]:
    """The package's way in. Users read keys with `Model.keys`."""
    return clip._channels  # noqa: SLF001


def root_motion_of(clip: Clip) -> tuple[Channel, ...]:
    return clip._root_motion  # noqa: SLF001
