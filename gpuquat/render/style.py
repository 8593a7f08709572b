"""What to draw."""

from dataclasses import dataclass

from gpuquat._arrays import one_of
from gpuquat.rig import Method
from gpuquat.rig.pose import METHODS


@dataclass(frozen=True, kw_only=True)
class Style:
    """How a `Renderer` draws. A model with no mesh always shows its skeleton."""

    method: Method = "lbs"
    skeleton: bool = False
    wireframe: bool = False
    weights: str | int | None = None  # A joint, whose weights show as a heat map.
    ground: bool = True
    ground_height: float | None = None  # Along `world_up`; by default, where the model stands.
    shadows: bool = True
    background: tuple[float, float, float] = (0.91, 0.92, 0.94)  # sRGB

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        if len(self.background) != 3 or not all(0 <= part <= 1 for part in self.background):
            raise ValueError(f"background must be three numbers from 0 to 1, got {self.background}")
